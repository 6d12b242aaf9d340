"""A job's memory and run time, estimated from its settings with room to spare."""

import json
from dataclasses import dataclass
from functools import cache
from math import ceil

import numpy as np

from cutfeec.cases import stages
from cutfeec.cases.stages import Settings
from cutfeec.forms.element import element
from cutfeec.mesh.box import BoxMesh, negative_share
from cutfeec.mesh.generate import estimated_cells, size_function
from cutfeec.problems.discretisation import complex_orders

_BASE_MEGABYTES = 400
_BASE_SECONDS = 120
_SMALL_ENTRIES = 5e6
# Bytes and microseconds for each entry of the local matrices; a factorisation grows faster.
_COSTS = {
    "background": (15, 2),
    "cut": (25, 1),
    "assemble": (45, 2),
    "solve": (55, 4),
    "fields": (120, 4),
    "whole": (55, 7),
    "condition": (250, 40),
    "constants": (500, 200),
    "fitted": (250, 20),
}


@dataclass(frozen=True)
class Estimate:
    megabytes: int
    minutes: int
    small: bool


def estimate(stage: str, settings: Settings) -> Estimate:
    geometry = {key: settings.get(key) for key in ("mesh", "domain", "parameters")}
    entries = _cell_count(json.dumps(geometry)) * _entries_per_cell(settings)
    size, time = _COSTS[stage]
    factorised = settings.get("solver") == "direct" or settings.get("order", 1) > 1
    if stage in ("solve", "whole") and factorised:
        size, time = _COSTS["condition"] if settings["solver"] == "direct" else (150, 15)
    megabytes = 100 * ceil((_BASE_MEGABYTES + entries * size / 1e6) / 100)
    return Estimate(
        megabytes, ceil((_BASE_SECONDS + entries * time / 1e6) / 60), entries < _SMALL_ENTRIES
    )


def _entries_per_cell(settings: Settings) -> float:
    if "order" not in settings:
        return 36 * settings.get("domain", {}).get("geometry_order", 1) ** 3
    n: int = settings["dimension"]
    highest: int = settings.get("form_degree", n)
    orders = complex_orders(n, settings["order"], settings["family"], highest)
    degrees = range(max(highest - 2, 0) if "form_degree" in settings else 0, highest + 1)
    return max(36, *(element(n, k, orders[k], orders[k]).size ** 2 for k in degrees))


@cache
def _cell_count(geometry: str) -> float:
    """Of the active mesh; for the background stage, of what that stage holds."""
    settings = json.loads(geometry)
    mesh = settings["mesh"]
    if "major_radius" in mesh:
        return 100 * mesh["major_radius"] * mesh["minor_radius"] ** 2 / mesh["size"] ** 3
    if "size" in mesh:
        bounds = np.array(mesh["bounds"])
        return estimated_cells(bounds, size_function(bounds, mesh["size"], settings["parameters"]))
    background = stages.background(settings)
    if not isinstance(background, BoxMesh):
        return len(background.cells)
    if settings["domain"] is None:
        return min(background.cell_count, 1e6)
    share = negative_share(stages.level_set(settings), background.bounds)
    return background.cell_count * min(1, share * (1 + 30 / min(background.cells)))
