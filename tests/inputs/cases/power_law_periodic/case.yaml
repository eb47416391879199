# Right: flux 0.0714 (power-law slit, n = 0.2).
mesh: mesh.geo
viscosity: shear_rate^(-0.8)
force: [2, 0]
boundaries:
  inlet: {periodic: outlet}
  default: no-slip
