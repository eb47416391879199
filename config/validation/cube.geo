// The half y > 1/2 of the unit cube, in cells that are finer at the walls.
SetFactory("OpenCASCADE");
DefineConstant[n = 12];
Box(1) = {0, 0.5, 0, 1, 0.5, 1};
Transfinite Curve{:} = n + 1 Using Bump 0.3;
across() = Curve In BoundingBox{-1, 0.4, -1, 2, 2, 2};
across() -= Curve In BoundingBox{-1, 0.4, -1, 2, 0.6, 2};
across() -= Curve In BoundingBox{-1, 0.9, -1, 2, 2, 2};
Transfinite Curve{across()} = n / 2 + 1 Using Progression 0.8;
Transfinite Surface{:};
Transfinite Volume{1};
Physical Surface("middle") = {3};
Physical Surface("lid") = {6};
Physical Volume("fluid") = {1};
