# A sphere that falls along a tube of twice its radius, seen from the sphere.
mesh: sphere.geo
boundaries:
  sphere: no-slip
  tube: {velocity: [1, 0, 0]}
tolerance: 1e-7
