# A 2-form on the unit ball that meets the homogeneous natural conditions.
form_degree: 2
domain:
  level_set: "sqrt(x^2+y^2+z^2) - 1"
mesh:
  bounds: [[-1.3, 1.3], [-1.3, 1.3], [-1.3, 1.3]]
  cells: 16
exact:
  eta:
    - "2*x*z*exp(-(x^2+y^2+z^2)) + x*exp(-1.5*(x^2+y^2+z^2))"
    - "2*y*z*exp(-(x^2+y^2+z^2)) + y*exp(-1.5*(x^2+y^2+z^2))"
    - "2*(1 - x^2 - y^2)*exp(-(x^2+y^2+z^2)) + z*exp(-1.5*(x^2+y^2+z^2))"
