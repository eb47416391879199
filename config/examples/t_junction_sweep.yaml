studies:
  junction:
    case: t_junction.yaml
    geometry: {branch_radius: [25e-6, 40e-6]}
    parameters: {Q: [1e-11, 2e-11, 4e-11]}
