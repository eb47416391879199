// (-1, 1)^2 without the quadrant [0, 1] x [-1, 0], in 24 equal triangles.
Point(1) = {0, 0, 0};
Point(2) = {1, 0, 0};
Point(3) = {1, 1, 0};
Point(4) = {0, 1, 0};
Point(5) = {-1, 1, 0};
Point(6) = {-1, 0, 0};
Point(7) = {-1, -1, 0};
Point(8) = {0, -1, 0};
For i In {1:8}
  Line(i) = {i, i % 8 + 1};
EndFor
Line(9) = {1, 4};
Line(10) = {1, 6};
Curve Loop(1) = {1, 2, 3, -9};
Curve Loop(2) = {9, 4, 5, -10};
Curve Loop(3) = {10, 6, 7, 8};
Transfinite Curve{:} = 3;
// In each of the three squares, the diagonals point at the re-entrant corner.
For i In {1:3}
  Plane Surface(i) = {i};
  Transfinite Surface{i} = {1, 2 * i, 2 * i + 1, 2 * i + 2} Right;
EndFor
