// One period of a staggered bed of fibres. The two sides of each pair need not be meshed alike.
SetFactory("OpenCASCADE");
DefineConstant[porosity = 0.8];
DefineConstant[radius = Sqrt((1 - porosity) / (2 * Pi))];
Rectangle(1) = {0, 0, 0, 1, 1};
Disk(2) = {0.25, 0.25, 0, radius};
Disk(3) = {0.75, 0.75, 0, radius};
BooleanDifference(4) = {Surface{1}; Delete;}{Surface{2, 3}; Delete;};
e = 1e-4;
Physical Curve("left") = Curve In BoundingBox{-e, -e, -e, e, 1 + e, e};
Physical Curve("right") = Curve In BoundingBox{1 - e, -e, -e, 1 + e, 1 + e, e};
Physical Curve("bottom") = Curve In BoundingBox{-e, -e, -e, 1 + e, e, e};
Physical Curve("top") = Curve In BoundingBox{-e, 1 - e, -e, 1 + e, 1 + e, e};
Physical Surface("pore") = {4};
Mesh.MeshSizeMax = 0.06;
