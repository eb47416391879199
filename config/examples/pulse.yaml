# yaml-language-server: $schema=../schemas/case.json
# Three heartbeats in a 2D channel of 6 mm, in SI units. Flow rates are per metre of depth.
mesh: slit.geo
scale: 6
degree: 3
density: 1060
viscosity: 3.5e-3
tables:
  inflow: {file: inflow.csv, period: 0.9, smooth: true}
initial: steady
time: {end: 2.7, step: 0.01, average_from: 1.8}
boundaries:
  inlet: {flow_rate: 1e-4 * inflow(t), profile: womersley}
  outlet: {windkessel: {proximal: 3e6, capacitance: 1e-8, distal: 2.2e7}}
  default: no-slip
