"""The two harmonic fields of a solid with two handles, and the Hodge decomposition of a swirl."""

import cutfeec as cf

ring = cf.torus(0.4, 0.17)
solid = ring.translated([-0.42, 0, 0]) | ring.translated([0.42, 0, 0])
mesh = cf.box_mesh([[-1.1, 1.1], [-0.7, 0.7], [-0.3, 0.3]], [44, 28, 12])
spaces = cf.discretise(solid, mesh, stabilisation=cf.Stabilisation(mu="auto"))

fields = spaces.harmonic_basis(1)
swirl = spaces.interpolate(1, ["-y", "x", "0"])
parts = spaces.hodge_decomposition(swirl)
shares = {name: (part.norm() / swirl.norm()) ** 2 for name, part in vars(parts).items()}

print("Betti numbers:", spaces.domain.betti)
print("shares of the swirl's energy:", shares)
cf.write_vtu("harmonic_fields.vtu", {f"harmonic_{i}": field for i, field in enumerate(fields)})
