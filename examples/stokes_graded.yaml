# Stokes flow in an ellipse, on a gmsh background that is finer to the right.
#   cutfeec solve examples/stokes_graded.yaml --out flow
problem: stokes
order: 2
domain:
  level_set: "(x/0.9)^2 + (y/0.6)^2 - 1"
mesh:
  generator: gmsh
  bounds: [[-1, 1], [-0.7, 0.7]]
  size: "0.06 - 0.04*x"
exact:
  u: ["sin(3*x)*cos(3*y)", "-cos(3*x)*sin(3*y)"]
  p: "exp(x)*y"
boundary: exact
stabilisation:
  mu: auto
