"""The computing stages. Each takes its settings, input files and output files."""

from pathlib import Path

import numpy as np

from cutfeec.cases import records, stages, store
from cutfeec.cases.case import Case
from cutfeec.cases.stages import Settings
from cutfeec.io.files import write_json
from cutfeec.mesh.box import BoxMesh
from cutfeec.problems.discretisation import Discretisation
from cutfeec.runtime import Stopwatch, log

_MAX_SHOWN_CELLS = 1_000_000


def spaces_on(settings: Settings, cut_file: Path) -> Discretisation:
    return stages.discretisation(settings, store.load_domain(cut_file))


def background(settings: Settings, inputs: list[Path], outputs: list[Path]) -> None:
    from cutfeec.io.vtu import write_mesh

    mesh = stages.background(settings)
    store.save_background(outputs[0], mesh)
    if isinstance(mesh, BoxMesh):
        if mesh.cell_count > _MAX_SHOWN_CELLS:
            log.info(
                "the box has %d cells, so its VTU file shows only its outline", mesh.cell_count
            )
            mesh = BoxMesh(mesh.bounds, (1,) * mesh.dimension)
        mesh = mesh.simplices()
    write_mesh(outputs[1], mesh)


def cut(settings: Settings, inputs: list[Path], outputs: list[Path]) -> None:
    from cutfeec.io.vtu import write_mesh

    domain = stages.domain(settings, store.load_background(inputs[0]))
    store.save_domain(outputs[0], domain)
    cell_data = {"fraction": domain.fractions, "cut": domain.is_cut.astype(np.int32)}
    write_mesh(outputs[1], domain.mesh, cell_data)


def assemble(settings: Settings, inputs: list[Path], outputs: list[Path]) -> None:
    spaces = spaces_on(settings, inputs[0])
    spaces.build_matrices(settings["form_degree"])
    store.save_matrices(outputs[0], spaces)


def solve(settings: Settings, inputs: list[Path], outputs: list[Path]) -> None:
    spaces, clock = spaces_on(settings, inputs[0]), Stopwatch()
    store.load_matrices(inputs[1], spaces)
    problem = stages.problem(settings)
    solution = problem.solve(spaces, problem.loads(spaces), settings["solver"], clock)
    store.save_fields(outputs[1], solution.fields)
    record = records.solution_record(solution, settings)
    write_json(outputs[0], record | {"seconds": clock.seconds()})


def fields(settings: Settings, inputs: list[Path], outputs: list[Path]) -> None:
    from cutfeec.io.vtu import write_vtu

    write_vtu(outputs[0], store.load_fields(inputs[1], spaces_on(settings, inputs[0])))


def condition(settings: Settings, inputs: list[Path], outputs: list[Path]) -> None:
    spaces = spaces_on(settings, inputs[0])
    store.load_matrices(inputs[1], spaces)
    result = stages.condition(settings, spaces)
    write_json(
        outputs[0], records.geometry_record(spaces, settings) | records.condition_record(result)
    )


def constants(settings: Settings, inputs: list[Path], outputs: list[Path]) -> None:
    from cutfeec.problems.constants import theorem_constants

    domain, by_degree = store.load_domain(inputs[0]), []
    for k in range(domain.dimension + 1):
        spaces = stages.discretisation(settings | {"form_degree": k}, domain)
        values = theorem_constants(spaces, k)
        by_degree.append(
            {name: None if np.isnan(value) else value for name, value in values.items()}
        )
    write_json(outputs[0], records.geometry_record(spaces, settings) | {"constants": by_degree})


def fitted(settings: Settings, inputs: list[Path], outputs: list[Path]) -> None:
    from cutfeec.mesh.generate import fitted_torus_mesh
    from cutfeec.problems.fitted import fitted_spaces

    spaces = fitted_spaces(fitted_torus_mesh(**settings["mesh"]))
    solution = stages.problem(settings).solve_on(spaces, settings["solver"])
    write_json(outputs[0], records.solution_record(solution, settings))


def whole(settings: Settings, inputs: list[Path], outputs: list[Path]) -> None:
    """All stages in one process, so that its time and peak memory mean something."""
    from cutfeec.cases.running import run_solve

    write_json(outputs[0], run_solve(Case(settings, [])))
