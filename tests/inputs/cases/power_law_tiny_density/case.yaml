# Right: outflow 0.07143, and the same number as with density: 0.
mesh: mesh.geo
viscosity: shear_rate^(-0.8)
density: 1e-12
boundaries:
  inlet: {pressure: 6}
  outlet: {pressure: 0}
  default: no-slip
