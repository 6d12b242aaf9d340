# Maxwell modes of a perfectly conducting square, with the permittivity 0.5 where x y > 0.
form_degree: 1
order: 2
domain:
  level_set: "max(abs(x), abs(y)) - 1"
mesh:
  bounds: [[-1.13, 1.1], [-1.1, 1.17]]
  cells: 48
stabilisation: {mu: auto}
materials:
  - {name: light, where: "max(min(x, -y), min(-x, y))", coefficients: {eta: 0.5}}
conditions:
  - {name: conductor, type: essential}
