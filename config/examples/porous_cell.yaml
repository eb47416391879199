# yaml-language-server: $schema=../schemas/case.json
# The permeability of a periodic bed. A unit force stands for the mean pressure gradient, so the
# permeability is the viscosity times the flux through `right`, over the cell's height.
mesh: porous_cell.geo
geometry: {radius: 0.1784124116}  # a solid fraction of 0.2
degree: 3
force: [1, 0]
boundaries:
  left: {periodic: right}
  bottom: {periodic: top}
  default: no-slip
