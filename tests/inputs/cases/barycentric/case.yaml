# The script sets a subdivision algorithm, which `refine` must not follow.
# Right: a velocity error at least 6 times smaller than at refine: 0.
mesh: mesh.geo
refine: 1
exact: {velocity: ["sin(3*x)*cos(3*y)", "-cos(3*x)*sin(3*y)"], pressure: "x*y"}
