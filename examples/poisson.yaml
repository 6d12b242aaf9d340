# Poisson's equation with a Dirichlet condition: -laplace u = 4 on the unit disc, u = 1 on its rim.
#   cutfeec solve examples/poisson.yaml --out poisson
form_degree: 0
order: 2
domain: {level_set: "x^2 + y^2 - 1"}
mesh: {bounds: [[-1.2, 1.2], [-1.2, 1.2]], cells: 24}
source: 4
conditions:
  - {name: rim, type: essential, data: {eta: 1}}
probes: [[0, 0]]
