# yaml-language-server: $schema=../schemas/case.json
# A polymer solution under a pressure drop of 30 Pa.
mesh: slit.geo
degree: 3
parameters: {consistency: 0.5, index: 0.5}
viscosity: consistency * shear_rate^(index - 1)
boundaries:
  inlet: {pressure: 30}
  outlet: {pressure: 0}
  default: no-slip
