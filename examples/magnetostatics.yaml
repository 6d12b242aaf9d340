# An iron ball in a coil whose own field is H = (0, 0, 1). eta is the vector potential, d_eta is B,
# and the coefficient is 1 / permeability. The coil is a sphere, with a sheet of current n x H.
#   cutfeec solve examples/magnetostatics.yaml --out iron --show d_eta
form_degree: 1
order: 2
parameters: {permeability: 1000}
domain: {level_set: "hypot(x, y, z) - 1"}
mesh: {bounds: [[-1.1, 1.1], [-1.1, 1.1], [-1.1, 1.1]], cells: 10}
stabilisation: {mu: auto}
materials:
  - {name: iron, where: "hypot(x, y, z) - 0.5", coefficients: {d_eta: 1/permeability}}
conditions:
  - {name: coil, type: natural, data: {d_eta: [0, 0, 1]}}
probes: [[0, 0, 0]]
