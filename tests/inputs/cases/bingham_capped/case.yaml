# Right: outflow about 0.052 (Buckingham's 0.0521).
mesh: mesh.geo
viscosity: "min(1000, 1 + 0.5/shear_rate)"
boundaries:
  inlet: {pressure: 8}
  outlet: {pressure: 0}
  default: no-slip
