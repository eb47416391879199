// A planar contraction from a half-width of 4 to one of 1.
DefineConstant[size = 2];
x() = {-8, 0, 0, 6, 6, 0, 0, -8};
y() = {-4, -4, -1, -1, 1, 1, 4, 4};
For i In {1:8}
  Point(i) = {x(i - 1), y(i - 1), 0, size};
EndFor
For i In {1:8}
  Line(i) = {i, i % 8 + 1};
EndFor
Curve Loop(1) = {1:8};
Plane Surface(1) = {1};
Physical Curve("inlet") = {8};
Physical Curve("outlet") = {4};
Physical Surface("fluid") = {1};
