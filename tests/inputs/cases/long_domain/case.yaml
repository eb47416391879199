# About 90 million cells. Right: refused at once.
mesh: mesh.geo
geometry: {len: 1e7}
boundaries: {inlet: {flow_rate: 1}, outlet: {pressure: 0}, default: no-slip}
