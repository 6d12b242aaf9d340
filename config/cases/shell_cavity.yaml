# Maxwell modes between two perfectly conducting spheres.
form_degree: 1
order: 2
domain:
  level_set: "max(pi/5 - hypot(x, y, z), hypot(x, y, z) - pi/3)"
mesh:
  bounds: [[-1.1, 1.1], [-1.1, 1.1], [-1.1, 1.1]]
  cells: 12
stabilisation: {mu: auto}
conditions:
  - {name: conductor, type: essential}
