// The unit square, in two halves.
SetFactory("OpenCASCADE");
Rectangle(1) = {0, 0, 0, 0.5, 1};
Rectangle(2) = {0.5, 0, 0, 0.5, 1};
Coherence;
Physical Surface("soft") = {1};
Physical Surface("stiff") = {2};
Mesh.MeshSizeMax = 0.2;
MeshSize{:} = 0.2;
