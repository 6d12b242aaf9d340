# A 0-form on the unit ball in 4D, with boundary data.
form_degree: 0
domain:
  level_set: "sqrt(x^2+y^2+z^2+w^2) - 1"
mesh:
  bounds: [[-1.3, 1.3], [-1.3, 1.3], [-1.3, 1.3], [-1.3, 1.3]]
  cells: 6
exact:
  eta:
    - "sin(x + y/2 - w)"
boundary: exact
