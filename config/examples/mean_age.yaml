# yaml-language-server: $schema=../schemas/case.json
# How long the fluid has been in the channel: a scalar that enters at 0 and has a source of 1.
# At the outlet its mean is the volume over the flow rate.
mesh: cylinder.geo
degree: 3
boundaries:
  inlet: {flow_rate: 4}
  outlet: {pressure: 0}
  default: no-slip
scalars:
  age:
    diffusivity: 0.01
    source: 1
    boundaries: {inlet: {value: 0}}
