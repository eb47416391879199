# A square duct driven by a pressure drop. The flow rate tends to 0.0351443 drop / (3 viscosity).
mesh: duct.geo
degree: 3
viscosity: 1e-2
parameters:
  drop: 3
boundaries:
  # A pressure p on a boundary with outward normal n is the traction -p n.
  inlet: {traction: [drop, 0, 0]}
  outlet: {traction: [0, 0, 0]}
  walls: {velocity: [0, 0, 0]}
probes:
  centre: [1.5, 0.5, 0.5]
