mesh: channel_2d.geo
viscosity: 1
boundaries:
  inlet: {velocity: ["4*y*(1-y)", 0]}
  outlet: {traction: [0, 0]}
  default: {velocity: [0, 0]}
