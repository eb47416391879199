# A free stream over a porous bed.
mesh: porous_bed.geo
resistance: {bed: 1e8, free: 0}
boundaries: {in: {pressure: 1}, out: {pressure: 0}, default: no-slip}
