# The studies of config/paper.yaml on their coarser meshes. This is what `./run` runs by default.
# `refine` counts uniform refinements: each has 4 times the triangles or 8 times the tetrahedra.

studies:
  table1:
    problem: kovasznay
    mesh: ../meshes/kovasznay.geo
    method: &methods [hdg, edg, edg-hdg]
    degree: [1, 2, 5]
    refine: [2, 3]  # 672 and 2,688 cells
    solver: direct
    store_fields: false

  table2:
    problem: pressure_robustness
    mesh: ../meshes/square.geo
    method: *methods
    viscosity: [1, 1e-6]
    solver: direct
    store_fields: false
    parts:
      - {degree: 1, refine: 2}  # 2,048 cells
      - {degree: 2, refine: 2}
      - {degree: 4, refine: 0}  # 128

  figure1:
    problem: l_shape
    mesh: ../meshes/l_shape.geo
    method: *methods
    degree: [1, 4]
    refine: [1, 2, 3]  # 96 to 1,536 cells
    solver: fast
    store_fields: false

  figure1_adapted:
    problem: l_shape
    mesh: ../meshes/l_shape.geo
    degree: 2
    accuracy: [1e-2, 1e-3]
    store_fields: false

  table3: &table3
    problem: cavity_2d
    mesh: ../meshes/cavity.geo
    method: *methods
    degree: [1, 2]
    refine: [0, 1]  # 176 and 704 cells
    solver: paper-minres
    ranks: 1  # so that the counts do not depend on the number of cores
    store_fields: false
  table3_fast: {<<: *table3, solver: fast}

  table4: &table4
    problem: cavity_3d
    mesh: ../meshes/cube.geo
    method: *methods
    degree: [1, 2]
    refine: [0, 1]  # 524 and 4,192 cells
    solver: paper-minres
    ranks: 1
    store_fields: false
  table4_fast: {<<: *table4, solver: fast}

  table5: &table5
    problem: manufactured_3d
    mesh: ../meshes/cube.geo
    method: *methods
    degree: 2
    refine: [0, 1]
    solver: paper-gmres
    store_fields: false
    timed: true
    ranks: 2
  table5_fast: {<<: *table5, solver: fast}
  table5_classical: {<<: *table5, multigrid: classical, ranks: 1, refine: 0}

  stability:
    problem: cavity_2d
    mesh: ../meshes/cavity.geo
    method: *methods
    degree: [1, 2]
    refine: [0, 1]
    solver: direct
    stability: true
    store_fields: false

  viscosity:
    problem: pressure_robustness
    mesh: ../meshes/square.geo
    method: *methods
    degree: 2
    refine: 2
    viscosity: [1, 1e-3, 1e-6, 1e-8]
    solver: direct
    store_fields: false
