# Flow past a cylinder in a channel. The drag, the force in x on `cylinder`, tends to 132.357.
mesh: cylinder.geo
viscosity: 1
boundaries:
  inlet: {velocity: ["1.5 * (1 - (y/2)^2)", 0]}
  outlet: {traction: [0, 0]}
  default: no-slip
probes:
  front: [-1, 0]
  gap: [0, 1.5]
