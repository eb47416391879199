# Expected: outflow 0.1309 in about 10 s, as for other pipes of 20,000 cells.
mesh: subdivided_hexes.geo
boundaries: {inlet: {pressure: 1}, outlet: {pressure: 0}, default: no-slip}
