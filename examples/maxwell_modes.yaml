# A square cavity with perfectly conducting walls, filled as a checkerboard. eta is E, its
# coefficient is the permittivity, and the coexact eigenvalues are the squared frequencies.
#   cutfeec spectrum examples/maxwell_modes.yaml --count 3 --out modes
form_degree: 1
order: 2
domain: {level_set: "max(abs(x), abs(y)) - 1"}
mesh: {bounds: [[-1.1, 1.1], [-1.1, 1.1]], cells: 25}
stabilisation: {mu: auto}
materials:
  - {name: light, where: "max(min(x, -y), min(-x, y))", coefficients: {eta: 0.5}}
conditions:
  - {name: conductor, type: essential}
