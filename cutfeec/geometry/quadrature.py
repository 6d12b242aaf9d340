"""Quadrature on a cut domain and its boundary, in batches that fit in the processor's cache."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from math import factorial
from typing import TypeVar

import numpy as np

from cutfeec.arrays import Floats, Indices, chunks, cofactor_vectors, determinants
from cutfeec.geometry import bulges
from cutfeec.geometry.domain import CutDomain, Patches, Pieces
from cutfeec.geometry.filling import exact_pieces
from cutfeec.geometry.moments import fitted_rule
from cutfeec.geometry.rules import simplex_rule
from cutfeec.mesh.simplices import Mesh, PointFunction
from cutfeec.runtime import parallel_map

Result = TypeVar("Result")
BATCH_POINTS = 1 << 14


@dataclass(frozen=True, eq=False)
class Batch:
    """One rule of Q points a row; `cells` (m,) ascend and may repeat.

    barycentric is (m, n+1, Q), or (n+1, Q) if all rows share it; points (n, m, Q); weights (m, Q).
    On the boundary, normals (n, m, Q) are outward unit vectors.
    """

    cells: Indices
    barycentric: Floats
    points: Floats
    weights: Floats
    normals: Floats | None = None


# Batches are made on demand, so that worker threads share the cost of making them.
Batches = Iterator[Callable[[], Batch]]


def map_batches(function: Callable[[Batch], Result], batches: Batches) -> Iterator[Result]:
    return parallel_map(lambda make: function(make()), batches)


def volume_batches(
    domain: CutDomain,
    degree: int,
    exact_degree: int | None = None,
    data: Sequence[PointFunction] = (),
) -> Batches:
    """Rules of `degree` over the physical domain, for integrands that hold the `data`.

    On curved slivers exactness costs many points. There it is kept only up to `exact_degree`
    (default: `degree`), and beyond it the rule is merely accurate.
    """
    rule = simplex_rule(domain.dimension, degree)
    for part in chunks(len(domain.whole_cells), len(rule[1]), BATCH_POINTS):
        yield partial(_whole_batch, domain.mesh, domain.whole_cells[part], rule)
    yield from divided_batches(domain, degree, exact_degree, data)


def divided_batches(
    domain: CutDomain,
    degree: int,
    exact_degree: int | None = None,
    data: Sequence[PointFunction] = (),
) -> Batches:
    """As `volume_batches`, over the cells that have pieces."""
    if domain.is_signed:
        yield from _fitted_batches(domain, degree, data)
        return
    yield from _piece_batches(domain.mesh, domain.pieces, degree)
    exact = degree if exact_degree is None else exact_degree
    yield from sliver_batches(domain.mesh, domain.interface, domain.patch_degree, degree, exact)


def _piece_batches(mesh: Mesh, pieces: Pieces, degree: int) -> Batches:
    rule = simplex_rule(mesh.dimension, degree)
    for part in chunks(len(pieces.owner), len(rule[1]), BATCH_POINTS):
        yield partial(_piece_batch, mesh, pieces, part, rule)


def _fitted_batches(domain: CutDomain, degree: int, data: Sequence[PointFunction]) -> Batches:
    """Fitted rules have points outside the domain, so not where the data are singular there."""
    mesh, cells, rule = domain.mesh, domain.divided_cells, fitted_rule(domain, degree)
    rough = np.zeros(len(cells), dtype=bool)
    for part in chunks(len(cells), rule.points.shape[1], BATCH_POINTS):
        points = _spread(_vertices(mesh, cells[part]), rule.points)
        for function in data:
            rough[part] |= rule.is_rough(function(points))
        rows = part.start + np.flatnonzero(~rough[part])
        if len(rows):
            yield partial(_whole_batch, mesh, cells[rows], (rule.points, rule.weights[rows]))
    if rough.any():
        yield from _piece_batches(mesh, exact_pieces(domain, cells[rough]), degree)


def sliver_batches(mesh: Mesh, patches: Patches, order: int, degree: int, exact: int) -> Batches:
    """Signed rules over the regions  chord + s * bulge,  0 < s < 1."""
    n = mesh.dimension
    bent = np.flatnonzero(patches.bulge.any(axis=(1, 2)))
    if len(bent):
        along = simplex_rule(
            n - 1, max(exact * order + order + (n - 1) * (order - 1), degree + order)
        )
        across = simplex_rule(1, max(exact, degree // 2) + n - 1)
        for part in chunks(len(bent), len(along[1]) * len(across[1]), BATCH_POINTS):
            yield partial(_sliver_batch, mesh, patches, bent[part], order, along, across)


def boundary_batches(domain: CutDomain, degree: int) -> Batches:
    """Rules over the boundary, exact for the normal flux of a polynomial of `degree`."""
    n, order = domain.dimension, domain.patch_degree
    rule = simplex_rule(n - 1, degree * order + (n - 1) * (order - 1))
    for patches in (domain.interface, domain.rim):
        for part in chunks(len(patches.owner), len(rule[1]), BATCH_POINTS):
            yield partial(_boundary_batch, domain.mesh, patches, part, order, rule)


def boundary_measure(domain: CutDomain) -> float:
    return float(sum(make().weights.sum() for make in boundary_batches(domain, 2)))


def _vertices(mesh: Mesh, cells: Indices) -> Floats:
    return np.take(mesh.points, np.take(mesh.sorted_cells, cells, axis=0), axis=0)


def _spread(corners: Floats, barycentric: Floats) -> Floats:
    """Points (n, m, Q) from corners (m, V, n) and shared coordinates (V, Q), in one product."""
    rows = corners.transpose(2, 0, 1).reshape(-1, corners.shape[1])
    return (rows @ barycentric).reshape(corners.shape[2], len(corners), -1)


def _whole_batch(mesh: Mesh, cells: Indices, rule: tuple[Floats, Floats]) -> Batch:
    volumes = mesh.shapes.volumes[mesh.shapes.of_cell[cells]]
    points = _spread(_vertices(mesh, cells), rule[0])
    return Batch(cells, rule[0], points, volumes[:, None] * rule[1])


def _piece_batch(mesh: Mesh, pieces: Pieces, part: slice, rule: tuple[Floats, Floats]) -> Batch:
    cells, corners = pieces.owner[part], pieces.corners[part]
    volumes = mesh.shapes.volumes[mesh.shapes.of_cell[cells]] * pieces.fraction[part]
    barycentric = _spread(corners, rule[0]).transpose(1, 0, 2)
    points = _spread(corners @ _vertices(mesh, cells), rule[0])
    return Batch(cells, barycentric, points, np.outer(volumes, rule[1]))


def _patch_map(
    patches: Patches, rows: Indices | slice, xi: Floats, order: int, to_space: Floats
) -> tuple[Floats, Floats, Floats, Floats]:
    """Barycentric chords and bulges (m, n+1, Q), and physical tangents (m, Q or 1, n-1, n)."""
    corners, bulge = patches.corners[rows], patches.bulge[rows]
    chord = corners.transpose(0, 2, 1) @ xi
    lift = bulge.transpose(0, 2, 1) @ bulges.bulge_modes(xi, order)
    chord_tangents = ((corners[:, 1:] - corners[:, :1]) @ to_space)[:, None]
    lift_tangents = np.tensordot(bulge @ to_space, bulges.bulge_slopes(xi, order), axes=(1, 1))
    return chord, lift, chord_tangents, lift_tangents.transpose(0, 3, 2, 1)


def _sliver_batch(
    mesh: Mesh,
    patches: Patches,
    rows: Indices,
    order: int,
    along: tuple[Floats, Floats],
    across: tuple[Floats, Floats],
) -> Batch:
    cells, n, heights = patches.owner[rows], mesh.dimension, across[0][1]
    vertices = _vertices(mesh, cells)
    local = vertices - vertices[:, :1]
    chord, lift, flat, bending = _patch_map(patches, rows, along[0], order, local)
    rise = (lift.transpose(0, 2, 1) @ local)[:, :, None]
    jacobians = [determinants(np.concatenate([rise, flat + s * bending], axis=2)) for s in heights]
    weights = np.concatenate(jacobians, axis=1) * np.outer(across[1], along[1]).ravel()
    weights *= patches.orientation[rows, None] / factorial(n - 1)
    barycentric = np.concatenate([chord + s * lift for s in heights], axis=2)
    points = (vertices.transpose(0, 2, 1) @ barycentric).transpose(1, 0, 2)
    return Batch(cells, barycentric, points, weights)


def _boundary_batch(
    mesh: Mesh, patches: Patches, part: slice, order: int, rule: tuple[Floats, Floats]
) -> Batch:
    cells = patches.owner[part]
    vertices = _vertices(mesh, cells)
    local = vertices - vertices[:, :1]
    chord, lift, flat, bending = _patch_map(patches, part, rule[0], order, local)
    areas = cofactor_vectors(flat + bending) * patches.orientation[part, None, None]
    folded = np.einsum("mqn,mn->mq", areas, patches.outward[part]) < 0
    length = np.where(folded, -1, 1) * np.linalg.norm(areas, axis=2)
    normals = areas.transpose(2, 0, 1) / np.where(length != 0, length, 1)
    points = (vertices.transpose(0, 2, 1) @ (chord + lift)).transpose(1, 0, 2)
    return Batch(
        cells, chord + lift, points, length * rule[1] / factorial(mesh.dimension - 1), normals
    )
