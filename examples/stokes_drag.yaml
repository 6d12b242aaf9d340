# The drag on a rod that moves at unit speed across a tube full of fluid.
#   cutfeec solve examples/stokes_drag.yaml --out rod
problem: stokes
order: 2
domain: {level_set: "max(0.25 - hypot(x, y), hypot(x, y) - 1)"}
mesh: {bounds: [[-1.1, 1.1], [-1.1, 1.1]], cells: 40}
stabilisation: {mu: auto}
conditions:
  - {name: rod, where: "hypot(x, y) - 0.5", type: velocity, data: {u: [1, 0]}}
  - {name: tube, type: velocity}
