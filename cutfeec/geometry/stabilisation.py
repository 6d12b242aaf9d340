"""The settings of the ghost penalty, and the facets on which it acts."""

from dataclasses import dataclass
from math import isfinite

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from cutfeec.arrays import Indices, Mask, distinct
from cutfeec.errors import InputError, format_point, suggestion
from cutfeec.geometry.domain import CutDomain

FACET_SETS = ("macro", "all", "none")
WEIGHTS = ("paper", "taylor")


@dataclass(frozen=True)
class Stabilisation:
    """The `stabilisation` keys of a case file. `weights=None` takes the default for the order."""

    facets: str = "macro"
    delta: float = 0.25
    mu: float = 1.0
    length: float | str = "facet"
    weights: str | None = None

    def __post_init__(self) -> None:
        for key, value, choices in (
            ("facets", self.facets, FACET_SETS),
            ("weights", self.weights or "paper", WEIGHTS),
        ):
            if value not in choices:
                hint = suggestion(str(value), choices)
                raise InputError(f"stabilisation.{key}: '{value}' is not known. {hint}")
        if not 0 < self.delta <= 1:
            raise InputError(f"stabilisation.delta: must lie in (0, 1], not {self.delta}.")
        if not (isfinite(self.mu) and self.mu >= 0):
            raise InputError(f"stabilisation.mu: must not be negative, but is {self.mu}.")
        if self.length != "facet" and (isinstance(self.length, str) or not self.length > 0):
            raise InputError("stabilisation.length: give 'facet' or a positive number.")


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
