# The paper's Stokes example. The level set is squared on purpose: its interpolant is the domain.
problem: stokes
parameters:
  radius: 2/3
  lambda: 1
domain:
  level_set: "x^2 + y^2 + z^2 - radius^2"
mesh:
  bounds: [[-1, 1], [-1, 1], [-1, 1]]
  cells: 16
stabilisation:
  length: 2/n
exact:
  u: ["-6*y*(radius^2 - x^2 - y^2 - z^2)^2", "6*x*(radius^2 - x^2 - y^2 - z^2)^2", "0"]
  p: "lambda*(x^2 + y^2 + z^2 - 3*radius^2/5)"
