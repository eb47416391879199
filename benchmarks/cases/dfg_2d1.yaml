mesh: ../../config/validation/dfg_2d.geo
density: 1
viscosity: 1e-3
boundaries:
  inlet: {velocity: [1.2 * y * (0.41 - y) / 0.41^2, 0]}
  outlet: {traction: [0, 0]}
  default: no-slip
