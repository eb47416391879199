# yaml-language-server: $schema=../schemas/case.json
# Dyed and clear water meet in a T-junction. `mixing` at the outlet says how well they have mixed.
mesh: mixer.geo
accuracy: 3e-2
viscosity: 1e-3
parameters: {Q: 1.67e-11}  # 1 µl/min into each arm: a Péclet number of 1,000 on the width
boundaries:
  upper: {flow_rate: Q}
  lower: {flow_rate: Q}
  outlet: {pressure: 0}
  default: no-slip
scalars:
  dye:
    diffusivity: 6.68e-10
    boundaries: {upper: {value: 1}, lower: {value: 0}}
