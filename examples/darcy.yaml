# Darcy flow round a bend of two layers. eta is the pressure, and the coefficient the resistance.
#   cutfeec solve examples/darcy.yaml --out darcy
form_degree: 2
order: 2
domain: {level_set: "max(0.4 - hypot(x, y), hypot(x, y) - 1, -x, -y)"}
mesh: {bounds: [[-0.1, 1.1], [-0.1, 1.1]], cells: 32}
stabilisation: {mu: auto}
materials:
  - {name: silt, where: "hypot(x, y) - 0.7", coefficients: {sigma: 10}}
conditions:
  - {name: inlet, where: "y - 1e-6", type: natural, data: {eta: 1}}
  - {name: outlet, where: "x - 1e-6", type: natural}
  - {name: walls, type: essential}
