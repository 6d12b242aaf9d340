"""One look for every figure, and files that hold no date."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FixedLocator, FuncFormatter, NullLocator

from cutfeec.io.files import atomic
from cutfeec.plots.series import SYMBOLS

# Okabe and Ito's palette, which survives colour blindness. Markers differ too.
BLUE, RED, GREEN, ORANGE, PURPLE, SKY = (
    "#0072B2",
    "#D55E00",
    "#009E73",
    "#E69F00",
    "#CC79A7",
    "#56B4E9",
)
COLOURS = (BLUE, RED, GREEN, ORANGE, PURPLE, SKY, "#000000")
MARKERS = "os^Dv<>P"
STYLE: dict[Any, Any] = {
    "font.size": 10,
    "font.family": "serif",
    "mathtext.fontset": "dejavuserif",
    "axes.titlesize": 10,
    "legend.fontsize": 8.5,
    "legend.frameon": False,
    "lines.linewidth": 1.3,
    "lines.markersize": 4.5,
    "grid.color": "0.9",
    "pdf.fonttype": 42,
}
CONDITION_LABEL = "condition number (1-norm)"
FRACTION_LABEL = r"smallest cut fraction $|T\cap\Omega|\,/\,|T|$"


def styled() -> Any:
    return mpl.rc_context(STYLE)


def error_label(name: str) -> str:
    return rf"$\Vert {SYMBOLS[name]} - {SYMBOLS[name]}_h\Vert$"


def norm_label(name: str) -> str:
    return rf"$\Vert {SYMBOLS[name]}_h\Vert$"


def literal(text: object) -> str:
    """Users' text, kept from being read as mathematics."""
    return str(text).replace("$", r"\$")


def series_style(index: int) -> dict[str, Any]:
    return {"color": COLOURS[index % len(COLOURS)], "marker": MARKERS[index % len(MARKERS)]}


def panels(rows: int, columns: int, width: float = 3.6, height: float = 3.2) -> tuple[Figure, Any]:
    """A figure with a (rows, columns) array of log-log axes."""
    figure = Figure(figsize=(width * columns, height * rows), layout="constrained")
    grid = figure.subplots(rows, columns, squeeze=False)
    for axes in grid.flat:
        axes.set(xscale="log", yscale="log")
        axes.grid(visible=True)
    return figure, grid


def tick_at(axes: Axes, values: Iterable[float]) -> None:
    """Label a logarithmic x axis at the data, if they lie far enough apart."""
    ticks: list[float] = []
    ordered = sorted(set(values))
    for value in ordered:
        if not ticks or value / ticks[-1] > (ordered[-1] / ordered[0]) ** 0.2:
            ticks.append(value)
    axes.xaxis.set_major_locator(FixedLocator(ticks))
    axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:.3g}"))
    axes.xaxis.set_minor_locator(NullLocator())


def slope(axes: Axes, x: Sequence[float], start: float, order: float, label: str = "") -> None:
    """A reference line of this slope over the range of x, through (smallest x, start)."""
    ends = np.array([min(x), max(x)])
    if ends[0] == ends[1] or not start > 0:
        return
    heights = start * (ends / ends[0]) ** order
    axes.plot(ends, heights, color="0.45", linestyle=":", linewidth=1)
    text = label or ("$h$" if order == 1 else f"$h^{{{order:g}}}$")
    middle = (np.sqrt(ends.prod()), np.sqrt(heights.prod()))
    offset = (3, -11) if order > 0 else (-16, -11)
    axes.annotate(text, middle, xytext=offset, textcoords="offset points", color="0.3", fontsize=9)


def shared_legend(figure: Figure, columns: int = 4) -> None:
    entries: dict[str, Any] = {}
    for axes in figure.axes:
        handles, labels = axes.get_legend_handles_labels()
        entries |= dict(zip(labels, handles, strict=True))
    if entries:
        figure.legend(entries.values(), entries.keys(), loc="outside lower center", ncols=columns)


def save(figure: Figure, paths: Iterable[Path]) -> None:
    for path in sorted(paths, key=lambda path: path.suffix != ".png"):
        kind = path.suffix.removeprefix(".")
        metadata = {"CreationDate": None} if kind == "pdf" else {"Software": None}
        with atomic(path) as temporary:
            figure.savefig(temporary, format=kind, dpi=170, metadata=metadata)
        figure.set_layout_engine("none")  # laid out now, and the layout is the slow part
