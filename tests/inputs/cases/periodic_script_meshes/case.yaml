# Right: flux 0.065; docs/cases.md says that the two sides of a .geo are meshed alike for you.
mesh: mesh.geo
force: [1, 0]
boundaries:
  inlet: {periodic: outlet}
  default: no-slip
