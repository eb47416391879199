# yaml-language-server: $schema=../schemas/config.json
studies:
  fibres:
    title: The permeability of a bed of fibres
    case: porous_cell.yaml
    geometry: {porosity: [0.65, 0.7, 0.8, 0.9, 0.95]}
