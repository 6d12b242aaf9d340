# A 0-form on the unit ball, with a kink at a core of another weight. It meets the conditions
# at the interface, since eta vanishes there and the weighted eta is smooth.
form_degree: 0
parameters: {contrast: 1e3}
domain:
  level_set: "sqrt(x^2+y^2+z^2) - 1"
mesh:
  bounds: [[-1.1, 1.1], [-1.1, 1.1], [-1.1, 1.1]]
  cells: 16
boundary: exact
exact:
  eta: "(x^2+y^2+z^2 - 0.49)*(sin(x + z) + x*y)"
materials:
  - name: core
    where: "sqrt(x^2+y^2+z^2) - 0.7"
    coefficients: {eta: contrast, d_eta: contrast}
    exact:
      eta: "1/contrast*(x^2+y^2+z^2 - 0.49)*(sin(x + z) + x*y)"
