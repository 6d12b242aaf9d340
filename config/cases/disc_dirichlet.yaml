# The problem and the mesh size of deal.II's step-85: -laplace u = 4, and u = 1 on the rim.
form_degree: 0
domain:
  level_set: "hypot(x, y) - 1"
mesh:
  bounds: [[-1.21, 1.21], [-1.21, 1.21]]
  cells: 64
source: 4
exact: {eta: "2 - x^2 - y^2"}
conditions:
  - {name: rim, type: essential, data: {eta: 1}}
