# A manufactured solution: the force and the boundary velocity are derived from `exact`.
mesh: vortex.geo
viscosity: 1
parameters:
  k: pi / 2
exact:
  velocity: ["sin(k*x) * cos(k*y)", "-cos(k*x) * sin(k*y)"]
  pressure: "x * exp(y)"
