mesh: skewed_cell.geo
patches:
  left: [0.2, 0.5, 0.5]
  right: [1.2, 0.5, 0.5]
  front: [0.5, 0, 0.5]
  back: [0.9, 1, 0.5]
  bottom: [0.7, 0.5, 0]
  top: [0.7, 0.5, 1]
boundaries:
  left: {periodic: right}
  front: {periodic: back}
  bottom: {periodic: top}
  default: no-slip
