// The unit square, with cells over 1000 times smaller at the origin than at the far corner.
SetFactory("OpenCASCADE");
Rectangle(1) = {0, 0, 0, 1, 1};
Field[1] = MathEval;
Field[1].F = "0.05 * (0.001 + 0.999 * Sqrt((x*x + y*y) / 2))";
Background Field = 1;
Mesh.MeshSizeExtendFromBoundary = 0;
Mesh.MeshSizeFromPoints = 0;

Physical Curve("lid") = {3};
Physical Surface("fluid") = {1};
