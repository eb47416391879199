mesh: graded_2d.geo
viscosity: 1
boundaries:
  lid: {velocity: ["4*x*(1-x)", 0]}
  default: {velocity: [0, 0]}
