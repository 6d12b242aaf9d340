# Flow through a pipe with a no-slip wall, driven by a pressure drop.
#   cutfeec solve examples/stokes_pipe.yaml --out pipe
problem: stokes
order: 2
domain: {level_set: "max(hypot(y, z) - 0.5, -x, x - 2)"}
mesh: {bounds: [[-0.1, 2.1], [-0.6, 0.6], [-0.6, 0.6]], cells: [4, 6, 6]}
stabilisation: {mu: auto}
coefficients: {viscosity: 0.1}
conditions:
  - {name: inlet, where: "x - 1e-6", type: pressure, data: {p: 3}}
  - {name: outlet, where: "2 - 1e-6 - x", type: pressure}
  - {name: wall, type: velocity}
