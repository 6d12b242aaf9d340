# The paper's Hodge Laplace example on a solid torus.
problem: hodge_laplace
form_degree: 1
domain:
  level_set: "sqrt((sqrt(x^2 + y^2) - 0.5)^2 + z^2) - 0.25"
mesh:
  bounds: [[-1, 1], [-1, 1], [-1, 1]]
  cells: 26
source: ["-3*x*y/(x^2+y^2)^2.5", "(x^2-2*y^2)/(x^2+y^2)^2.5", "0"]
exact:
  eta: ["-x*y/(x^2+y^2)^1.5", "x^2/(x^2+y^2)^1.5", "0"]
