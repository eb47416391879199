// The radii of the Earth's mantle, in units of its depth.
SetFactory("OpenCASCADE");
Disk(1) = {0, 0, 0, 2.22};
Disk(2) = {0, 0, 0, 1.22};
BooleanDifference(3) = {Surface{1}; Delete;}{Surface{2}; Delete;};
Mesh.MeshSizeMax = 0.5;
