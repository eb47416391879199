# yaml-language-server: $schema=../schemas/case.json
# A fluid like blood, by Carreau's law and with inertia, at a mean speed of 1 cm/s.
mesh: slit.geo
degree: 3
parameters: {at_rest: 0.056, sheared: 0.00345, relaxation: 3.313, index: 0.3568}
viscosity: sheared + (at_rest - sheared) * (1 + (relaxation * shear_rate)^2)^((index - 1) / 2)
density: 1060
boundaries:
  inlet: {flow_rate: 1e-5}
  outlet: {pressure: 0}
  default: no-slip
