// A quarter of a short pipe of radius 1, between its two planes of symmetry.
SetFactory("OpenCASCADE");
Cylinder(1) = {0, 0, 0, 0.3, 0, 0, 1, Pi / 2};
Mesh.MeshSizeMax = 0.25;
