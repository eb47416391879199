# For the peers, whose runs add the cell sizes and the step. Ours is in config/validation.yaml.
mesh: ../../config/validation/dfg_2d.geo
density: 1
viscosity: 1e-3
boundaries:
  inlet: {velocity: [6 * sin(pi * t / 8) * y * (0.41 - y) / 0.41^2, 0]}
  outlet: {traction: [0, 0]}
  default: no-slip
