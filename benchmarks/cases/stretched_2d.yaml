mesh: stretched_2d.geo
boundaries:
  inlet: {flow_rate: 1}
  outlet: {pressure: 0}
  default: no-slip
