# The potential around a sphere of relative weight m, in a field that is (0, 0, 1) far away.
form_degree: 0
order: 2
parameters: {m: 10}
domain:
  level_set: "hypot(x, y, z) - 1"
mesh:
  bounds: [[-1.1, 1.1], [-1.1, 1.1], [-1.1, 1.1]]
  cells: 16
stabilisation: {mu: auto}
materials:
  - {name: sphere, where: "hypot(x, y, z) - 0.5", coefficients: {d_eta: m}}
conditions:
  - {name: far, type: essential, data: {eta: "z*(1 - (m - 1)/(m + 2)*(0.5/hypot(x, y, z))^3)"}}
probes: [[0, 0, 0]]
