"""The figures of the paper, and those that compare with it."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from cutfeec.plots import style
from cutfeec.plots.conditions import draw_conditions
from cutfeec.plots.style import (
    BLUE,
    RED,
    error_label,
    literal,
    panels,
    series_style,
    slope,
    tick_at,
)

_HODGE = ("sigma", "d_sigma", "eta", "d_eta")
_L2_ERROR = r"$L^2(\Omega)$ error"


def _draw_hodge_errors(axes: Axes, table: pd.DataFrame) -> None:
    """The lowest mu in full colour; any others faint and dashed."""
    names = [name for name in _HODGE if f"error_{name}" in table]
    for position, (mu, rows) in enumerate(table.groupby("mu")):
        for index, name in enumerate(names):
            look = {"linestyle": "--", "alpha": 0.4} if position else {"label": error_label(name)}
            axes.plot(rows["h"], rows[f"error_{name}"], **series_style(index), **look)
        if position:
            axes.plot([], [], color="0.6", linestyle="--", label=rf"$\mu = {mu:g}$")
    finest = table[table["h"] == table["h"].min()][[f"error_{name}" for name in names]].to_numpy()
    slope(axes, table["h"], 0.5 * finest.max(axis=1).min(), 1)
    slope(axes, table["h"], 0.4 * finest.min(), 2)
    axes.set(xlabel="$h$", ylabel=_L2_ERROR, title=rf"errors, $\mu = {table['mu'].min():g}$")
    axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.18), ncols=3, columnspacing=1)
    tick_at(axes, table["h"])


def hodge_convergence(errors: pd.DataFrame, conditions: pd.DataFrame) -> Figure:
    figure, ((left, right),) = panels(1, 2, 3.9, 4.3)
    _draw_hodge_errors(left, errors)
    draw_conditions(right, conditions, "h", joined=True)
    slope(right, conditions["h"], 0.3 * conditions["condition_stabilised"].max(), -3)
    right.set(xlabel="$h$", title="conditioning")
    right.legend(loc="upper center", bbox_to_anchor=(0.5, -0.18), ncols=2)
    tick_at(right, conditions["h"])
    return figure


def stokes_convergence(table: pd.DataFrame) -> Figure:
    """The scheme as printed, if it was run."""
    load = "stabilised" if (table["load"] == "stabilised").any() else table["load"].iloc[0]
    table = table[table["load"] == load].assign(amplitude=lambda t: t.get("lambda", 1))
    figure, ((axes,),) = panels(1, 1, 6.2, 4.4)
    for position, (amplitude, rows) in enumerate(table.groupby("amplitude")):
        look = (
            {"color": RED, "linestyle": "--"}
            if position
            else {"color": BLUE, "markersize": 8, "markerfacecolor": "white"}
        )
        for name, marker in zip(("u", "curl_u", "p"), "os^", strict=True):
            label = rf"{error_label(name)}, $\lambda = {amplitude:g}$"
            axes.plot(rows["h"], rows[f"error_{name}"], marker=marker, label=label, **look)
    slope(axes, table["h"], 0.4 * table["error_u"].min(), 1)
    slope(axes, table["h"], 20 * table["error_curl_u"].min(), 2)
    axes.set(xlabel="$h$", ylabel=_L2_ERROR, title=f"{load.replace('_', ' ')} load")
    tick_at(axes, table["h"])
    figure.legend(loc="outside right center")
    return figure


def reproduction(table: pd.DataFrame) -> Figure:
    figure, ((left, right),) = panels(1, 2, 4.0, 4.4)
    groups = table[table["target"] != "none"].groupby(["experiment", "setting"], sort=False)
    floor = 1e-6  # the published values have at most six digits
    for index, ((experiment, setting), rows) in enumerate(groups):
        look = series_style(index) | {"linestyle": "none", "markerfacecolor": "none"}
        left.plot(
            rows["published"], rows["computed"], label=literal(f"{experiment}, {setting}"), **look
        )
        right.plot(rows["published"], np.maximum(rows["relative_difference"].abs(), floor), **look)
    if len(groups):
        left.axline((1, 1), (10, 10), color="0.6", linewidth=0.8, zorder=0)
    else:
        left.set(xlim=(0.1, 10), ylim=(0.1, 10), title="no run has a published counterpart")
        right.set(xlim=(0.1, 10), ylim=(floor, 1))
    left.set(xlabel="published value", ylabel="computed value")
    right.set(xlabel="published value", ylabel="relative difference (at least $10^{-6}$)")
    style.shared_legend(figure, 3)
    return figure


def mesh_comparison(table: pd.DataFrame) -> Figure:
    figure, grid = panels(2, 2, 3.7, 3.0)
    for axes, name in zip(grid.flat, _HODGE, strict=True):
        errors, unknowns = table[f"error_{name}"], table["unknowns"]
        for index, (label, rows) in enumerate(table.groupby("label", sort=False)):
            axes.plot(
                unknowns[rows.index],
                errors[rows.index],
                label=literal(label),
                **series_style(index),
            )
        lowest = (errors * (unknowns / unknowns.min()) ** (1 / 3)).min()
        slope(axes, unknowns, 0.7 * lowest, -1 / 3, "$N^{-1/3}$")
        axes.set(xlabel="unknowns $N$", ylabel=error_label(name))
    style.shared_legend(figure, 2)
    return figure


def scaling(errors: pd.DataFrame, costs: pd.DataFrame) -> Figure:
    figure, ((left, middle, right),) = panels(1, 3, 3.6, 4.2)
    _draw_hodge_errors(left, errors)
    unknowns = costs["unknowns"]
    for index, stage in enumerate(("total", "cut", "assemble", "solve", "errors")):
        middle.plot(unknowns, costs[f"seconds_{stage}"], label=stage, **series_style(index))
    right.plot(unknowns, costs["peak_megabytes"], **series_style(0))
    for axes, column in ((middle, "seconds_total"), (right, "peak_megabytes")):
        large = unknowns[unknowns >= unknowns.max() / 100]
        slope(axes, large, 2 * costs[column].max() * large.min() / large.max(), 1, " ")
        axes.set_xlabel("unknowns")
    middle.set(ylabel="seconds", title="time (dotted: linear)")
    right.set(ylabel="megabytes", title="peak memory (dotted: linear)")
    middle.legend(loc="upper center", bbox_to_anchor=(0.5, -0.18), ncols=3)
    return figure
