// A sphere of radius 0.5 at the centre of one of radius 1.
SetFactory("OpenCASCADE");
DefineConstant[size = 0.4];
Sphere(1) = {0, 0, 0, 1};
Sphere(2) = {0, 0, 0, 0.5};
BooleanDifference(3) = {Volume{1}; Delete;}{Volume{2}; Delete;};
Physical Surface("rotor") = Surface In BoundingBox{-0.6, -0.6, -0.6, 0.6, 0.6, 0.6};
Physical Volume("fluid") = {3};
Mesh.MeshSizeMax = size;
MeshSize{:} = size;
