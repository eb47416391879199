// Schäfer and Turek's duct, with a cylinder of diameter 0.1 across it.
SetFactory("OpenCASCADE");
DefineConstant[near = 0.025, far = 0.12];
Box(1) = {0, 0, 0, 2.5, 0.41, 0.41};
Cylinder(2) = {0.5, 0.2, 0, 0, 0, 0.41, 0.05};
BooleanDifference(3) = {Volume{1}; Delete;}{Volume{2}; Delete;};
e = 1e-4;
Physical Surface("inlet") = Surface In BoundingBox{-e, -e, -e, e, 1, 1};
Physical Surface("outlet") = Surface In BoundingBox{2.5 - e, -e, -e, 3, 1, 1};
Physical Surface("cylinder") = Surface In BoundingBox{0.4, 0.1, -e, 0.6, 0.3, 1};
Physical Volume("fluid") = {3};

// Cells grow with the distance from the cylinder, and more slowly in its wake.
Field[1] = MathEval;
Field[1].F = Sprintf("min(%g, %g * (1 + 12 * max(0, sqrt(min(x - 0.5, (x - 0.5) / 2)^2 + (y - 0.2)^2) - 0.05)))", far, near);
Background Field = 1;
Mesh.MeshSizeExtendFromBoundary = 0;
Mesh.MeshSizeFromPoints = 0;
