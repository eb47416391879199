// A disc of radius 0.25 in the middle of a round vessel of radius 1. Both are meshed.
SetFactory("OpenCASCADE");
Disk(1) = {0, 0, 0, 1};
Disk(2) = {0, 0, 0, 0.25};
BooleanFragments{Surface{1, 2}; Delete;}{}
Physical Surface("inclusion") = {2};
Physical Surface("matrix") = {3};
Mesh.MeshSizeMax = 0.12;
Mesh.MeshSizeFromCurvature = 20;
