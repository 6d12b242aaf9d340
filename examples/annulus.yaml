# A circulating source on an annulus. It is harmonic, so the multiplier takes all of it.
#   cutfeec solve examples/annulus.yaml --out annulus
form_degree: 1
order: 2
domain:
  level_set: "abs(sqrt(x^2 + y^2) - 0.65) - 0.25"
mesh:
  bounds: [[-1, 1], [-1, 1]]
  cells: 32
source: ["-y/(x^2 + y^2)", "x/(x^2 + y^2)"]
stabilisation:
  mu: auto
