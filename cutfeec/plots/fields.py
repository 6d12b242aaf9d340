"""Heat maps of a field: on the domain in 1D and 2D, on its boundary in 3D."""

from pathlib import Path

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.tri import Triangulation

from cutfeec.arrays import Floats, Indices, determinants
from cutfeec.forms.field import Field
from cutfeec.geometry.bending import subdivision
from cutfeec.geometry.display import Simplices, boundary_simplices, physical_simplices
from cutfeec.geometry.rules import lattice
from cutfeec.io.labels import NO_LABELS, Labels
from cutfeec.plots.solids import draw_solid
from cutfeec.plots.style import BLUE, COLOURS, literal, save, styled

_TRIANGLES = 60_000  # fewer than this are subdivided, to show curves and the field between corners


def heat_map(
    field: Field, label: str, component: int | None = None, labels: Labels = NO_LABELS
) -> Figure:
    """One component, or by default the only one or the magnitude. Lines mark the `labels`."""
    domain = field.space.domain
    n, boundary = domain.dimension, boundary_simplices(domain)
    points, vectors = _sampled(field, physical_simplices(domain) if n < 3 else [boundary])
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
    colours = _colour_scale(points, values)
    if n == 2:
        _draw_flat(axes, points, values, colours)
        _draw_outlines(axes, boundary, labels)
    else:
        faces = np.r_[domain.interface.face, domain.rim.face][boundary.source]
        marks = np.column_stack([faces, *labels.of_boundary(boundary).values()])
        draw_solid(axes, points, values, marks.repeat(len(points) // len(marks), 0), colours)
    shown = np.asarray(colours.norm(np.array([values.min(), values.max()])))
    extend = ("neither", "min", "max", "both")[int(shown[0] < 0) + 2 * int(shown[1] > 1)]
    figure.colorbar(colours, ax=axes, label=label, shrink=0.75, pad=0.04, extend=extend)
    return figure


def _sampled(field: Field, blocks: list[Simplices]) -> tuple[Floats, Floats]:
    """Small flat simplices (m, V, n), and the field at their corners (m, V, C)."""
    blocks = [block for block in blocks if len(block.owner)]
    parts = int(np.clip(np.sqrt(_TRIANGLES / sum(len(block.owner) for block in blocks)), 1, 16))
    points, vectors = [], []
    for block in blocks:
        xi, cells = subdivision(block.dimension, max(parts, min(block.degree, 2)))
        points.append(_by_cell(block.points(xi), cells))
        vectors.append(_by_cell(field.proxies(block.owner, block.at(xi).transpose(0, 2, 1)), cells))
    return np.concatenate(points), np.concatenate(vectors)


def _by_cell(nodal: Floats, cells: Indices) -> Floats:
    return nodal[:, cells].reshape(-1, cells.shape[1], nodal.shape[2])


def _colour_scale(points: Floats, values: Floats) -> ScalarMappable:
    """A narrow peak, as at a re-entrant edge, is left off the scale, or all else would be dark."""
    edges = points[:, 1:] - points[:, :1]
    areas = np.sqrt(np.abs(determinants(edges @ edges.transpose(0, 2, 1))))
    bulk = np.quantile(values.mean(axis=1), [0.01, 0.99], weights=areas, method="inverted_cdf")
    ends = np.array([values.min(), values.max()])
    is_peak = np.abs(ends - bulk) > 0.3 * np.ptp(bulk)
    low, high = np.where(is_peak & (np.ptp(bulk) > 0.01 * np.ptp(ends)), bulk, ends)
    size = max(-low, high)
    if min(-low, high) > 0.05 * (high - low):
        return ScalarMappable(Normalize(-size, size), colormaps["RdBu_r"])
    margin = 0.05 * (size or 1) if high - low <= 1e-8 * size else 0  # a constant, but for round-off
    return ScalarMappable(Normalize(low - margin, high + margin), colormaps["viridis"])


def _draw_flat(axes: Axes, points: Floats, values: Floats, colours: ScalarMappable) -> None:
    axes.set(xlabel="$x$", ylabel="$y$", aspect="equal")
    axes.locator_params(nbins=5)
    x, y = points.reshape(-1, 2).T
    triangles = Triangulation(x, y, np.arange(len(x)).reshape(-1, 3))
    image = axes.tripcolor(triangles, values.ravel(), shading="gouraud", rasterized=True)
    image.set(norm=colours.norm, cmap=colours.cmap)


def outline(boundary: Simplices) -> Floats:
    """The boundary of a 2D domain, as one line (m, points, 2) for each patch."""
    return boundary.points(lattice(1, 1 if boundary.degree == 1 else 12))


def _draw_outlines(axes: Axes, boundary: Simplices, labels: Labels) -> None:
    """The boundary, so that a gap shows however narrow it is. Labels from 0 up colour it."""
    lines = outline(boundary)
    axes.add_collection(LineCollection(list(lines), color="0.08", lw=0.7, capstyle="round"))
    for name, by_patch in labels.patches.items():
        own = by_patch[boundary.source]
        for value in np.unique(own[own >= 0]):
            marked = LineCollection(list(lines[own == value]), lw=2, capstyle="round")
            marked.set(color=COLOURS[(value + 1) % len(COLOURS)], label=literal(f"{name} {value}"))
            axes.add_collection(marked)
    if len(axes.get_legend_handles_labels()[1]):
        axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3)


def save_picture(path: Path, field: Field, name: str, labels: Labels = NO_LABELS) -> None:
    with styled():
        save(heat_map(field, literal(name), labels=labels), [path])
