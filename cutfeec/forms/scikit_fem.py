"""scikit-fem bases on a cut domain, for users' own weak forms."""

from dataclasses import dataclass
from math import factorial
from typing import Any

import numpy as np

from cutfeec.arrays import Floats, Indices
from cutfeec.errors import InputError
from cutfeec.forms.complex import GhostComplex
from cutfeec.geometry.domain import CutDomain
from cutfeec.geometry.quadrature import volume_batches
from cutfeec.mesh.complex import SimplicialComplex, local_faces, opposite_corners


@dataclass(frozen=True, eq=False)
class SkfemBases:
    """`cells` integrates over the physical domain. `facets` are the two sides of the stabilised
    facets, with one normal; the list is empty if there are none. All share the active `mesh`."""

    mesh: Any
    cells: Any
    facets: list[Any]


def skfem_mesh(domain: CutDomain) -> Any:
    """The active mesh. Its cells are sorted, which scikit-fem's higher-order elements need."""
    import skfem

    kinds = {2: skfem.MeshTri, 3: skfem.MeshTet}
    if domain.dimension not in kinds:
        raise InputError("scikit-fem bases are available in 2D and 3D.")
    points, cells = domain.mesh.points.T, domain.mesh.sorted_cells.T
    kind = kinds[domain.dimension]
    if domain.complex.gluing is not None:
        # scikit-fem knows a face by its vertices, which the two banks of a gap may share.
        members = _topology(domain.complex, kind.elem.refdom)
        kind = type("GluedMesh", (kind,), members | {"origin": domain.complex.gluing.origin})
    return kind(np.ascontiguousarray(points), np.ascontiguousarray(cells))


def _topology(complex_: SimplicialComplex, reference: Any) -> dict[str, Indices]:
    """Our numbering of facets and edges, under the names of a scikit-fem mesh."""
    n = complex_.dimension

    def of_cells(d: int, faces: list[list[int]]) -> Indices:
        return complex_.cell_to[d].T[[local_faces(n, d).index(tuple(sorted(f))) for f in faces]]

    result = {
        "facets": complex_.vertices(n - 1).T,
        "t2f": of_cells(n - 1, reference.facets),
        "f2t": complex_.facet_to_cells[: complex_.counts[n - 1]].T,
    }
    if n == 3:
        result |= {"edges": complex_.vertices(1).T, "t2e": of_cells(1, reference.edges)}
        result["f2e"] = complex_.faces[2].T[[2, 0, 1]]
    return result


def matching_rows(rows: Indices, ours: Indices) -> Indices:
    """For each of our simplices, in lexicographic order, its number among `rows` (count, d+1)."""
    ordered = np.sort(rows, axis=1)
    numbers = np.lexsort(ordered.T[::-1])
    assert np.array_equal(ordered[numbers], ours)
    return numbers


def skfem_bases(spaces: GhostComplex, element: Any, degree: int | None = None) -> SkfemBases:
    """Bases for a scikit-fem element, with rules of `degree` (default: twice the element's)."""
    from cutfeec.forms.scikit_fem_bases import CutCellBasis, PairedFacetBasis

    domain = spaces.domain
    mesh, degree = skfem_mesh(domain), 2 * element.maxdeg if degree is None else degree
    owners, points, weights = _uniform_rules(domain, degree)
    cells = CutCellBasis(mesh, element, elements=owners, quadrature=(points, weights))
    if not len(spaces.stabilised.facets):
        return SkfemBases(mesh, cells, [])
    pairs = domain.complex.facet_to_cells[spaces.stabilised.facets]
    facets = mesh.t2f.T[pairs[:, 0], opposite_corners(mesh.t2f.T, pairs)[:, 0]]
    pairs = np.where((mesh.f2t[0, facets] == pairs[:, 1])[:, None], pairs[:, ::-1], pairs)
    sides = [PairedFacetBasis(mesh, element, facets, pairs, side, degree) for side in (0, 1)]
    return SkfemBases(mesh, cells, sides)


def _uniform_rules(domain: CutDomain, degree: int) -> tuple[Indices, Floats, Floats]:
    """Owners (m,), reference points (n, m, Q) and weights (m, Q); long rules take several rows."""
    n, volumes = domain.dimension, domain.mesh.volumes
    # A user's form may be singular outside the domain, so its data count as rough everywhere.
    unknown_data = [lambda points: np.full_like(points[:1], np.nan)]
    batches = [make() for make in volume_batches(domain, degree, data=unknown_data)]
    width = batches[0].weights.shape[1]
    owners, points, weights = [], [], []
    for batch in batches:
        count, length = batch.weights.shape
        padding = (0, -length % width)
        reference = np.broadcast_to(batch.barycentric, (count, n + 1, length))[:, 1:]
        reference = np.pad(reference, [(0, 0), (0, 0), padding], mode="edge")
        points.append(reference.transpose(1, 0, 2).reshape(n, -1, width))
        scaled = batch.weights / (factorial(n) * volumes[batch.cells, None])
        weights.append(np.pad(scaled, [(0, 0), padding]).reshape(-1, width))
        owners.append(np.repeat(batch.cells, reference.shape[2] // width))
    return np.concatenate(owners), np.concatenate(points, axis=1), np.concatenate(weights)
