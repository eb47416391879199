mesh: dyed_duct.geo
parameters: {peclet: 1}
boundaries: {inlet: {flow_rate: 1}, outlet: {pressure: 0}, default: no-slip}
scalars:
  dye: {diffusivity: 1 / peclet, boundaries: {inlet: {value: tanh(10 * (y - 0.5))}}}
