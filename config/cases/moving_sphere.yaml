# A sphere of radius 1/2 that moves at unit speed inside a fixed one of radius 1.
problem: stokes
order: 2
domain:
  level_set: "max(0.5 - hypot(x, y, z), hypot(x, y, z) - 1)"
mesh:
  bounds: [[-1.1, 1.1], [-1.1, 1.1], [-1.1, 1.1]]
  cells: 14
stabilisation: {mu: auto}
conditions:
  - {name: sphere, where: "hypot(x, y, z) - 0.75", type: velocity, data: {u: [1, 0, 0]}}
  - {name: wall, type: velocity}
