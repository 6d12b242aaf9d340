"""Condition numbers, with and without the penalty."""

from typing import Any

import pandas as pd
from matplotlib.axes import Axes

from cutfeec.plots.style import BLUE, CONDITION_LABEL, RED


def draw_conditions(axes: Axes, table: pd.DataFrame, x: str, joined: bool) -> None:
    """An unresolved estimate gets a hollow marker."""
    for name, colour, marker in (("stabilised", BLUE, "o"), ("unstabilised", RED, "s")):
        column = f"condition_{name}"
        if column not in table:
            continue
        rows = table.dropna(subset=column).sort_values(x)
        resolved = rows[f"{name}_resolved"].astype(bool)
        style: dict[str, Any] = {"color": colour, "marker": marker, "linestyle": "none"}
        if joined:
            axes.plot(rows[x], rows[column], color=colour)
        axes.plot(rows[x][resolved], rows[column][resolved], label=name, **style)
        if not resolved.all():
            style.update(markerfacecolor="white", label=f"{name}, unresolved")
            axes.plot(rows[x][~resolved], rows[column][~resolved], **style)
    axes.set_ylabel(CONDITION_LABEL)
