# Errors and rates for vortex.yaml: ./run --configfile config/examples/convergence_study.yaml
studies:
  vortex:
    title: Convergence for a manufactured vortex
    case: vortex.yaml
    method: [hdg, edg, edg-hdg]
    degree: [1, 2]
    refine: [0, 1, 2]
