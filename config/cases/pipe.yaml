# A pipe of radius 1/2 under a unit pressure gradient.
problem: stokes
order: 2
domain:
  level_set: "max(hypot(y, z) - 0.5, -x, x - 1)"
mesh:
  bounds: [[-0.1, 1.1], [-0.6, 0.6], [-0.6, 0.6]]
  cells: 8
stabilisation: {mu: auto}
conditions:
  - {name: inlet, where: "x - 1e-6", type: pressure, data: {p: 1}}
  - {name: outlet, where: "1 - 1e-6 - x", type: pressure}
  - {name: wall, type: velocity}
