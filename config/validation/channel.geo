// A piece of a channel: (0, 2) x (0, 1).
SetFactory("OpenCASCADE");
DefineConstant[size = 0.4];
Rectangle(1) = {0, 0, 0, 2, 1};
Physical Curve("inlet") = {4};
Physical Curve("outlet") = {2};
Physical Surface("fluid") = {1};
MeshSize{:} = size;
