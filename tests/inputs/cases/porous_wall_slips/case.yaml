# Right: the bed is solid (Brinkman length 1e-6), so the outflow is Poiseuille's, 1.0000, and u is about 6e-6 on the interface.
mesh: mesh.geo
resistance: {bed: 1e12}
probes: {a: [1, 1e-6]}
boundaries:
  inlet: {pressure: 24}
  outlet: {pressure: 0}
  default: no-slip
