mesh: ../../meshes/cube.geo
force: [0, 0, y * sin(3*x)]
boundaries: {default: no-slip}
