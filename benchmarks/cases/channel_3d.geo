// A square duct 100 times as long as it is wide.
SetFactory("OpenCASCADE");
Box(1) = {0, 0, 0, 100, 1, 1};
MeshSize{:} = 0.5;

Physical Surface("inlet") = {1};
Physical Surface("outlet") = {2};
Physical Volume("fluid") = {1};
