// The duct of darcy_limit.geo, whose lower half is a porous bed.
SetFactory("OpenCASCADE");
DefineConstant[h = 0.15];
Box(1) = {0, 0, 0, 2, 1, 0.5};
Box(2) = {0, 0, 0.5, 2, 1, 0.5};
BooleanFragments{Volume{1, 2}; Delete;}{}
e = 1e-4;
Physical Surface("in") = Surface In BoundingBox{-e, -e, -e, e, 2, 2};
Physical Surface("out") = Surface In BoundingBox{2 - e, -e, -e, 3, 2, 2};
Physical Volume("bed") = {1};
Physical Volume("free") = {2};
Mesh.MeshSizeMax = h;
