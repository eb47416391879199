# Right: rigid rotation, torque 0 and u = 0.9 at the probe (curved: true gives that); or a warning that slip is spoilt.
mesh: mesh.geo
curved: false  # as with any .msh of order 1
probes: {a: [0.9, 0]}
boundaries:
  inner: {velocity: [-y, x]}
  outer: slip
