"""The figure jobs: which drawing goes with which table."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from cutfeec.plots import experiments, paper
from cutfeec.plots.style import save, styled


def table_figure(settings: dict[str, Any], inputs: list[Path], outputs: list[Path]) -> None:
    special: dict[str, Callable[..., Figure]] = {
        "hodge_convergence": paper.hodge_convergence,
        "stokes_convergence": paper.stokes_convergence,
        "reproduction": paper.reproduction,
        "mesh_comparison": paper.mesh_comparison,
    }
    draw = special.get(settings["name"], experiments.experiment_figure)
    if settings["name"] == "hodge_convergence" and len(inputs) == 1:  # with no condition numbers
        draw = experiments.experiment_figure
    if plotted := settings.get("plot"):
        draw, inputs = partial(experiments.experiment_figure, plotted=plotted), inputs[:1]
    with styled():
        save(draw(*(pd.read_csv(path) for path in inputs)), outputs)


def scaling_figure(_settings: Any, inputs: list[Path], outputs: list[Path]) -> None:
    with styled():
        save(paper.scaling(*(pd.read_csv(path) for path in inputs)), outputs)


def mesh_figure(settings: dict[str, Any], inputs: list[Path], outputs: list[Path]) -> None:
    from cutfeec.cases import stages, store
    from cutfeec.cases.reading import restored
    from cutfeec.pipeline.jobs import stored_spaces
    from cutfeec.plots import meshes

    case = restored(settings)
    spaces = stored_spaces(case, inputs[1])
    background = stages.shifted(case, store.load_background(inputs[0]))
    with styled():
        save(meshes.active_mesh(background, spaces.domain, stages.level_set(case)), outputs[:2])
        save(meshes.cut_path(spaces), outputs[2:])


def solution_figure(settings: dict[str, Any], inputs: list[Path], outputs: list[Path]) -> None:
    from cutfeec.cases import store
    from cutfeec.cases.reading import restored
    from cutfeec.pipeline.jobs import stored_spaces
    from cutfeec.plots.fields import heat_map

    eta = store.load_fields(inputs[1], stored_spaces(restored(settings), inputs[0]))["eta"]
    with styled():
        save(heat_map(eta, r"$x$ component of $\eta_h$", component=0), outputs)
