# Right: inlet pressure about 48. The inlet bows by 0.2% of its width, as a cut vessel's cap may.
mesh: mesh.geo
boundaries:
  inlet: {flow_rate: 1}
  outlet: {pressure: 0}
  default: no-slip
