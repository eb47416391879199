// The unit square, with cells that shrink towards the two lower corners.
Point(1) = {0, 0, 0};
Point(2) = {1, 0, 0};
Point(3) = {1, 1, 0};
Point(4) = {0, 1, 0};
Line(1) = {1, 2};
Line(2) = {2, 3};
Line(3) = {3, 4};
Line(4) = {4, 1};
Curve Loop(1) = {1:4};
Plane Surface(1) = {1};

Field[1] = Distance;
Field[1].PointsList = {1, 2};
Field[2] = MathEval;
Field[2].F = "4e-5 + 0.3 * F1";
Background Field = 2;
Mesh.MeshSizeMax = 0.04;
Mesh.MeshSizeExtendFromBoundary = 0;

Physical Curve("lid") = {3};
Physical Curve("walls") = {1, 2, 4};
Physical Surface("fluid") = {1};
