mesh: graded_3d.geo
viscosity: 1
boundaries:
  lid: {velocity: ["16*x*(1-x)*y*(1-y)", 0, 0]}
  default: {velocity: [0, 0, 0]}
