// An artery of 6 mm that divides into branches of 4.6 and 3.8 mm. Drawn in mm, and scaled to m.
SetFactory("OpenCASCADE");
DefineConstant[size = 1.15];
Cylinder(1) = {-18, 0, 0, 18, 0, 0, 3};
Sphere(2) = {0, 0, 0, 3};
Rotate{{0, 1, 0}, {0, 0, 0}, Pi / 2}{Volume{2};}
Cylinder(3) = {0, 0, 0, 24 * Cos(0.4), 24 * Sin(0.4), 0, 2.3};
Cylinder(4) = {0, 0, 0, 22 * Cos(0.5), -22 * Sin(0.5), 0, 1.9};
BooleanUnion(5) = {Volume{1}; Delete;}{Volume{2, 3, 4}; Delete;};
Mesh.ScalingFactor = 1e-3;
Mesh.MeshSizeMax = size;
Mesh.MeshSizeFromCurvature = 12;
Physical Surface("inlet") = Surface In BoundingBox{-99, -99, -99, -17, 99, 99};
Physical Surface("internal") = Surface In BoundingBox{15, 0, -99, 99, 99, 99};
Physical Surface("external") = Surface In BoundingBox{15, -99, -99, 99, 0, 99};
Physical Volume("blood") = {5};
