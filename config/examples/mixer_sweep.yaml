# yaml-language-server: $schema=../schemas/config.json
studies:
  mixer:
    title: Mixing in a T-junction, by flow rate
    case: mixer.yaml
    parameters: {Q: [6e-13, 2e-12, 6e-12, 1.67e-11]}
