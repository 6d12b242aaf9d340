"""The coarse levels against an independent implementation; the committed tables have the rest."""

import pandas as pd
import pytest

import cutfeec as cf
from helpers import ROOT, STOKES_CASE, TORUS_CASE

VALUES = pd.read_csv(ROOT / "tests/data/independent.csv", comment="#")
COARSE = VALUES[VALUES["cells"] <= 26].groupby(["experiment", "setting", "cells"])


def computed(experiment, setting, cells):
    word, *pairs = setting.split()
    keys, values = {"mesh.cells": cells}, dict(pair.split("=") for pair in pairs)
    case = STOKES_CASE if experiment == "stokes" else TORUS_CASE
    if word == "geometry":
        record = cf.solve_case(case, keys)
        every = cf.solve_case(case, keys | {"stabilisation.facets": "all"})
        return record | {
            "macro_facets": record["stabilised_facets"],
            "all_facets": every["stabilised_facets"],
        }
    if experiment == "cut_position":
        keys |= {"shift": [f"({word[2:]} - 1)/8", 0, 0], "stabilisation.length": "1/8"}
        record = cf.solve_case(case, keys, condition=True)
        bare = cf.solve_case(case, keys | {"stabilisation.facets": "none"}, condition=True)
        return record | {
            "condition_stabilised": record["condition"],
            "condition_unstabilised": bare["condition"],
        }
    if experiment == "stokes":
        keys |= {"load": word}
    else:
        keys |= {"stabilisation": {"facets": word, **values}}
    record = cf.solve_case(case, keys, condition=values == {"length": "1/n", "mu": "1"})
    return record | {f"error_{name}": error for name, error in record["errors"].items()}


@pytest.mark.parametrize("run", list(COARSE.groups), ids=lambda run: " ".join(map(str, run)))
def test_agreement(run):
    ours = computed(*run)
    for quantity, value in COARSE.get_group(run)[["quantity", "value"]].to_numpy():
        if quantity.startswith("condition"):
            assert 1 / 1.5 < ours[quantity] / value < 1.5
        else:
            tolerance = 2e-3 if quantity.startswith(("error", "min")) else 1e-10
            assert ours[quantity] == pytest.approx(value, rel=tolerance, abs=0), quantity


@pytest.mark.parametrize(("order", "bound"), [(2, 0.251), (3, 0.069)])
def test_higher_orders_on_the_coarse_torus_beat_flat_geometry(order, bound):
    """The bounds are ngsxfem's errors with a piecewise linear boundary."""
    record = cf.solve_case(TORUS_CASE, {"mesh.cells": 13, "order": order})
    assert record["errors"]["eta"] < bound
    assert record["warnings"] == []
