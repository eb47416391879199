mesh: t_junction.geo
viscosity: 1e-3
parameters: {Q: 1e-11}
boundaries:
  inlet: {flow_rate: Q}
  outlet: {pressure: 0}
  branch: {pressure: 0}
  default: no-slip
