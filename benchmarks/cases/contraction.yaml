mesh: ../../config/validation/contraction.geo
boundaries:
  inlet: {pressure: 1}
  outlet: {pressure: 0}
  default: no-slip
