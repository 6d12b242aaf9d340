"""An experiment of the config, expanded into its runs."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from cutfeec.cases import stages
from cutfeec.cases.case import mesh_names, read_case
from cutfeec.cases.stages import Settings
from cutfeec.errors import InputError
from cutfeec.io.documents import choice, number, read_document, whole_number
from cutfeec.pipeline.config import merged

MEASURES = ("errors", "condition", "unstabilised", "norm_equivalence", "poincare")
MAX_RUNS = 10_000


@dataclass(frozen=True)
class Run:
    """A checked case, what to measure, and the `columns` that tell its row from the others.

    `series` is equal for runs that differ in the mesh alone, between which rates are taken.
    """

    settings: Settings
    measures: tuple[str, ...]
    columns: dict[str, Any]
    series: str
    warnings: list[str]


def expand(entry: dict[str, Any], folder: Path) -> list[Run]:
    """Every combination of the entry's lists, for each of its `sweeps`."""
    runs: list[Run] = []
    for index, sweep in enumerate(entry.get("sweeps", [{}])):
        for run in _sweep(merged(entry, sweep), folder, index):
            runs.append(run)
            if len(runs) > MAX_RUNS:
                raise InputError(f"it has more runs than the limit of {MAX_RUNS:,}.")
    return runs


def _listed(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


def _sweep(entry: dict[str, Any], folder: Path, index: int) -> Iterator[Run]:
    if "case" not in entry:
        raise InputError("case: this key is required.")
    varied = {key: _listed(values) for key, values in entry.get("vary", {}).items()}
    for short, key in (("cells", "mesh.cells"), ("sizes", "mesh.size")):
        if short in entry:
            varied[key] = _listed(entry[short])
    fixed = entry.get("set", {})
    # Mesh keys last, so that the rows of one convergence series stand together.
    keys = sorted(varied, key=lambda key: key.startswith("mesh."))
    for position, case in enumerate(_listed(entry["case"])):
        source, home = case, folder
        if not isinstance(case, dict):
            source, home = read_document(folder / case), (folder / case).parent
        for values in product(*(varied[key] for key in keys)):
            changes = dict(zip(keys, values, strict=True))
            unshifted = read_case(source, fixed | changes, home)
            shifts = _shifts(entry, unshifted.settings)
            for shift in shifts or [None]:
                checked = unshifted
                if shift is not None:
                    checked = read_case(source, fixed | changes | {"shift": shift}, home)
                columns = _columns(entry, checked.settings, keys, shifted=bool(shifts))
                if isinstance(entry["case"], list):
                    columns["case"] = position if isinstance(case, dict) else Path(case).stem
                others = {key: v for key, v in changes.items() if not key.startswith("mesh.")}
                series = repr((index, position, others, shift))
                measures = _measures(entry, checked.settings, bool(shifts) or "shift" in keys)
                yield Run(checked.settings, measures, columns, series, checked.warnings)


def _shifts(entry: dict[str, Any], settings: Settings) -> list[Any]:
    shifts = list(entry.get("shifts", []))
    if random := entry.get("random_shifts"):
        count = whole_number(random["count"], "random_shifts.count")
        seed = whole_number(random.get("seed", 0), "random_shifts.seed")
        reach = number(random["reach"], "random_shifts.reach", mesh_names(settings["mesh"]))
        if not 0 <= count <= MAX_RUNS or seed < 0:
            raise InputError(f"random_shifts: count is from 0 to {MAX_RUNS}, and seed at least 0.")
        draws = np.random.default_rng(seed).uniform(-1, 1, (count, settings["dimension"]))
        shifts += (reach * draws).tolist()
    return shifts


def _measures(entry: dict[str, Any], settings: Settings, shifted: bool) -> tuple[str, ...]:
    default = MEASURES[:3] if shifted else MEASURES[:1]
    measures = tuple(
        choice(m, "measure", MEASURES) for m in _listed(entry.get("measure", [*default]))
    )
    if "errors" in measures:
        stages.problem(settings).require_data()
    return measures


def _columns(
    entry: dict[str, Any], settings: Settings, keys: list[str], shifted: bool
) -> dict[str, Any]:
    mesh = settings["mesh"]
    columns = {"label": entry["label"]} if "label" in entry else {}
    if "cells" in mesh:
        columns["cells"] = mesh["cells"][0]
    if "h" in entry:
        columns["h"] = number(entry["h"], "h", mesh_names(mesh))
    columns |= {key: settings[key] for key in ("dimension", "form_degree", "order", "family")}
    columns |= {key: settings["stabilisation"][key] for key in ("facets", "mu")}
    if settings["problem"] == "stokes":
        columns["load"] = settings["load"]
    for key in keys:
        value: Any = settings
        for part in key.split("."):
            value = value.get(part) if isinstance(value, dict) else None
        if key not in ("mesh.cells", "shift"):
            columns[key.rpartition(".")[2]] = value if np.isscalar(value) else str(value)
    if shifted or "shift" in keys:
        columns |= {f"shift_{a}": v for a, v in zip("xyzw", settings["shift"], strict=False)}
    if "against" in entry:
        if entry["against"] not in columns:
            raise InputError(f"against: choose a column from {', '.join(columns)}.")
        columns["against"] = entry["against"]
    return columns
