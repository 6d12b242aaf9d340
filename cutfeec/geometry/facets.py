"""The facets on which the ghost penalty acts."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from cutfeec.arrays import Indices, Mask, distinct
from cutfeec.errors import format_point
from cutfeec.geometry.domain import CutDomain
from cutfeec.geometry.stabilisation import Stabilisation


@dataclass(frozen=True, eq=False)
class StabilisedFacets:
    """Ascending facet numbers. With macro facets, `attached_to` (cells,) is each small cell's next
    step towards a large one, and -1 elsewhere."""

    facets: Indices
    attached_to: Indices
    warnings: list[str]


def stabilised_facets(domain: CutDomain, settings: Stabilisation) -> StabilisedFacets:
    attached_to = np.full(len(domain.fractions), -1)
    if settings.facets == "none":
        return StabilisedFacets(np.empty(0, dtype=int), attached_to, [])
    if settings.facets == "all":
        facets = _inner_facets_of(domain, domain.is_cut)
    else:
        facets = _macro_facets(domain, settings.delta, attached_to)
    return StabilisedFacets(facets, attached_to, _anchor_warnings(domain))


def _inner_facets_of(domain: CutDomain, cells: Mask) -> Indices:
    facets = distinct(domain.complex.cell_to_facets[cells], len(domain.complex.facet_to_cells))
    return facets[domain.complex.facet_to_cells[facets, 1] >= 0]


def _macro_facets(domain: CutDomain, delta: float, attached_to: Indices) -> Indices:
    """In rounds, each small cell takes its first facet that leads to a large or attached cell."""
    # The margin keeps round-off from deciding for a fraction that equals delta.
    anchored = domain.fractions >= delta * (1 - 1e-9)
    waiting = np.flatnonzero(~anchored)
    rank = np.argsort(np.argsort(domain.mesh.cells[waiting], axis=1), axis=1)
    facets = np.take_along_axis(domain.complex.cell_to_facets[waiting], rank, axis=1)
    neighbours = domain.complex.facet_to_cells[facets].sum(axis=2) - waiting[:, None]
    chosen = []
    while True:
        usable = anchored[neighbours] & (neighbours >= 0)
        ready = usable.any(axis=1)
        if not ready.any():
            break
        first = usable[ready].argmax(axis=1)
        chosen.append(facets[ready, first])
        attached_to[waiting[ready]] = neighbours[ready, first]
        anchored[waiting[ready]] = True
        waiting, facets, neighbours = waiting[~ready], facets[~ready], neighbours[~ready]
    # Cells that reach no large one can still support each other.
    return np.unique(np.concatenate([*chosen, _inner_facets_of(domain, ~anchored)]))


def _anchor_warnings(domain: CutDomain) -> list[str]:
    """The theory needs a path from every cut cell to an immersed one."""
    cut_cells = np.flatnonzero(domain.is_cut)
    node = np.zeros(len(domain.is_cut), dtype=int)  # all immersed cells are node 0
    node[cut_cells] = 1 + np.arange(len(cut_cells))
    pairs = node[domain.complex.facet_to_cells[_inner_facets_of(domain, domain.is_cut)]]
    graph = sparse.coo_array((np.ones(len(pairs)), tuple(pairs.T)), (len(cut_cells) + 1,) * 2)
    piece = connected_components(graph, directed=False)[1]
    adrift = cut_cells[piece[1:] != piece[0]]
    if not len(adrift):
        return []
    where = format_point(domain.mesh.points[domain.mesh.cells[adrift[0]]].mean(axis=0))
    return [
        f"A piece of the domain near {where} has no large, fully immersed cell to attach its "
        f"{len(adrift)} cut cells to, so the ghost penalty may not control it. Use a finer mesh."
    ]
