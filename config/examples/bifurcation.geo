// An artery of 6 mm that divides into branches of 4.6 and 3.8 mm, in metres.
SetFactory("OpenCASCADE");
DefineConstant[size = 1.2e-3];
Cylinder(1) = {-18e-3, 0, 0, 18e-3, 0, 0, 3e-3};
Cone(2) = {0, 0, 0, 24e-3 * Cos(0.4), 24e-3 * Sin(0.4), 0, 2.6e-3, 2.3e-3};
Cone(3) = {0, 0, 0, 22e-3 * Cos(0.5), -22e-3 * Sin(0.5), 0, 2.2e-3, 1.9e-3};
Sphere(4) = {0, 0, 0, 3.2e-3};
Rotate{{0, 1, 0}, {0, 0, 0}, Pi / 2}{Volume{4};}  // so that its poles are inside the artery
BooleanUnion(5) = {Volume{1}; Delete;}{Volume{2, 3, 4}; Delete;};
Physical Surface("inlet") = Surface In BoundingBox{-1, -1, -1, -17e-3, 1, 1};
Physical Surface("internal") = Surface In BoundingBox{15e-3, 0, -1, 1, 1, 1};
Physical Surface("external") = Surface In BoundingBox{15e-3, -1, -1, 1, 0, 1};
Physical Volume("blood") = {5};
Mesh.MeshSizeMax = size;
Mesh.MeshSizeFromCurvature = 12;
