// Half of Schäfer and Turek's duct, up to its plane of symmetry, with a cylinder across it.
// The lift is a 650th of the drag, so the mesh near the cylinder is its own mirror image: the
// errors of the two sides then cancel.
DefineConstant[near = 0.022, middle = 0.06, far = 0.09];
H = 0.41;
Point(1) = {0, 0, 0, far};
Point(2) = {2.5, 0, 0, 1.3 * far};
Point(3) = {2.5, H, 0, 1.3 * far};
Point(4) = {0, H, 0, far};
Point(5) = {0.5, 0.2, 0};
Point(6) = {0.45, 0.2, 0, near};
Point(7) = {0.55, 0.2, 0, near};
Point(8) = {0.33, 0.2, 0, middle};
Point(9) = {0.85, 0.2, 0, middle};
For side In {0:1}
  s = 1 - 2 * side;
  n = 10 + 10 * side;
  Point(n) = {0.5, 0.2 + 0.05 * s, 0, near};
  Point(n + 1) = {0.38, 0.2 + 0.145 * s, 0, middle};
  Point(n + 2) = {0.8, 0.2 + 0.145 * s, 0, 1.3 * middle};
  Circle(n) = {6, 5, n};
  Circle(n + 1) = {n, 5, 7};
  Line(n + 2) = {9, n + 2};
  Line(n + 3) = {n + 2, n + 1};
  Line(n + 4) = {n + 1, 8};
EndFor
For i In {1:4}
  Line(i) = {i, i % 4 + 1};
EndFor
Line(5) = {8, 6};
Line(6) = {7, 9};
Curve Loop(1) = {5, 10, 11, 6, 12, 13, 14};
Curve Loop(2) = {5, 20, 21, 6, 22, 23, 24};
Curve Loop(3) = {1:4};
Curve Loop(4) = {12, 13, 14, -24, -23, -22};
Plane Surface(1) = {1};
Plane Surface(2) = {2};
Plane Surface(3) = {3, 4};
Periodic Surface{2} = {1} Affine{1, 0, 0, 0, 0, -1, 0, 0.4, 0, 0, 1, 0, 0, 0, 0, 1};
Extrude{0, 0, H / 2}{Surface{1:3}; Layers{{1, 1, 1, 1}, {0.18, 0.42, 0.7, 1}}; Recombine;}

e = 1e-4;
Physical Surface("inlet") = Surface In BoundingBox{-e, -e, -e, e, 1, 1};
Physical Surface("outlet") = Surface In BoundingBox{2.5 - e, -e, -e, 3, 1, 1};
Physical Surface("middle") = Surface In BoundingBox{-e, -e, H / 2 - e, 3, 1, 1};
Physical Surface("cylinder") = Surface In BoundingBox{0.44, 0.14, -e, 0.56, 0.26, 1};
Physical Volume("fluid") = Volume{:};
