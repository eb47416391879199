# yaml-language-server: $schema=../schemas/config.json
studies:
  penalties:
    title: How the error depends on the penalty
    problem: kovasznay
    method: [hdg, edg-hdg]
    penalty: [16, 32, 128]
