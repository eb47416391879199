mesh: ../../config/examples/mixer.geo
viscosity: 1e-3
boundaries:
  upper: {flow_rate: 1e-9 / 60}
  lower: {flow_rate: 1e-9 / 60}
  outlet: {pressure: 0}
  default: no-slip
