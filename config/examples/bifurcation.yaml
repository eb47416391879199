# yaml-language-server: $schema=../schemas/case.json
# One heartbeat in a dividing artery, in SI units. The peak Reynolds number is above 600.
mesh: bifurcation.geo
density: 1060
parameters: {at_rest: 0.056, sheared: 0.00345, relaxation: 3.313, index: 0.3568}
viscosity: sheared + (at_rest - sheared) * (1 + (relaxation * shear_rate)^2)^((index - 1) / 2)
tables:
  inflow: {file: inflow.csv, period: 0.9, smooth: true}  # in ml/s
initial: steady
time: {end: 0.9, step: 0.006, average_from: 0}
boundaries:
  inlet: {flow_rate: 1e-6 * inflow(t), profile: womersley}
  internal: {windkessel: {proximal: 5e8, capacitance: 2.5e-10, distal: 3.4e9, initial: 1e4}}
  external: {windkessel: {proximal: 9e8, capacitance: 1.2e-10, distal: 6.5e9, initial: 1e4}}
  default: no-slip
