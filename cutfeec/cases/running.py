"""Run a case from end to end in one process."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from cutfeec.cases import records, stages
from cutfeec.cases.case import Case, read_case
from cutfeec.cases.records import Record
from cutfeec.forms.field import Field
from cutfeec.geometry.quadrature import boundary_measure
from cutfeec.io.files import write_json
from cutfeec.problems.discretisation import Discretisation
from cutfeec.problems.spectrum import compute_spectrum
from cutfeec.runtime import Stopwatch


def _discretised(case: Case, clock: Stopwatch) -> Discretisation:
    with clock.stage("mesh"):
        mesh = stages.background(case.settings)
    with clock.stage("cut"):
        return stages.discretisation(case.settings, stages.domain(case.settings, mesh))


def run_solve(case: Case, condition: bool = False, out: Path | None = None) -> Record:
    settings, clock = case.settings, Stopwatch()
    problem = stages.problem(settings)
    problem.require_data()
    spaces = _discretised(case, clock)
    with clock.stage("assemble"):
        loads = problem.assemble(spaces)
    solution = problem.solve(spaces, loads, settings["solver"], clock)
    record = records.solution_record(solution, settings)
    if condition:
        with clock.stage("condition"):
            record |= records.condition_record(stages.condition(settings, spaces))
        if not record["condition_resolved"]:
            record["warnings"].append(
                "The condition number is past what double precision resolves."
            )
    main = "u" if settings["problem"] == "stokes" else "eta"
    return _finished(case, record, solution.fields, main, clock, out)


def run_spectrum(case: Case, count: int, out: Path | None = None) -> Record:
    if not case.names_facets and (case.settings["order"] > 1 or case.settings["family"] == "full"):
        # Above the lowest order, macro facets put spurious modes below the first true one.
        every_facet = case.settings["stabilisation"] | {"facets": "all"}
        case = replace(case, settings=case.settings | {"stabilisation": every_facet})
    settings, clock = case.settings, Stopwatch()
    spaces, k = _discretised(case, clock), settings["form_degree"]
    with clock.stage("solve"):
        result = compute_spectrum(spaces, k, count, settings["solver"])
    record = records.geometry_record(spaces, settings) | {
        "unknowns": sum(spaces.size(j) for j in range(max(k - 1, 0), k + 1)),
        "harmonic_forms": spaces.domain.betti[k],
        "eigenvalues": result.eigenvalues.tolist(),
        "penalty_share": result.penalty_share.tolist(),
        "spurious": result.spurious.tolist(),
        "residual": result.residual,
        "condition": None,
        "warnings": spaces.warnings + result.warnings,
    }
    fields = {f"eigenform_{i}": form for i, form in enumerate(result.eigenforms)}
    shown = f"eigenform_{min(spaces.domain.betti[k], count - 1)}"
    return _finished(case, record, fields, shown, clock, out)


def _finished(
    case: Case,
    record: Record,
    fields: dict[str, Field],
    shown: str,
    clock: Stopwatch,
    out: Path | None,
) -> Record:
    with clock.stage("errors"):
        record["boundary_measure"] = boundary_measure(fields[shown].space.domain)
    if out is not None:
        from cutfeec.io.vtu import write_vtu
        from cutfeec.plots.fields import save_picture

        with clock.stage("output"):
            write_vtu(out / "solution.vtu", fields)
            save_picture(out / "solution.png", fields[shown], shown)
    record["warnings"] = case.warnings + record["warnings"]
    record |= {"seconds": clock.seconds(), "peak_megabytes": records.peak_megabytes()}
    if out is not None:
        write_json(out / "record.json", record)  # last, so that it vouches for the rest
    return record


def solve_case(
    case: str | Path | Mapping[str, Any],
    overrides: Mapping[str, Any] | None = None,
    *,
    condition: bool = False,
    out: str | Path | None = None,
) -> Record:
    """What `cutfeec solve` does, for a case file or a mapping of its keys. Returns the record."""
    return run_solve(read_case(case, overrides), condition, None if out is None else Path(out))
