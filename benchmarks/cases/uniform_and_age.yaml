mesh: ../../config/validation/contraction.geo
refine: 2
parameters: {peclet: 1}
boundaries:
  inlet: {velocity: [3/16 * (1 - y^2/16), 0]}
  outlet: {pressure: 0}
  default: no-slip
scalars:
  uniform: {diffusivity: 1 / peclet, boundaries: {inlet: {value: 1}}}
  age: {diffusivity: 1 / peclet, source: 1, boundaries: {inlet: {value: 0}}}
