# yaml-language-server: $schema=schemas/config.json
# Flows whose answers are known from other sources. Their values are in reproduction/known_flows.py.
#   ./run all claims --configfile config/validation.yaml

studies:
  validation_pipe:
    title: Poiseuille flow in a capillary
    mesh: validation/pipe.geo
    degree: 3
    viscosity: 1e-3
    boundaries:
      inlet: {flow_rate: 1e-11}
      outlet: {pressure: 0}
      wall: no-slip

  validation_wannier:
    title: Wannier's journal bearing
    mesh: validation/wannier.geo
    degree: 4
    refine: [0, 1]
    boundaries:
      rotor: {velocity: [-y / 0.7, x / 0.7]}
      default: no-slip

  validation_cylinder_array:
    title: A square array of cylinders
    mesh: validation/cylinder_array.geo
    degree: 4
    refine: [0, 1]
    force: [1, 0]
    boundaries:
      left: {periodic: right}
      bottom: {periodic: top}
      grain: no-slip

  validation_sphere_array:
    title: A cubic array of spheres
    mesh: validation/sphere_array.geo
    degree: [3, 4]
    force: [1, 0, 0]
    boundaries:
      left: {periodic: right}
      front: {periodic: back}
      bottom: {periodic: top}
      grain: no-slip

  validation_solcx:
    title: "SolCx: a jump of a million in the viscosity"
    mesh: validation/solcx.geo
    degree: 4
    refine: [0, 1]
    viscosity: {soft: 1, stiff: 1e6}
    force: [0, sin(pi*y) * cos(pi*x)]
    boundaries: {default: slip}

  # CylindricalStokesSolutionSmoothFreeSlip(n=2, k=2) of the package assess, with its coefficients.
  validation_annulus:
    title: Buoyant flow in an annulus with slip walls
    mesh: validation/annulus.geo
    degree: [2, 3]
    refine: [0, 1, 2]
    parameters:
      A: 0.05035200269408315
      B: 0.02457114776789604
      C: -0.016292777634176855
      D: -0.06580401007751936
      E: 0.003864868729733594
      r: sqrt(x^2 + y^2)
      cos2: (x^2 - y^2) / r^2
      sin2: 2*x*y / r^2
      radial: -2 * cos2 * (A*r + B/r^3 + C*r^3 + D/r + E*r^4)
      around: sin2 * (2*A*r - 2*B/r^3 + 4*C*r^3 + 5*E*r^4)
      weight: (r / 2.22)^2 * cos2
    force: [-weight * x / r, -weight * y / r]
    boundaries: {default: slip}
    exact:
      velocity: [(radial*x - around*y) / r, (radial*y + around*x) / r]
      pressure: cos2 * (-12*C*r^2 - 4*D/r^2 - 0.6 * r^3 / 2.22^2)

  validation_kovasznay:
    title: Kovasznay's flow behind a grid
    problem: kovasznay
    density: 1
    method: [hdg, edg, edg-hdg]
    degree: [1, 2, 3]
    refine: [1, 2, 3]
    penalty: safe

  validation_cavity:
    title: The lid-driven cavity at Re = 1000
    mesh: validation/cavity.geo
    degree: 4
    refine: [0, 1]
    density: 1
    viscosity: 1e-3
    boundaries:
      lid: {velocity: [1, 0]}
      default: no-slip
    lines:
      upright: {start: [0.5, 0], end: [0.5, 1], points: 2001}
      level: {start: [0, 0.5], end: [1, 0.5], points: 2001}

  validation_cube:
    title: The lid-driven cube at Re = 1000
    mesh: validation/cube.geo
    degree: 3
    density: 1
    viscosity: 1e-3
    solver: fast
    ranks: 2
    boundaries:
      lid: {velocity: [1, 0, 0]}
      middle: symmetry
      default: no-slip
    lines:
      upright: {start: [0.5, 0.5, 0], end: [0.5, 0.5, 1], points: 1001}
      level: {start: [0, 0.5, 0.5], end: [1, 0.5, 0.5], points: 1001}

  validation_dfg_2d1: &dfg
    title: Steady flow past a cylinder (DFG 2D-1)
    mesh: validation/dfg_2d.geo
    degree: 5
    density: 1
    viscosity: 1e-3
    parameters: {peak: 0.3}
    boundaries:
      inlet: {velocity: [4 * peak * y * (0.41 - y) / 0.41^2, 0]}
      outlet: {traction: [0, 0]}
      default: no-slip
    probes: {front: [0.15, 0.2], back: [0.25, 0.2]}

  validation_dfg_2d3:
    title: A pulse past a cylinder (DFG 2D-3)
    <<: *dfg
    geometry: {near: 0.025, far: 0.12}
    degree: 4
    parameters: {peak: 1.5 * sin(pi * t / 8)}
    time: {end: 8, tolerance: 3e-4, save_every: 250}

  validation_dfg_2d2:
    title: Vortex shedding behind a cylinder (DFG 2D-2)
    <<: *dfg
    geometry: {near: 0.025, far: 0.12}
    degree: 4
    parameters: {peak: 1.5}
    time: {end: 7, tolerance: 3e-2, save_every: 250}

  validation_dfg_3d1z:
    title: A cylinder in a duct (DFG 3D-1Z)
    mesh: validation/dfg_3d.geo
    degree: 3
    density: 1
    viscosity: 1e-3
    solver: fast
    ranks: 2
    boundaries:
      inlet: {velocity: [7.2 * y * z * (0.41 - y) * (0.41 - z) / 0.41^4, 0, 0]}
      outlet: {traction: [0, 0, 0]}
      middle: symmetry
      default: no-slip

  validation_blankenbach_1a: &convection
    title: Mantle convection (Blankenbach 1a)
    mesh: examples/square.geo
    degree: 4
    force: [0, 1e4 * T]
    boundaries: {default: slip}
    scalars:
      T:
        diffusivity: 1
        initial: 1 - y + 0.1 * cos(pi*x) * sin(pi*y)
        boundaries: {bottom: {value: 1}, top: {value: 0}}

  validation_blankenbach_2a:
    title: Convection with a viscosity that varies a thousandfold (Blankenbach 2a)
    <<: *convection
    geometry: {cells: 24}
    viscosity: 1000^(-T)

  validation_heated_cavity:
    title: A cavity heated from the side
    mesh: examples/square.geo
    degree: 4
    density: 1
    viscosity: 0.71
    force: [0, 0.71e6 * T]
    boundaries: {default: no-slip}
    scalars:
      T: {diffusivity: 1, boundaries: {left: {value: 1}, right: {value: 0}}}

  # The Péclet number on the diameter is 1,000, so that axial conduction hardly matters.
  validation_graetz:
    title: Graetz's heated pipe
    mesh: validation/graetz.geo
    degree: 4
    solver: direct  # the cells are 50 times as long as wide
    boundaries:
      inlet: {flow_rate: pi / 16}
      outlet: {pressure: 0}
      cuts: symmetry
      default: no-slip
    scalars:
      T:
        diffusivity: 1e-3
        boundaries:
          inlet: {value: 1 - 4 * (y^2 + z^2)}
          before: {value: 0}
          measured: {value: 0}
          after: {value: 0}

  validation_womersley: &womersley
    title: Womersley flow under an oscillating pressure
    mesh: validation/quarter_pipe.geo
    patches:
      inlet: [0, -0.3, 0.3]
      outlet: [0.3, -0.3, 0.3]
      cuts: [[0.15, 0, 0.5], [0.15, -0.5, 0]]
    degree: 3
    density: 25 / (2 * pi)  # a Womersley number of 5
    time: {end: 6, tolerance: 1e-3, average_from: 5}
    boundaries:
      inlet: {pressure: 0.3 * cos(2 * pi * t)}
      outlet: {pressure: 0}
      cuts: symmetry
      default: no-slip
  validation_womersley_inlet:
    title: Womersley flow from an inlet's profile
    <<: *womersley
    time: {end: 3, tolerance: 1e-3, average_from: 2}
    boundaries:
      inlet: {flow_rate: sin(2 * pi * t), profile: womersley}
      outlet: {pressure: 0}
      cuts: symmetry
      default: no-slip
  validation_windkessel:
    title: A channel that ends in a Windkessel
    mesh: validation/channel.geo
    density: 1
    time: {end: 4, tolerance: 1e-3, average_from: 3}
    boundaries:
      inlet: {flow_rate: 1 + 0.5 * sin(2 * pi * t), profile: womersley}
      outlet: {windkessel: {proximal: 121, capacitance: 1.5e-4, distal: 1212}}
      default: no-slip

  # Estimated errors beside true ones. Their values are in reproduction/estimates.py.
  validation_estimate_contraction:
    mesh: validation/contraction.geo
    boundaries: &driven {inlet: {pressure: 1}, outlet: {pressure: 0}, default: no-slip}
    parts: &plane
      - {method: [hdg, edg-hdg], degree: [2, 3], refine: [0, 2]}
      - {accuracy: [1e-2, 1e-4]}

  validation_estimate_mixer:
    mesh: examples/mixer.geo
    viscosity: 1e-3
    boundaries:
      upper: {flow_rate: 1e-9 / 60}
      lower: {flow_rate: 1e-9 / 60}
      outlet: {pressure: 0}
      default: no-slip
    parts: &solid
      - {method: [hdg, edg-hdg], refine: [0, 1]}
      - {accuracy: [3e-2, 3e-3]}

  validation_estimate_duct: {mesh: validation/duct.geo, boundaries: *driven, parts: *solid}

  validation_estimate_pipe: {mesh: validation/pipe.geo, viscosity: 1e-3, boundaries: *driven, parts: *solid}

  validation_estimate_shell:
    mesh: validation/shell.geo
    boundaries: {rotor: {velocity: [-y, x, 0]}, default: no-slip}
    parts: *solid

  validation_estimate_wannier:
    mesh: validation/wannier.geo
    boundaries: {rotor: {velocity: [-y / 0.7, x / 0.7]}, default: no-slip}
    parts: &smooth
      - {method: [hdg, edg-hdg], refine: [0, 1]}
      - {accuracy: [1e-2, 1e-4]}

  validation_estimate_cylinder_array:
    mesh: validation/cylinder_array.geo
    force: [1, 0]
    boundaries: {left: {periodic: right}, bottom: {periodic: top}, grain: no-slip}
    parts: *smooth

  validation_estimate_two_fluids: &rings
    mesh: validation/rings.geo
    viscosity: {inner: 10, outer: 1}
    boundaries: {rotor: {velocity: [-y, x]}, default: no-slip}
    parts: *plane

  validation_estimate_couette: {<<: *rings, viscosity: 1, density: 50}

  validation_estimate_dfg_2d1:
    <<: *dfg
    parts:
      - {method: [hdg, edg-hdg], degree: 2, refine: [0, 1]}
      - {accuracy: 1e-2, degree: 3}
      - {accuracy: 1e-4, degree: 4}

  validation_estimate_suction: &channel
    mesh: validation/channel.geo
    force: [1, 0]
    density: 1
    boundaries: {inlet: {periodic: outlet}, default: {velocity: [0, 10]}}
    parts: *plane

  validation_estimate_brinkman: &still
    <<: *channel
    density: 0
    resistance: 400
    boundaries: {inlet: {periodic: outlet}, default: no-slip}

  validation_estimate_power_law: {<<: *still, resistance: 0, viscosity: shear_rate^-0.6}

  validation_estimate_graded_viscosity: {<<: *still, resistance: 0, viscosity: exp(4 * y)}
