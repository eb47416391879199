# Expected: an outflow of 0.09817 (pi/32) in seconds.
mesh: wall_layers.geo
geometry: {first: 0.01}
boundaries: {inlet: {pressure: 1}, outlet: {pressure: 0}, default: no-slip}
