# yaml-language-server: $schema=../schemas/case.json
# A heavy, stiff inclusion sinks through a softer matrix. Only the excess weight moves the fluid.
mesh: sinking_inclusion.geo
degree: 3
viscosity: {inclusion: 1e4, default: 1}
force: {inclusion: [0, -1]}
boundaries: {default: no-slip}
probes: {centre: [0, 0]}
