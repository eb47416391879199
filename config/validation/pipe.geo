// A pipe of radius 50 µm and length 300 µm, in metres.
SetFactory("OpenCASCADE");
Cylinder(1) = {0, 0, 0, 300e-6, 0, 0, 50e-6};
Physical Surface("wall") = {1};
Physical Surface("outlet") = {2};
Physical Surface("inlet") = {3};
Physical Volume("fluid") = {1};
Mesh.MeshSizeMax = 25e-6;
