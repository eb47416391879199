// A periodic cell with slanted sides, around a sphere.
SetFactory("OpenCASCADE");
Point(1) = {0, 0, 0}; Point(2) = {1, 0, 0}; Point(3) = {1.4, 1, 0}; Point(4) = {0.4, 1, 0};
Line(1) = {1, 2}; Line(2) = {2, 3}; Line(3) = {3, 4}; Line(4) = {4, 1};
Curve Loop(1) = {1:4}; Plane Surface(1) = {1};
Extrude{0, 0, 1}{Surface{1};}
Sphere(2) = {0.7, 0.5, 0.5, 0.35};
BooleanDifference{Volume{1}; Delete;}{Volume{2}; Delete;}
Mesh.MeshSizeMax = 0.07;
