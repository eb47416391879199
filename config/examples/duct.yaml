# A square duct driven by a pressure drop. The flow rate tends to 0.0351443 drop / (3 viscosity).
mesh: duct.geo
degree: 3
viscosity: 1e-2
parameters:
  drop: 3
boundaries:
  inlet: {pressure: drop}
  outlet: {pressure: 0}
  walls: no-slip
probes:
  centre: [1.5, 0.5, 0.5]
