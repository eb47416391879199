// A T-mixer of channels 200 µm wide and 50 µm deep, in metres, on Gmsh's default mesh.
SetFactory("OpenCASCADE");
width = 200e-6;
depth = 50e-6;
length = 2e-3;
arm = 500e-6;
Box(1) = {0, -width / 2, 0, length, width, depth};
Box(2) = {0, -arm, 0, width, 2 * arm, depth};
BooleanUnion(3) = {Volume{1}; Delete;}{Volume{2}; Delete;};
e = 1e-6;
Physical Surface("upper") = Surface In BoundingBox{-1, arm - e, -1, 1, 1, 1};
Physical Surface("lower") = Surface In BoundingBox{-1, -1, -1, 1, e - arm, 1};
Physical Surface("outlet") = Surface In BoundingBox{length - e, -1, -1, 1, 1, 1};
Physical Volume("fluid") = {3};
