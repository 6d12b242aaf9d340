"""Tables to paste into a paper. They need no LaTeX package."""

import re
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from cutfeec.plots.series import SYMBOLS, plain, series, varied_settings

Column = tuple[str, str, Callable[[Any], str]]  # its name in the CSV, its heading, its format
_SPECIAL = {c: f"\\{c}" for c in "&%$#_{}"} | {
    "\\": r"\textbackslash{}", "^": r"\textasciicircum{}", "~": r"\textasciitilde{}",
    "<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "[": "{[}", "*": "{*}",
}  # fmt: skip
_HEADINGS = {"mu": r"$\mu$", "delta": r"$\delta$", "lambda": r"$\lambda$"}


def escaped(text: object) -> str:
    """Users' text, as LaTeX that only prints it."""
    return "".join(_SPECIAL.get(c, c) for c in re.sub(r"\s+", " ", plain(text)))


def errors_and_rates(table: pd.DataFrame) -> str:
    """One tabular for each dimension and form degree, with a block of rows for each series."""
    lines = ["% Errors are L2 norms over the domain. A rate is the order in h since the row above."]
    parts = table.groupby(["dimension", "form_degree"], sort=False)
    for (n, k), part in parts:
        lines += _tabular(part, f"{n}D, $k = {k}$" if len(parts) > 1 else "")
    return "\n".join(lines)


def _tabular(table: pd.DataFrame, title: str) -> list[str]:
    keys = varied_settings(table)
    keys += [key for key in table if key.startswith("shift_") and table[key].nunique() > 1]
    blocks, columns = list(series(table, keys)), _columns(table)
    if all(rows["h"].nunique() == 1 for _, rows in blocks):  # no series refines the mesh
        blocks = [("", table)]
        columns = [(key, _HEADINGS.get(key, escaped(key)), escaped) for key in keys] + columns
    across = rf"\multicolumn{{{len(columns)}}}"
    lines = [r"{\small\setlength{\tabcolsep}{4pt}", rf"\begin{{tabular}}{{{'r' * len(columns)}}}"]
    lines += [rf"{across}{{c}}{{{title}}} \\"] if title else []
    lines += [r"\hline", " & ".join(heading for _, heading, _ in columns) + r" \\"]
    for label, rows in blocks:
        lines += [r"\hline"] + (
            [rf"{across}{{l}}{{\emph{{{escaped(label)}}}}} \\"] if label else []
        )
        for row in rows.to_dict("records"):
            entries = ["--" if pd.isna(row[name]) else show(row[name]) for name, _, show in columns]
            lines.append(" & ".join(entries) + r" \\")
    return [*lines, r"\hline", r"\end{tabular}}", ""]


def _columns(table: pd.DataFrame) -> list[Column]:
    columns: list[Column] = [("h", "$h$", "{:.4g}".format)]
    columns.append(("unknowns", "unknowns", lambda count: f"{count:,.0f}".replace(",", r"\,")))
    for name, symbol in SYMBOLS.items():
        columns += [
            (f"error_{name}", rf"$\|{symbol}-{symbol}_h\|$", _scientific),
            (f"rate_{name}", "rate", "${:.2f}$".format),
            (f"norm_{name}", rf"$\|{symbol}_h\|$", "{:.6g}".format),
        ]
    columns += [
        ("condition_stabilised", "condition", _scientific),
        ("mode", "mode", escaped),
        ("eigenvalue", "eigenvalue", "{:.6g}".format),
        ("reference", "reference", "{:.6g}".format),
        ("relative_difference", "relative difference", _scientific),
    ]
    return [column for column in columns if column[0] in table and table[column[0]].notna().any()]


def _scientific(value: float) -> str:
    if value == 0 or not np.isfinite(value):
        return f"{value:g}"
    digits, _, exponent = f"{value:.2e}".partition("e")
    return rf"${digits}{{\cdot}}10^{{{int(exponent)}}}$"
