// A slit 1 mm high and 3 mm long, in metres.
SetFactory("OpenCASCADE");
Rectangle(1) = {0, 0, 0, 3e-3, 1e-3};
Physical Curve("inlet") = {4};
Physical Curve("outlet") = {2};
Physical Surface("fluid") = {1};
Mesh.MeshSizeMax = 1.5e-4;
