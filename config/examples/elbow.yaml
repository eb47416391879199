# yaml-language-server: $schema=../schemas/case.json
# Oil in a CAD part: a pipe of 4 mm that turns through 90° and narrows to 2.4 mm.
mesh: elbow.step
scale: 1e-3  # the file is in millimetres, and the rest is in SI units
accuracy: 1e-2
viscosity: 0.1
patches:
  inlet: [0, 0, 0]
  outlet: [14e-3, 20e-3, 0]
boundaries:
  inlet: {flow_rate: 1e-6}
  outlet: {pressure: 0}
  default: no-slip
