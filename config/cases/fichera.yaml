# The Fichera corner, a cube less one octant, turned by `angle`. The 2-forms' lowest modes are Maxwell's.
form_degree: 2
parameters: {angle: 0.3, c: cos(angle), s: sin(angle)}
domain:
  level_set: >
    max(abs(c*x + s*y) - 1, abs(c*y - s*x) - 1, abs(z) - 1, min(c*x + s*y, c*y - s*x, z))
mesh:
  bounds: [[-1.513, 1.487], [-1.527, 1.473], [-1.519, 1.481]]
  cells: 24
stabilisation: {mu: auto}
