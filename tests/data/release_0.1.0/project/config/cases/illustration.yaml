# A 2D domain for the drawings of the active mesh and of a path to an immersed cell.
form_degree: 0
domain:
  level_set: "sqrt((x - 0.02)^2 + (y + 0.03)^2) - 0.63 - 0.11*cos(3*atan2(y + 0.03, x - 0.02) + 1)"
mesh:
  bounds: [[-1, 1], [-1, 1]]
  cells: 14
stabilisation:
  facets: all
source: 1
