// A cylinder of radius 1 in the channel (-15, 15) x (-2, 2).
// Cells are straight, so the circle is a polygon: its fine size is what makes the drag accurate.
far = 0.8;
near = 0.025;

Point(1) = {-15, -2, 0, far};
Point(2) = {15, -2, 0, far};
Point(3) = {15, 2, 0, far};
Point(4) = {-15, 2, 0, far};
Line(1) = {1, 2};
Line(2) = {2, 3};
Line(3) = {3, 4};
Line(4) = {4, 1};

Point(5) = {0, 0, 0};
Point(6) = {1, 0, 0};
Point(7) = {-1, 0, 0};
Circle(5) = {6, 5, 7};
Circle(6) = {7, 5, 6};

Curve Loop(1) = {1:4};
Curve Loop(2) = {5, 6};
Plane Surface(1) = {1, 2};

Field[1] = MathEval;
Field[1].F = Sprintf("%g + 0.2 * abs(sqrt(x^2 + y^2) - 1)", near);
Background Field = 1;
Mesh.MeshSizeExtendFromBoundary = 0;

Physical Curve("inlet") = {4};
Physical Curve("outlet") = {2};
Physical Curve("walls") = {1, 3};
Physical Curve("cylinder") = {5, 6};
Physical Surface("fluid") = {1};
