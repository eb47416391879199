// Two rings of fluid around a rotor, with the radii 0.5, 0.75 and 1.
SetFactory("OpenCASCADE");
DefineConstant[size = 0.3];
For i In {1:3}
  Circle(i) = {0, 0, 0, (1 + i) / 4};
  Curve Loop(i) = {i};
EndFor
Plane Surface(1) = {2, 1};
Plane Surface(2) = {3, 2};
Physical Curve("rotor") = {1};
Physical Surface("inner") = {1};
Physical Surface("outer") = {2};
Mesh.MeshSizeMax = size;
