// A pipe with a side branch, in metres.
SetFactory("OpenCASCADE");
DefineConstant[branch_radius = 30e-6];
Cylinder(1) = {-200e-6, 0, 0, 400e-6, 0, 0, 50e-6};
Cylinder(2) = {0, 0, 0, 0, 200e-6, 0, branch_radius};
BooleanUnion(3) = {Volume{1}; Delete;}{Volume{2}; Delete;};
Physical Surface("inlet") = Surface In BoundingBox{-1, -1, -1, -190e-6, 1, 1};
Physical Surface("outlet") = Surface In BoundingBox{190e-6, -1, -1, 1, 1, 1};
Physical Surface("branch") = Surface In BoundingBox{-1, 190e-6, -1, 1, 1, 1};
Physical Volume("fluid") = {3};
Mesh.MeshSizeFromCurvature = 12;
