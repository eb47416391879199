// The unit cell of a square array of cylinders.
SetFactory("OpenCASCADE");
DefineConstant[solid_fraction = 0.2];
Rectangle(1) = {0, 0, 0, 1, 1};
Disk(2) = {0.5, 0.5, 0, Sqrt(solid_fraction / Pi)};
BooleanDifference(3) = {Surface{1}; Delete;}{Surface{2}; Delete;};
e = 1e-4;
Physical Curve("left") = Curve In BoundingBox{-e, -e, -e, e, 1 + e, e};
Physical Curve("right") = Curve In BoundingBox{1 - e, -e, -e, 1 + e, 1 + e, e};
Physical Curve("bottom") = Curve In BoundingBox{-e, -e, -e, 1 + e, e, e};
Physical Curve("top") = Curve In BoundingBox{-e, 1 - e, -e, 1 + e, 1 + e, e};
Physical Curve("grain") = Curve In BoundingBox{e, e, -e, 1 - e, 1 - e, e};
Physical Surface("fluid") = {3};
Mesh.MeshSizeMax = 0.12;
