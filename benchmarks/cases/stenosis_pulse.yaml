# One pulse from rest. Expected: solved by `fast`, with the numbers of `direct`.
mesh: stenosis.geo
viscosity: 3.5e-3
density: 1060
time: {end: 0.2, step: 0.002}
boundaries:
  inlet: {flow_rate: "3e-6 * (1 - cos(2*pi*t/0.2))"}
  outlet: {pressure: 0}
  default: no-slip
