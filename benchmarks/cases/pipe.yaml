mesh: ../../config/validation/pipe.geo
boundaries:
  inlet: {pressure: 10}
  outlet: {pressure: 0}
  wall: no-slip
