# A cavity under a uniform lid. Each lower corner holds a chain of Moffatt eddies, each 16.57 times
# smaller than the one before. To see the largest:
#   stokesmethods plot corner_eddies.h5 --window 0 0.1 0 0.1
mesh: corner_eddies.geo
degree: 4
viscosity: 1
boundaries:
  lid: {velocity: [1, 0]}
  walls: no-slip
probes:
  centre: [0.5, 0.5]
lines:
  diagonal: {start: [0, 0], end: [0.05, 0.05], points: 501}
