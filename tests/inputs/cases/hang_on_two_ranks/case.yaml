# The viscosity is undefined in one corner. Right: the same clear error on any number of ranks.
mesh: mesh.geo
viscosity: 1 + sqrt(1.999 - x - y)
boundaries: {lid: {velocity: [1, 0]}, default: no-slip}
