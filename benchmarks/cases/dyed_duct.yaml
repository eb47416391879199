mesh: darcy_limit.geo
geometry: {h: 0.29}
parameters: {peclet: 1}
boundaries: {in: {flow_rate: 1}, out: {pressure: 0}, default: no-slip}
scalars:
  dye: {diffusivity: 1 / peclet, boundaries: {in: {value: tanh(10 * (y - 0.5))}}}
