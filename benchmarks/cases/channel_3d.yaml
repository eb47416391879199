mesh: channel_3d.geo
viscosity: 1
boundaries:
  inlet: {velocity: ["16*y*(1-y)*z*(1-z)", 0, 0]}
  outlet: {traction: [0, 0, 0]}
  default: {velocity: [0, 0, 0]}
