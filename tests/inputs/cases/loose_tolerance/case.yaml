# Right: u = -0.398 at the probe, to about the tolerance.
mesh: mesh.geo
viscosity: 1e-3
density: 1
tolerance: 1e-4
probes: {c: [0.5, 0.17]}
boundaries: {lid: {velocity: [1, 0]}, default: no-slip}
