// A cylinder of radius 0.7 at the origin, inside one of radius 1 at (0, 0.15).
SetFactory("OpenCASCADE");
Disk(1) = {0, 0.15, 0, 1};
Disk(2) = {0, 0, 0, 0.7};
BooleanDifference(3) = {Surface{1}; Delete;}{Surface{2}; Delete;};
inner() = Curve In BoundingBox{-0.71, -0.71, -1, 0.71, 0.71, 1};
Physical Curve("rotor") = {inner()};
Physical Surface("fluid") = {3};
Mesh.MeshSizeMax = 0.16;
