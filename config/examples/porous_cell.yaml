# yaml-language-server: $schema=../schemas/case.json
# The permeability of a periodic bed of fibres.
mesh: porous_cell.geo
geometry: {porosity: 0.8}
degree: 3
permeability: true
boundaries:
  left: {periodic: right}
  bottom: {periodic: top}
  default: no-slip
