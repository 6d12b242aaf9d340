# Heat lost by a metre of lagged steel pipe. Lengths are in metres, and the flux in watts.
#   cutfeec solve examples/heat.yaml --out heat
form_degree: 0
order: 2
domain: {level_set: "max(0.03 - hypot(x, y), hypot(x, y) - 0.09)"}
mesh: {bounds: [[-0.1, 0.1], [-0.1, 0.1]], cells: 32}
stabilisation: {mu: auto}
coefficients: {d_eta: 0.04}  # the conductivity of the lagging
materials:
  - {name: steel, where: "hypot(x, y) - 0.045", coefficients: {d_eta: 50}}
conditions:
  - {name: steam, where: "hypot(x, y) - 0.04", type: essential, data: {eta: 120}}
  - {name: air, type: essential, data: {eta: 20}}
