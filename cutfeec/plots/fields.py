"""Heat maps of a field: on the domain in 1D and 2D, on its boundary in 3D."""

from pathlib import Path

import numpy as np
from matplotlib import colormaps
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from matplotlib.tri import Triangulation
from mpl_toolkits.mplot3d.art3d import Poly3DCollection

from cutfeec.arrays import Floats
from cutfeec.forms.field import Field
from cutfeec.geometry.display import boundary_simplices, physical_simplices
from cutfeec.plots.style import BLUE, literal, save, styled


def heat_map(field: Field, label: str, component: int | None = None) -> Figure:
    """One component, or by default the only one or the magnitude."""
    domain = field.space.domain
    simplices = (physical_simplices if domain.dimension < 3 else boundary_simplices)(domain)
    vectors = field.proxies(simplices.owner, simplices.corners.transpose(0, 2, 1))
    if component is None and vectors.shape[2] > 1:
        values, label = np.linalg.norm(vectors, axis=2), f"magnitude of {label}"
    else:
        values = vectors[..., component or 0]
    fixed_aspect = domain.dimension == 2
    figure = Figure(figsize=(6.2, 4.6), layout="compressed" if fixed_aspect else "constrained")
    if domain.dimension == 1:
        axes = figure.add_subplot(xlabel="$x$", ylabel=label)
        axes.add_collection(LineCollection(list(np.dstack([simplices.points, values])), color=BLUE))
        axes.autoscale()
        return figure
    colours = _colour_scale(values if domain.dimension == 2 else values.mean(axis=1))
    draw = _draw_flat if domain.dimension == 2 else _draw_surface
    draw(figure, simplices.points, values, colours)
    figure.colorbar(colours, ax=figure.axes[0], label=label, shrink=0.75, pad=0.08)
    return figure


def _colour_scale(values: Floats) -> ScalarMappable:
    low, high = values.min(), values.max()
    if min(-low, high) > 0.05 * (high - low):
        return ScalarMappable(Normalize(-max(-low, high), max(-low, high)), colormaps["RdBu_r"])
    return ScalarMappable(Normalize(low, high), colormaps["viridis"])


def _draw_flat(figure: Figure, points: Floats, values: Floats, colours: ScalarMappable) -> None:
    axes = figure.add_subplot(xlabel="$x$", ylabel="$y$", aspect="equal")
    x, y = points.reshape(-1, 2).T
    triangles = Triangulation(x, y, np.arange(len(x)).reshape(-1, 3))
    image = axes.tripcolor(triangles, values.ravel(), shading="gouraud", rasterized=True)
    image.set(norm=colours.norm, cmap=colours.cmap)


def _draw_surface(figure: Figure, points: Floats, values: Floats, colours: ScalarMappable) -> None:
    axes = figure.add_subplot(projection="3d", xlabel="$x$", ylabel="$y$", zlabel="$z$")
    normals = np.cross(points[:, 1] - points[:, 0], points[:, 2] - points[:, 0])
    facing = np.abs(normals @ [0.2, -0.5, 0.84]) / (np.linalg.norm(normals, axis=1) + 1e-300)
    faces = colours.to_rgba(values.mean(axis=1))[:, :3] * (0.72 + 0.28 * facing.clip(0, 1)[:, None])
    surface = Poly3DCollection(points, facecolors=faces, edgecolors=faces, linewidths=0.2)
    surface.set_rasterized(True)
    axes.add_collection3d(surface)
    low, high = points.min(axis=(0, 1)), points.max(axis=(0, 1))
    axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), zlim=(low[2], high[2]))
    axes.set_box_aspect(high - low, zoom=0.98)
    axes.view_init(elev=36, azim=-62)
    for axis, extent in zip((axes.xaxis, axes.yaxis, axes.zaxis), high - low, strict=True):
        axis.set_major_locator(MaxNLocator(max(2, round(4 * extent / (high - low).max()))))


def save_picture(path: Path, field: Field, name: str) -> None:
    with styled():
        save(heat_map(field, literal(name)), [path])
