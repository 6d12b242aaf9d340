# Maxwell modes of a spherical cavity: the lowest eigenvalue is 7.527930, three times.
#   cutfeec spectrum examples/cavity_modes.yaml --count 4
form_degree: 2
order: 2
domain:
  level_set: "x^2 + y^2 + z^2 - 1"
mesh:
  bounds: [[-1.3, 1.3], [-1.3, 1.3], [-1.3, 1.3]]
  cells: 8
stabilisation:
  facets: all
  mu: auto
