studies:
  junction:
    title: A T-junction, by the flow rate and the radius of its branch
    case: t_junction.yaml
    geometry: {branch_radius: [25e-6, 40e-6]}
    parameters: {Q: [1e-11, 2e-11, 4e-11]}
