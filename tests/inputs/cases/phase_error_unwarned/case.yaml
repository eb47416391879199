# Right: v = 0 at probe a and 0.0821 at b (a decaying wave after five periods), or the warning that the step is too large.
mesh: mesh.geo
density: 1
viscosity: 1e-3
time: {end: 5, step: 0.0625}
initial: [1, "0.1*sin(2*pi*x)"]
probes: {a: [0.5, 0.25], b: [0.25, 0.25]}
boundaries:
  inlet: {periodic: outlet}
  bottom: {periodic: top}
