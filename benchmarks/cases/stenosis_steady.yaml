# Blood at a Reynolds number of 190. Expected: solved by `fast` in seconds, with the numbers of `direct`.
mesh: stenosis.geo
viscosity: 3.5e-3
density: 1060
boundaries:
  inlet: {flow_rate: 3e-6}
  outlet: {pressure: 0}
  default: no-slip
