# A 0-form on the unit disc that meets the homogeneous natural conditions.
form_degree: 0
domain:
  level_set: "sqrt(x^2+y^2) - 1"
mesh:
  bounds: [[-1.3, 1.3], [-1.3, 1.3]]
  cells: 16
exact:
  eta:
    - "x*exp(-(x^2+y^2)/2) + x*y*exp(-(x^2+y^2))"
