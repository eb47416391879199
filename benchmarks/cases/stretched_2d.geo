// A channel whose cells are 1000 times as long as they are high at the walls.
Point(1) = {0, 0, 0}; Point(2) = {4, 0, 0}; Point(3) = {4, 1, 0}; Point(4) = {0, 1, 0};
Point(5) = {4, 0.5, 0}; Point(6) = {0, 0.5, 0};
Line(1) = {1, 2}; Line(2) = {2, 5}; Line(3) = {6, 5}; Line(4) = {1, 6};
Line(5) = {3, 5}; Line(6) = {4, 3}; Line(7) = {4, 6};
Curve Loop(1) = {1, 2, -3, -4}; Plane Surface(1) = {1};
Curve Loop(2) = {3, -5, -6, 7}; Plane Surface(2) = {2};
Transfinite Curve{1, 3, 6} = 41;
Transfinite Curve{2, 4, 5, 7} = 29 Using Progression 1.3;
Transfinite Surface{1, 2};
Physical Curve("inlet") = {4, 7};
Physical Curve("outlet") = {2, 5};
Physical Surface("fluid") = {1, 2};
