"""The figure of any experiment, chosen from the columns of its table."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from cutfeec.io.documents import canonical, choice
from cutfeec.plots import style
from cutfeec.plots.comparisons import comparison_figure
from cutfeec.plots.conditions import draw_conditions
from cutfeec.plots.series import ANSWERS, MEASURES, SYMBOLS, deciding, series, varied_settings
from cutfeec.plots.slopes import draw_slopes
from cutfeec.plots.spectra import spectrum_figure
from cutfeec.plots.style import literal, panels, series_style

_CONSTANT_LABELS = {
    "constant_lower": r"min $\Vert u\Vert_s\,/\,\Vert u\Vert_{\Omega_h}$",
    "constant_upper": r"max $\Vert u\Vert_s\,/\,\Vert u\Vert_{\Omega_h}$",
    "constant_poincare": r"max $\Vert u\Vert_s\,/\,\Vert \mathrm{d}u\Vert_s$",
}
_FACET_LOOKS: dict[str, dict[str, Any]] = {
    "macro": {"markerfacecolor": None, "markersize": 4},
    "all": {"markerfacecolor": "none", "markersize": 7, "linestyle": "--"},
    "none": {"markerfacecolor": "none", "markersize": 5, "linestyle": ":"},
}
_MAX_ANSWERS = 4
_X_LABELS = {
    "h": "$h$",
    "min_cut_fraction": style.FRACTION_LABEL,
    "mu": r"$\mu$",
    "delta": r"$\delta$",
}


def experiment_figure(table: pd.DataFrame, plotted: Sequence[str] = ()) -> Figure:
    """A panel for each of the columns `plotted`; by default, for the main results."""
    if "quantity" in table and not plotted:
        return comparison_figure(table)
    if "eigenvalue" in table and not plotted:
        return spectrum_figure(table)
    table = table.assign(x_column=_x_columns(table))
    if any(column in table for column in _CONSTANT_LABELS) and not plotted:
        return _constants_figure(table)
    quantities = {
        f"{kind}_{name}": label(name)
        for kind, label in (("error", style.error_label), ("norm", style.norm_label))
        for name in (*SYMBOLS, *MEASURES)
        if f"{kind}_{name}" in table
    }
    has_errors = any(name.startswith("error_") for name in quantities)
    if not has_errors and (answers := _main_answers(table)):
        quantities = {name: literal(name) for name in answers}
    if "condition_stabilised" in table or "condition_unstabilised" in table:
        quantities["condition"] = style.CONDITION_LABEL
    quantities = quantities or {name: name for name in MEASURES if name in table}
    if plotted:
        quantities = {c: quantities.get(c, literal(c)) for c in _columns_named(table, plotted)}
    rows = list(table.groupby(["x_column", "dimension", "form_degree"], sort=False))
    lone = len(rows) * len(quantities) == 1
    size = (5.6, 4.2) if lone else (3.1 if len(quantities) < 4 else 2.5, 2.9)
    if len(quantities) == 1 and len(rows) <= 4:  # side by side, or the legend would not fit
        figure, grid = panels(1, len(rows), *size)
        grid = grid.T
    else:
        figure, grid = panels(len(rows), len(quantities), *size)
    looks = style.Looks()
    titled = len(table.groupby(["dimension", "form_degree"])) > 1
    for row_axes, ((x, n, k), part) in zip(grid, rows, strict=True):
        for axes, (column, label) in zip(row_axes, quantities.items(), strict=True):
            axes.set(xlabel=_X_LABELS.get(x, literal(x)), ylabel=label)
            if titled:
                axes.set_title(f"{n}D, $k = {k}$")
            _draw_panel(axes, part, x, column, looks)
    style.shared_legend(figure, max(2, min(len(quantities), 4)))
    return figure


def _main_answers(table: pd.DataFrame) -> list[str]:
    """The first few that are not next to nothing beside others of their kind."""
    result = []
    for kind in (r"flux_", r"force_", r"probe_\d+_(eta|u)(_.)?$", r"probe_\d+_p$"):
        sizes = table.filter(regex=f"^{kind}").abs().max()
        result += sizes.index[sizes > max(1e-3 * sizes.max(), 1e-12)].tolist()
    return result[:_MAX_ANSWERS]


def _columns_named(table: pd.DataFrame, names: Sequence[str]) -> list[str]:
    spelled = {canonical(column): column for column in table.select_dtypes("number")}
    return [spelled[choice(name, "plot", spelled)] for name in names]


def _x_columns(table: pd.DataFrame) -> pd.Series:
    """For each row: its `against`, else the cut fraction if shifted, else h or what does vary."""
    varied = varied_settings(table)
    default = "h" if table["h"].nunique() > 1 or not varied else varied[-1]
    chosen = pd.Series(default, index=table.index)
    if "shift_x" in table:
        chosen = chosen.mask(table["shift_x"].notna(), "min_cut_fraction")
    return table["against"].fillna(chosen) if "against" in table else chosen


def _draw_panel(axes: Axes, table: pd.DataFrame, x: str, column: str, looks: style.Looks) -> None:
    joined, keys = x != "min_cut_fraction", [key for key in varied_settings(table) if key != x]
    if {"label", "case"} <= set(keys) and table.groupby("label")["case"].nunique().max() == 1:
        keys.remove("case")
    curves = [(literal(label), rows.sort_values(x)) for label, rows in series(table, keys)]
    if table[x].dtype.kind not in "if" or (table[x] <= 0).any():
        axes.set_xscale("linear")
    elif joined:
        style.tick_at(axes, table[x])
    if column == "condition":
        if "condition_unstabilised" in table:
            for _, rows in curves:
                draw_conditions(axes, rows, x, joined)
            return
        column = "condition_stabilised"
    if table[column].isna().all():
        axes.set_visible(False)
        return
    signed = column.startswith(ANSWERS) or (table[column] < 0).any()
    if signed or not (table[column] > 0).any():
        axes.set_yscale("linear")
    for label, rows in curves:
        look: dict[str, Any] = looks.of(rows, deciding(table, keys)) | (
            {} if joined else {"linestyle": "none"}
        )
        positions = rows[x] if rows[x].dtype.kind in "if" else rows[x].map(literal)
        axes.plot(positions, rows[column], label=label or None, **look)
    if x == "h" and column.startswith("error_"):
        draw_slopes(axes)
    style.plain_y_ticks(axes)


def _constants_figure(table: pd.DataFrame) -> Figure:
    columns = [(c, x) for c in _CONSTANT_LABELS if c in table for x in table["x_column"].unique()]
    rows = list(table.groupby(["dimension", "order"]))
    figure, grid = panels(len(rows), len(columns), 3.5 if len(columns) < 4 else 2.7, 2.5)
    for row_axes, ((n, order), part) in zip(grid, rows, strict=True):
        for axes, (column, x) in zip(row_axes, columns, strict=True):
            shown = part[part["x_column"] == x].sort_values(x)
            for (facets, k), line in shown.groupby(["facets", "form_degree"]):
                look = series_style(k) | _FACET_LOOKS[facets]
                axes.plot(
                    line[x],
                    line[column].astype(float),
                    label=f"$k = {k}$, facets: {facets}",
                    **look,
                )
            axes.set(xlabel=_X_LABELS.get(x, literal(x)), ylabel=_CONSTANT_LABELS[column])
            axes.set_title(f"{n}D, order {order}")
            if not np.isfinite(shown[column].astype(float)).any():
                axes.set_visible(False)
            elif x == "h":
                style.tick_at(axes, shown[x])
            if column != "constant_lower":  # only that one collapses
                axes.set_yscale("linear")
                axes.set_ylim(0, 1.1 * np.nanmax([1e-3, *part[column]]))
    style.shared_legend(figure, 3)
    return figure
