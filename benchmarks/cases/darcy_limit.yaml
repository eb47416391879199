# Expected: an outflow just under 5e-9 (Darcy's law), in no more iterations than without the resistance.
mesh: darcy_limit.geo
geometry: {h: 0.15}
solver: fast
resistance: 1e8
boundaries: {in: {pressure: 1}, out: {pressure: 0}, default: no-slip}
