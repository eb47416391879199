# Every row of Rhebergen and Wells's tables and figure, at full size, and two checks of their theory.
#   ./run --configfile config/paper.yaml
# `refine` counts uniform refinements: each has 4 times the triangles or 8 times the tetrahedra.

studies:
  table1:
    problem: kovasznay
    mesh: ../meshes/kovasznay.geo
    method: &methods [hdg, edg, edg-hdg]
    solver: direct
    store_fields: false
    parts:
      - {degree: [1, 2], refine: [2, 3, 4, 5]}  # 672 to 43,008 cells
      - {degree: 5, refine: [2, 3, 4]}

  table2:
    problem: pressure_robustness
    mesh: ../meshes/square.geo
    method: *methods
    viscosity: [1, 1e-6]
    solver: direct
    ranks: 1  # two solves side by side finish sooner than each on two ranks
    store_fields: false
    parts:
      - {degree: 1, refine: 5}  # 131,072 cells
      - {degree: 2, refine: 2}  # 2,048
      - {degree: 4, refine: 0}  # 128

  figure1:
    problem: l_shape
    mesh: ../meshes/l_shape.geo
    method: *methods
    degree: [1, 4]
    refine: [1, 2, 3, 4, 5, 6]  # 96 to 98,304 cells; the slopes settle only on the last
    solver: fast  # `direct` would need 9 GB on the last
    ranks: 1
    store_fields: false

  figure1_adapted:
    problem: l_shape
    mesh: ../meshes/l_shape.geo
    store_fields: false
    parts:
      - {degree: 1, accuracy: [1e-1, 3e-2, 1e-2, 3e-3]}
      - {degree: 2, accuracy: [1e-2, 1e-3, 1e-4, 1e-5]}
      - {degree: 3, accuracy: [1e-3, 1e-4, 1e-5, 1e-6]}

  table3: &table3
    problem: cavity_2d
    mesh: ../meshes/cavity.geo
    method: *methods
    degree: [1, 2]
    refine: [0, 1, 2, 3, 4]  # 176 to 45,056 cells
    solver: paper-minres
    ranks: 1  # so that the counts do not depend on the number of cores
    store_fields: false
  table3_fast: {<<: *table3, solver: fast}

  table4: &table4
    problem: cavity_3d
    mesh: ../meshes/cube.geo
    method: *methods
    degree: [1, 2]
    refine: [0, 1, 2]  # 524 to 33,536 cells
    solver: paper-minres
    ranks: 1
    store_fields: false
  table4_fast: {<<: *table4, solver: fast}

  table5: &table5
    problem: manufactured_3d
    mesh: ../meshes/cube.geo
    method: *methods
    degree: [2, 3]
    refine: [0, 1, 2]
    solver: paper-gmres
    store_fields: false
    timed: true
    ranks: 2
  table5_fast: {<<: *table5, solver: fast}
  table5_classical:
    <<: *table5
    multigrid: classical
    ranks: 1
    parts:
      - {degree: [2, 3], refine: 0}
      - {degree: 2, refine: 1}

  stability:
    problem: cavity_2d
    mesh: ../meshes/cavity.geo
    method: *methods
    degree: [1, 2]
    refine: [0, 1, 2]
    solver: direct
    stability: true
    store_fields: false

  viscosity:
    problem: pressure_robustness
    mesh: ../meshes/square.geo
    method: *methods
    degree: 2
    refine: 2
    viscosity: [1, 1e-1, 1e-2, 1e-3, 1e-4, 1e-5, 1e-6, 1e-7, 1e-8]
    solver: direct
    store_fields: false
