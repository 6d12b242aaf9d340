"""One look for every figure, and files that hold no date."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import matplotlib as mpl
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FixedLocator, FuncFormatter, LogLocator, MaxNLocator, NullLocator

from cutfeec.io.files import atomic
from cutfeec.plots.series import MEASURES, SYMBOLS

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
_HOLLOW: dict[str, Any] = {"markerfacecolor": "none", "markersize": 6.5}
_DASHES = ("-", "--", "-.")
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
NAME_TAG: dict[str, Any] = {
    "ha": "center",
    "va": "center",
    "fontsize": 8.5,
    "bbox": {"boxstyle": "round,pad=0.2", "facecolor": "w", "alpha": 0.85, "linewidth": 0},
}
CONDITION_LABEL = "condition number (1-norm)"
FRACTION_LABEL = r"smallest cut fraction $|T\cap\Omega|\,/\,|T|$"


def styled() -> Any:
    return mpl.rc_context(STYLE)


def error_label(name: str) -> str:
    if name in MEASURES:
        return f"error of the {name}"
    return rf"$\Vert {SYMBOLS[name]} - {SYMBOLS[name]}_h\Vert$"


def norm_label(name: str) -> str:
    return rf"$\Vert {SYMBOLS[name]}_h\Vert$"


def literal(text: object) -> str:
    """Users' text, kept from being read as mathematics."""
    return str(text).replace("$", r"\$")


def series_style(index: int) -> dict[str, Any]:
    """All but the first have hollow markers, so that where curves coincide each still shows."""
    look = {"color": COLOURS[index % len(COLOURS)], "marker": MARKERS[index % len(MARKERS)]}
    return look | _HOLLOW if index else look


class Looks:
    """The styles of a figure's series. An order and a family look the same in every figure."""

    def __init__(self) -> None:
        self._seen: dict[str, int] = {}

    def of(self, rows: pd.DataFrame, keys: Sequence[str]) -> dict[str, Any]:
        """For a series that the settings `keys` tell from the others."""
        first = rows.iloc[0]
        orders = [key for key in ("order", "geometry_order") if key in keys] or ["order"]
        if set(keys) <= {orders[0], "family"} and pd.notna(first.get(orders[0])):
            look = series_style(int(first[orders[0]]) - 1)
            if first.get("family") == "full":
                return look | _HOLLOW | {"linestyle": "--", "markersize": 8, "zorder": 2.1}
            return {"color": look["color"], "marker": look["marker"]}
        index = self._seen.setdefault(repr(first[list(keys)].tolist()), len(self._seen))
        return series_style(index) | {"linestyle": _DASHES[index % len(_DASHES)]}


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
    ordered, inches = sorted(set(values)), axes.bbox.width / axes.figure.dpi
    share = 0.2 if inches > 1.8 else 0.35  # of the axis, which a label needs
    for value in ordered:
        if not ticks or value / ticks[-1] > (ordered[-1] / ordered[0]) ** share:
            ticks.append(value)
    axes.xaxis.set_major_locator(FixedLocator(ticks))
    axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:.3g}"))
    axes.xaxis.set_minor_locator(NullLocator())


def plain_y_ticks(axes: Axes) -> None:
    """On a logarithmic axis of under two decades, a few plain numbers in place of a crowd."""
    low, high = axes.get_ylim()
    if axes.get_yscale() == "log" and 1e-4 < low < 1e4 and high < 100 * low:
        steps = LogLocator(subs=(1, 2, 5) if high > 10 * low else (1, 2, 3, 5))
        axes.yaxis.set_major_locator(steps if high > 3 * low else MaxNLocator(4))
        axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
        axes.yaxis.set_minor_locator(NullLocator())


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
