// The unit square, with finer cells towards the lid's corners.
h = 0.06;
Point(1) = {0, 0, 0, h};
Point(2) = {1, 0, 0, h};
Point(3) = {1, 1, 0, h};
Point(4) = {0, 1, 0, h};
Line(1) = {1, 2};
Line(2) = {2, 3};
Line(3) = {3, 4};
Line(4) = {4, 1};
Curve Loop(1) = {1:4};
Plane Surface(1) = {1};
Physical Curve("lid") = {3};
Physical Surface("fluid") = {1};

Field[1] = MathEval;
Field[1].F = "0.002 + 0.3 * sqrt(min(x, 1 - x)^2 + (1 - y)^2)";
Background Field = 1;
Mesh.MeshSizeExtendFromBoundary = 0;
