// A duct of length 3 with a unit square section.
SetFactory("OpenCASCADE");
Box(1) = {0, 0, 0, 3, 1, 1};
Physical Surface("inlet") = {1};
Physical Surface("outlet") = {2};
Physical Volume("fluid") = {1};
MeshSize{:} = 0.36;
