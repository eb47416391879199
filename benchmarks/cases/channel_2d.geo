// A channel 100 times as long as it is wide.
SetFactory("OpenCASCADE");
Rectangle(1) = {0, 0, 0, 100, 1};
MeshSize{:} = 0.2;

Physical Curve("inlet") = {4};
Physical Curve("outlet") = {2};
Physical Surface("fluid") = {1};
