// Schäfer and Turek's channel, with a disc of radius 0.05 just off its axis.
SetFactory("OpenCASCADE");
DefineConstant[near = 0.02, far = 0.1];
Rectangle(1) = {0, 0, 0, 2.2, 0.41};
Disk(2) = {0.2, 0.2, 0, 0.05};
BooleanDifference(3) = {Surface{1}; Delete;}{Surface{2}; Delete;};
e = 1e-4;
body() = Curve In BoundingBox{0.1, 0.1, -e, 0.3, 0.3, e};
Physical Curve("inlet") = Curve In BoundingBox{-e, -e, -e, e, 1, e};
Physical Curve("outlet") = Curve In BoundingBox{2.2 - e, -e, -e, 3, 1, e};
Physical Curve("cylinder") = {body()};
Physical Surface("fluid") = {3};

// Cells grow with the distance from the disc, and more slowly in its wake.
Field[1] = MathEval;
Field[1].F = Sprintf("min(%g, %g * (1 + 14 * max(0, sqrt(min(x - 0.2, (x - 0.2) / 4)^2 + (y - 0.2)^2) - 0.05)))", far, near);
Background Field = 1;
Mesh.MeshSizeExtendFromBoundary = 0;
Mesh.MeshSizeFromPoints = 0;
