# yaml-language-server: $schema=../schemas/case.json
# Water starts to flow under a sudden pressure drop. To see how:
#   stokesmethods solve start_up.yaml -o start_up.h5
#   stokesmethods plot start_up.h5 --history
#   stokesmethods export start_up.h5 -o start_up.pvd
mesh: slit.geo
viscosity: 1e-3
density: 1000
time: {end: 0.3, tolerance: 1e-3, save_every: 10}
boundaries:
  inlet: {pressure: 0.036}
  outlet: {pressure: 0}
  default: no-slip
probes: {centre: [1.5e-3, 0.5e-3]}
