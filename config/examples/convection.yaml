# yaml-language-server: $schema=../schemas/case.json
# A layer that is heated from below. The flux of T through the top is the Nusselt number.
mesh: square.geo
degree: 3
parameters: {Ra: 1e4}
force: [0, Ra * T]
boundaries: {default: slip}
scalars:
  T:
    diffusivity: 1
    initial: 1 - y + 0.1 * cos(pi*x) * sin(pi*y)  # without a disturbance it would stay at rest
    boundaries: {bottom: {value: 1}, top: {value: 0}}
