"""Heat maps of a field: on the domain in 1D and 2D, on its boundary in 3D."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.tri import Triangulation

from cutfeec.arrays import Floats, Indices
from cutfeec.forms.field import Field
from cutfeec.geometry.bending import subdivision
from cutfeec.geometry.display import Simplices, boundary_simplices, physical_simplices
from cutfeec.geometry.domain import CutDomain
from cutfeec.geometry.rules import lattice
from cutfeec.io.groups import Group
from cutfeec.plots.solids import draw_solid
from cutfeec.plots.style import BLUE, COLOURS, literal, save, styled

_TRIANGLES = 60_000  # fewer than this are subdivided, to show curves and the field between corners


def heat_map(field: Field, label: str, component: int | None = None) -> Figure:
    """One component, or by default the only one or the magnitude."""
    return heat_map_of([Group({"field": field})], "field", label, component)


def heat_map_of(
    groups: Sequence[Group], name: str, label: str, component: int | None = None
) -> Figure:
    """The field `name` on several domains. Lines mark where their labels change."""
    n = groups[0].domain.dimension
    points, vectors, marks = _sampled(groups, name)
    if component is None and vectors.shape[2] > 1:
        values, label = np.linalg.norm(vectors, axis=2), f"magnitude of {label}"
    else:
        values = vectors[..., component or 0]
    figure = Figure(figsize=(6.2, 4.6), layout="constrained" if n == 1 else "compressed")
    axes = figure.add_subplot()
    if n == 1:
        axes.add_collection(LineCollection(list(np.dstack([points, values])), color=BLUE))
        axes.set(xlabel="$x$", ylabel=label)
        axes.autoscale()
        return figure
    colours = _colour_scale(values)
    if n == 2:
        _draw_flat(axes, points, values, colours)
        _draw_outlines(axes, groups)
    else:
        draw_solid(axes, points, values, marks, colours)
    figure.colorbar(colours, ax=axes, label=label, shrink=0.75, pad=0.04)
    return figure


def _sampled(groups: Sequence[Group], name: str) -> tuple[Floats, Floats, Indices]:
    """Small flat simplices (m, V, n), the field at their corners (m, V, C), and their marks."""
    blocks = [(group, own) for group in groups for own in _shown(group.domain) if len(own.owner)]
    parts = int(np.clip(np.sqrt(_TRIANGLES / sum(len(own.owner) for _, own in blocks)), 1, 16))
    points, vectors, marks = [], [], []
    for group, simplices in blocks:
        xi, cells = subdivision(simplices.dimension, max(parts, min(simplices.degree, 2)))
        values = group.fields[name].proxies(simplices.owner, simplices.at(xi).transpose(0, 2, 1))
        points.append(_by_cell(simplices.points(xi), cells))
        vectors.append(_by_cell(values, cells))
        marks.append(_marks(group, simplices).repeat(len(cells), axis=0))
    return np.concatenate(points), np.concatenate(vectors), np.concatenate(marks)


def _shown(domain: CutDomain) -> list[Simplices]:
    return physical_simplices(domain) if domain.dimension < 3 else [boundary_simplices(domain)]


def _marks(group: Group, simplices: Simplices) -> Indices:
    """As `draw_solid` takes them. Only a boundary has any."""
    domain = group.domain
    if domain.dimension < 3:
        return np.empty((len(simplices.owner), 0), dtype=int)
    faces = np.r_[domain.interface.face, domain.rim.face][simplices.source]
    return np.column_stack([faces, *group.labels(simplices.owner, simplices.source).values()])


def _by_cell(nodal: Floats, cells: Indices) -> Floats:
    return nodal[:, cells].reshape(-1, cells.shape[1], nodal.shape[2])


def _colour_scale(values: Floats) -> ScalarMappable:
    low, high = values.min(), values.max()
    size = max(-low, high)
    if min(-low, high) > 0.05 * (high - low):
        return ScalarMappable(Normalize(-size, size), colormaps["RdBu_r"])
    margin = 0.05 * (size or 1) if high - low <= 1e-8 * size else 0  # a constant, but for round-off
    return ScalarMappable(Normalize(low - margin, high + margin), colormaps["viridis"])


def _draw_flat(axes: Axes, points: Floats, values: Floats, colours: ScalarMappable) -> None:
    axes.set(xlabel="$x$", ylabel="$y$", aspect="equal")
    x, y = points.reshape(-1, 2).T
    triangles = Triangulation(x, y, np.arange(len(x)).reshape(-1, 3))
    image = axes.tripcolor(triangles, values.ravel(), shading="gouraud", rasterized=True)
    image.set(norm=colours.norm, cmap=colours.cmap)


def outline(boundary: Simplices) -> Floats:
    """The boundary of a 2D domain, as one line (m, points, 2) for each patch."""
    return boundary.points(lattice(1, 1 if boundary.degree == 1 else 12))


def _draw_outlines(axes: Axes, groups: Sequence[Group]) -> None:
    """The boundary, so that a gap shows however narrow it is. Labels from 0 up colour it."""
    for group in groups:
        boundary = boundary_simplices(group.domain)
        lines = outline(boundary)
        axes.add_collection(LineCollection(list(lines), color="0.08", lw=0.7, capstyle="round"))
        for name in group.patch_labels:
            labels = group.labels(boundary.owner, boundary.source)[name]
            for value in np.unique(labels[labels >= 0]):
                marked = LineCollection(list(lines[labels == value]), lw=2, capstyle="round")
                marked.set_color(COLOURS[(value + 1) % len(COLOURS)])
                axes.add_collection(marked).set_label(literal(f"{name} {value}"))
    handles, names = axes.get_legend_handles_labels()
    if entries := dict(sorted(zip(names, handles, strict=True), key=lambda entry: entry[0])):
        axes.legend(entries.values(), entries, loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3)


def save_picture(path: Path, shown: Field | Sequence[Group], name: str) -> None:
    groups = [Group({name: shown})] if isinstance(shown, Field) else shown
    with styled():
        save(heat_map_of(groups, name, literal(name)), [path])
