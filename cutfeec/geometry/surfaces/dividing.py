"""Divide a background mesh by a solid that lies within it."""

from dataclasses import replace

import numpy as np

from cutfeec.arrays import Floats, Indices, Mask, determinants, pairs_within
from cutfeec.errors import SolveError
from cutfeec.geometry.domain import Patches, rows_of
from cutfeec.geometry.partition import Partition, distinct_pairs
from cutfeec.geometry.solids import Solid
from cutfeec.geometry.surfaces.cones import open_shares, signed_pieces
from cutfeec.geometry.surfaces.polygons import Polygons, clipped_surface, tie_distance
from cutfeec.geometry.surfaces.regions import FIXED_POINT, crossing_joints, find_regions
from cutfeec.mesh.background import Background, largest_diameter
from cutfeec.mesh.complex import SimplicialComplex
from cutfeec.mesh.simplices import Mesh, diameters

_OPEN_SHARE = 1e-10  # far above round-off; the surface that crosses a smaller opening finds it


def divide(solid: Solid, background: Background) -> Partition:
    mesh, distances = nearby(solid, background)
    corners = mesh.points[mesh.sorted_cells]
    near = np.abs(distances[mesh.cells]).min(axis=1) < diameters(corners)
    polygons = clipped_surface(solid, mesh, np.flatnonzero(near))
    handedness = np.sign(determinants(corners[:, 1:] - corners[:, :1]))[polygons.cell]
    regions = find_regions(polygons, handedness)
    pieces = signed_pieces(polygons, regions, handedness)
    fractions = np.ones(len(regions.cell))
    fractions[pieces.owner] = np.bincount(pieces.owner, pieces.fraction)[pieces.owner]
    is_open = open_shares(polygons, regions, handedness, fractions) > _OPEN_SHARE
    whole = _whole_cells(solid, mesh, distances, regions.cell)
    origin = np.r_[regions.cell, whole]
    order = np.argsort(origin, kind="stable")
    row = np.argsort(order)  # of each region, and then each whole cell, in the active mesh
    active = mesh.restricted(origin[order])[0]
    cell_to_facets = SimplicialComplex(active.sorted_cells, len(active.points)).cell_to_facets
    owner = row[regions.of_polygon]
    polygons_by_row = replace(polygons, cell=row[np.searchsorted(regions.cell, polygons.cell)])
    is_open = np.r_[is_open, np.ones((len(whole), 4), dtype=bool)][order]
    joints = np.vstack(
        [
            _open_joints(cell_to_facets, is_open, origin[order]),
            crossing_joints(polygons_by_row, owner, cell_to_facets),
        ]
    )
    joints = joints[(order[joints] < len(regions.cell)).any(axis=1)]
    interface = _patches(polygons, owner, solid)
    is_cut = np.zeros(len(origin), dtype=bool)
    is_cut[row[pieces.owner]] = True
    fractions = np.r_[np.maximum(fractions, np.finfo(float).eps), np.ones(len(whole))][order]
    _check_volume(solid, float(fractions @ active.volumes))
    no_rim = rows_of(interface, [])
    return Partition(
        active, 1, replace(pieces, owner=row[pieces.owner]), interface, no_rim, fractions, is_cut,
        distinct_pairs(joints), solid.betti, list(solid.warnings), is_signed=True,
    )  # fmt: skip


def nearby(solid: Solid, background: Background) -> tuple[Mesh, Floats]:
    """The cells that the solid could meet, and its signed distance from their vertices."""
    reach = largest_diameter(background)
    mesh, values = background.candidates(lambda x: solid.signed_distance(x) - reach, margin=False)
    return mesh, values + reach


def _whole_cells(solid: Solid, mesh: Mesh, distances: Floats, touched: Indices) -> Indices:
    """Of the cells that hold none of the surface, those inside it."""
    cells = np.setdiff1d(np.arange(len(mesh.cells)), touched)
    values = distances[mesh.cells[cells]]
    clearest = np.take_along_axis(values, np.abs(values).argmax(axis=1)[:, None], axis=1)[:, 0]
    corners = mesh.points[mesh.cells[cells]]
    unclear = np.abs(clearest) < 0.01 * diameters(corners)
    inside = clearest < 0
    if unclear.any():
        inside[unclear] = solid.contains(FIXED_POINT @ corners[unclear])
    return cells[inside]


def _open_joints(cell_to_facets: Indices, is_open: Mask, origin: Indices) -> Indices:
    """Pairs of regions open to one facet, if on one side of it no other region is."""
    region, local = np.nonzero(is_open)
    facet = cell_to_facets[region, local]
    first, second = pairs_within(facet)
    rivals = origin[region[first]] == origin[region[second]]
    alone = np.ones(len(region), dtype=bool)
    alone[first[rivals]] = alone[second[rivals]] = False
    return region[np.c_[first, second][alone[first] | alone[second]]]


def _patches(polygons: Polygons, owner: Indices, solid: Solid) -> Patches:
    whose, corners = polygons.fan
    order = np.argsort(owner[whose], kind="stable")
    whose, count = whose[order], len(whose)
    return Patches(
        owner[whose], corners[order], np.zeros((count, 0, 4)), np.ones(count),
        np.zeros((count, 3)), polygons.triangle[whose],
    )  # fmt: skip


def _check_volume(solid: Solid, volume: float) -> None:
    """The cells were cut one by one, so their sum is an independent check on every decision."""
    allowed = 1e-10 * solid.volume + 10 * tie_distance(solid) * solid.area
    if not abs(volume - solid.volume) <= allowed:
        raise SolveError(
            f"The cut found a volume of {volume:.12g}, but the surface encloses "
            f"{solid.volume:.12g}. The surface probably crosses itself: repair it."
        )
