// The unit cube, with cells over 1000 times smaller at the origin than at the far corner.
SetFactory("OpenCASCADE");
Box(1) = {0, 0, 0, 1, 1, 1};
Field[1] = MathEval;
Field[1].F = "0.35 * (0.0008 + 0.9992 * Sqrt((x*x + y*y + z*z) / 3))";
Background Field = 1;
Mesh.MeshSizeExtendFromBoundary = 0;
Mesh.MeshSizeFromPoints = 0;

Physical Surface("lid") = {6};
Physical Volume("fluid") = {1};
