# An off-centre wire in a tube that is half full of oil. eta is the potential, and at 1 volt the
# wire's flux is its charge, so the capacitance, in units of the permittivity of vacuum.
#   cutfeec solve examples/electrostatics.yaml --out wire
form_degree: 0
order: 2
domain: {level_set: "max(0.25 - hypot(x - 0.4, y), hypot(x, y) - 1)"}
mesh: {bounds: [[-1.1, 1.1], [-1.1, 1.1]], cells: 31}
stabilisation: {mu: auto}
materials:
  - {name: oil, where: y, coefficients: {d_eta: 2.2}}
conditions:
  - {name: wire, where: "hypot(x - 0.4, y) - 0.3", type: essential, data: {eta: 1}}
  - {name: tube, type: essential}
