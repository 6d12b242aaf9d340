# Dauge's cracked square, turned by `angle`. Its Neumann eigenvalues are Maxwell's.
form_degree: 0
order: 2
parameters: {angle: 0.3, c: cos(angle), s: sin(angle), gap: 2e-4}
domain:
  level_set: >
    max(abs(c*x + s*y) - 1, abs(c*y - s*x) - 1, min(c*x + s*y, gap/2 - abs(c*y - s*x)))
mesh:
  bounds: [[-1.513, 1.487], [-1.527, 1.473]]
  cells: 48
stabilisation: {mu: auto}
