// The upper half of cylinder.geo's channel.
SetFactory("OpenCASCADE");
Rectangle(1) = {-15, 0, 0, 30, 2};
Disk(2) = {0, 0, 0, 1};
BooleanDifference(3) = {Surface{1}; Delete;}{Surface{2}; Delete;};
e = 1e-4;
Physical Curve("inlet") = Curve In BoundingBox{-16, -e, -e, -14, 3, e};
Physical Curve("outlet") = Curve In BoundingBox{14, -e, -e, 16, 3, e};
Physical Curve("axis") = Curve In BoundingBox{-16, -e, -e, 16, e, e};
Physical Curve("cylinder") = Curve In BoundingBox{-1.1, -e, -e, 1.1, 1.1, e};
Physical Surface("fluid") = {3};
Mesh.MeshSizeMax = 0.6;
Mesh.MeshSizeFromCurvature = 30;
