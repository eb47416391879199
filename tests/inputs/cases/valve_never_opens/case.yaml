# Right: the strip opens at t = 0.205; at t = 0.6 the probe has u = 0.64 and the outflow is 1.74 (1D finite differences).
mesh: mesh.geo
density: 1
resistance: {bed: "1e10 * max(0, sign(0.205 - t))"}
time: {end: 0.6, step: 0.01}
probes: {a: [1, -0.1]}
boundaries:
  inlet: {pressure: "24 * (1 + 0.5 * sin(2*pi*t))"}
  outlet: {pressure: 0}
  default: no-slip
