// The unit cell of a cubic array of spheres.
SetFactory("OpenCASCADE");
DefineConstant[solid_fraction = 0.125];
Box(1) = {0, 0, 0, 1, 1, 1};
Sphere(2) = {0.5, 0.5, 0.5, (3 * solid_fraction / (4 * Pi))^(1 / 3)};
BooleanDifference(3) = {Volume{1}; Delete;}{Volume{2}; Delete;};
e = 1e-4;
Physical Surface("left") = Surface In BoundingBox{-e, -e, -e, e, 2, 2};
Physical Surface("right") = Surface In BoundingBox{1 - e, -e, -e, 2, 2, 2};
Physical Surface("front") = Surface In BoundingBox{-e, -e, -e, 2, e, 2};
Physical Surface("back") = Surface In BoundingBox{-e, 1 - e, -e, 2, 2, 2};
Physical Surface("bottom") = Surface In BoundingBox{-e, -e, -e, 2, 2, e};
Physical Surface("top") = Surface In BoundingBox{-e, -e, 1 - e, 2, 2, 2};
Physical Surface("grain") = Surface In BoundingBox{e, e, e, 1 - e, 1 - e, 1 - e};
Physical Volume("fluid") = {3};
Mesh.MeshSizeMax = 0.15;
Mesh.MeshSizeFromCurvature = 18;
