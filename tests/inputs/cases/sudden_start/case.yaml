# The inflow is there at t = 0, and the fluid is at rest. Right: a positive inlet pressure at every step, which settles at 2.64.
mesh: mesh.geo
viscosity: {gel: 2.5, default: 1.5}
resistance: {gel: 1200.5}
density: 1000
time: {end: 0.2, step: 0.1}
boundaries:
  inlet: {flow_rate: 0.0015}
  outlet: {pressure: 0}
  default: no-slip
