# yaml-language-server: $schema=../schemas/case.json
# cylinder.yaml on one side of its plane of symmetry: half the flow rate, and half the drag.
mesh: half_model.geo
degree: 3
boundaries:
  inlet: {flow_rate: 2}
  outlet: {pressure: 0}
  axis: symmetry
  default: no-slip
