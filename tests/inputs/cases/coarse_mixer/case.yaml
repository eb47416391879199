# A T-mixer of 200 by 50 micrometres on Gmsh's default mesh. Right: an inlet pressure of 39.41, or a warning.
mesh: mesh.geo
viscosity: 1e-3
parameters: {Q: 1e-9/60}
boundaries:
  in_a: {flow_rate: Q}
  in_b: {flow_rate: Q}
  outlet: {pressure: 0}
  default: no-slip
