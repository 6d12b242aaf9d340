"""A Hodge Laplace problem for 1-forms on a plate with a hole, at order 2."""

import cutfeec as cf

plate = cf.ball(0.9) - cf.ball(0.3, centre=[0.2, 0])
mesh = cf.box_mesh([[-1, 1], [-1, 1]], 32)
spaces = cf.discretise(plate, mesh, order=2, stabilisation=cf.Stabilisation(mu="auto"))
exact = {"eta": ["sin(2*x)*y", "cos(x - y)"]}
solution = cf.solve_hodge_laplace(spaces, 1, exact=exact, boundary="exact")

print("Betti numbers:", spaces.domain.betti)
print("errors:", solution.errors)
print("sigma at (-0.5, 0.4):", solution["sigma"]([[-0.5, 0.4]]))
cf.write_vtu("plate.vtu", solution.fields)
