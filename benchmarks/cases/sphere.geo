// A sphere of radius 1/2 on the axis of a tube of radius 1.
SetFactory("OpenCASCADE");
DefineConstant[near = 0.2, far = 0.6];
Cylinder(1) = {-2.5, 0, 0, 5, 0, 0, 1};
Sphere(2) = {0, 0, 0, 0.5};
BooleanDifference(3) = {Volume{1}; Delete;}{Volume{2}; Delete;};
ball() = Surface In BoundingBox{-0.6, -0.6, -0.6, 0.6, 0.6, 0.6};
tube() = Surface{:};
tube() -= ball();
Physical Surface("sphere") = ball();
Physical Surface("tube") = tube();
Physical Volume("fluid") = {3};

Field[1] = MathEval;
Field[1].F = Sprintf("%g + (%g - %g) * abs(sqrt(x^2 + y^2 + z^2) - 0.5) / 1.5", near, far, near);
Background Field = 1;
Mesh.MeshSizeExtendFromBoundary = 0;
Mesh.MeshSizeMax = far;
Mesh.OptimizeNetgen = 1;
