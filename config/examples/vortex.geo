// The unit disc. Refinement puts new boundary vertices on the circle.
SetFactory("OpenCASCADE");
Disk(1) = {0, 0, 0, 1};
MeshSize{:} = 0.4;
