"""Every computation of the workflow, named by the settings that its result depends on.

Equal jobs of different experiments are then one job, and a changed setting renames, and so
reruns, exactly the jobs that depend on it.
"""

import hashlib
import json
import re
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from typing import Any

from cutfeec.cases.case import Case, Settings
from cutfeec.cases.keys import Stage
from cutfeec.cases.provenance import digest, versions
from cutfeec.cases.sections import StabilisationKeys
from cutfeec.errors import InputError
from cutfeec.io.documents import number, whole_number
from cutfeec.pipeline.experiments import Run, expand, listed

GROUPS = ("paper", "custom", "studies", "scaling")
RESERVED_NAMES = (
    "scaling_reproduction", "reproduction", "active_mesh", "cut_path", "hodge_solution",
    "stokes_table",
)  # fmt: skip
# For each kind of job, the last stage whose keys it needs, and the jobs whose files it reads.
_KINDS = {
    "background": (Stage.BACKGROUND, ()),
    "cut": (Stage.CUT, ("background",)),
    "geometry": (Stage.SPACES, ("cut",)),
    "constants": (Stage.SPACES, ("cut",)),
    "assemble": (Stage.MATRICES, ("cut",)),
    "condition": (Stage.OPERATOR, ("cut", "assemble")),
    "spectrum": (Stage.OPERATOR, ("cut", "assemble")),
    "solve": (Stage.SOLVE, ("cut", "assemble")),
    "fitted": (Stage.SOLVE, ()),
    "whole": (Stage.SOLVE, ()),
}
_KIND_OF_MEASURE = {
    "errors": "solve",
    "condition": "condition",
    "unstabilised": "condition",
    "norm_equivalence": "constants",
    "poincare": "constants",
    "eigenvalues": "spectrum",
    "geometry": "geometry",
}
_UNSTABILISED = StabilisationKeys("none", 0.25, 0.0, "facet", "paper")


@dataclass(frozen=True)
class Job:
    """`before` maps each kind of job that it reads to that job's name."""

    settings: Settings
    before: dict[str, str]

    @property
    def text(self) -> str:
        return json.dumps(self.settings, sort_keys=True)


class Plan:
    """`jobs[kind][name]`, and for each experiment its `rows`: columns and the jobs to read.

    A folder with its own copy of the first release's rules cannot run the newer kinds of job.
    """

    def __init__(self, config: dict[str, Any], folder: Path, has_every_rule: bool = False) -> None:
        self.jobs: dict[str, dict[str, Job]] = {}
        self.rows: dict[str, list[dict[str, Any]]] = {}
        self.groups: dict[str, list[str]] = {group: [] for group in GROUPS}
        self.plotted: dict[str, list[str]] = {}
        self.warnings: list[str] = []
        self.uses_gmsh: set[str] = set()
        self._digest = cache(digest)
        for group in GROUPS:
            for name, entry in (config.get(group) or {}).items():
                if name in self.rows or name in RESERVED_NAMES:
                    raise InputError(f"{group}.{name}: this name is taken; choose another.")
                try:
                    self._add_experiment(group, name, entry, folder)
                except InputError as error:
                    raise InputError(f"{group}.{name}: {error}") from None
        if not has_every_rule and self.jobs.keys() & {"spectrum", "geometry"}:
            raise InputError(
                "measure: this folder's own rules have no `eigenvalues` or `geometry`. Run "
                "`cutfeec init` in a new folder, and copy config/ there."
            )
        self.illustration: Settings = {}
        if "illustration" in config:
            case = expand(config["illustration"], folder)[0].case
            self.illustration, self.illustration_cut = case.settings(), self.add("cut", case)

    def add(self, kind: str, case: Case, **more_settings: Any) -> str:
        """Register a job and those before it; returns its name."""
        last, reads = _KINDS[kind]
        if kind == "background" and case.mesh.follows_domain:
            last = Stage.CUT
        if kind == "condition" and case.options:  # only the equation knows what they change
            last = Stage.SOLVE
        if kind == "assemble" and case.is_weighted:  # the equation says what each weighs
            more_settings["problem"] = case.problem
        if kind == "spectrum" and case.probes:
            more_settings["probes"] = case.settings()["probes"]
        settings = _with_used_parameters(case.settings(last)) | more_settings
        job = Job(settings, {earlier: self.add(earlier, case) for earlier in reads})
        identity = job.text + "".join(map(self._digest, case.files(last)))
        name = f"{_readable(settings)}-{hashlib.sha256(identity.encode()).hexdigest()[:10]}"
        self.jobs.setdefault(kind, {})[name] = job
        return name

    def _add_experiment(self, group: str, name: str, entry: dict[str, Any], folder: Path) -> None:
        runs = expand(entry, folder)
        if not runs:
            raise InputError("its lists leave no run.")
        rows = [self._row(run, whole=group == "scaling") for run in runs]
        if "fitted_torus" in entry:
            rows += self._fitted_rows(entry["fitted_torus"], runs[0].case)
        if "fitted_torus" in entry or any(run.case.mesh.size for run in runs):
            self.uses_gmsh.add(name)
        if len({"values" in run.reference for run in runs}) > 1:
            raise InputError("reference.values: give them for every sweep, or for none.")
        self.rows[name], self.plotted[name] = rows, listed(entry.get("plot", []))
        self.groups[group].append(name)
        self.warnings += sorted({f"{group}.{name}: {w}" for run in runs for w in run.case.warnings})

    def _row(self, run: Run, whole: bool) -> dict[str, Any]:
        jobs = {}
        for measure in run.measures:
            kind = "whole" if whole and measure == "errors" else _KIND_OF_MEASURE[measure]
            case = run.case
            if measure == "unstabilised":
                case = replace(case, stabilisation=_UNSTABILISED)
            more = {"modes": run.modes} if kind == "spectrum" else {}
            jobs[measure] = (kind, self.add(kind, case, **more))
        row = {"columns": run.columns, "series": run.series, "jobs": jobs}
        return row | {"reference": run.reference}

    def _fitted_rows(self, entry: dict[str, Any], case: Case) -> list[dict[str, Any]]:
        space = {"dimension": 3, "form_degree": 1, "order": 1, "family": "trimmed"}
        if case.materials or case.conditions:
            raise InputError("fitted_torus: the baseline takes no materials or conditions.")
        if any(getattr(case, key) != value for key, value in space.items()):
            raise InputError("fitted_torus: the baseline is for 1-forms of lowest order in 3D.")
        major, minor = (
            number(entry[key], f"fitted_torus.{key}") for key in ("major_radius", "minor_radius")
        )
        rows = []
        for size in (number(text, "fitted_torus.sizes") for text in entry["sizes"]):
            if not (0 < minor / 100 <= size and minor < major):
                raise InputError(
                    "fitted_torus: needs 0 < minor_radius < major_radius, "
                    "and sizes above the limit of minor_radius / 100."
                )
            torus = {"major_radius": major, "minor_radius": minor, "size": size}
            jobs = {"errors": ("fitted", self.add("fitted", case, mesh=torus))}
            columns = {"label": entry["label"]} | space | {"size": size}
            rows.append({"columns": columns, "series": "fitted", "jobs": jobs})
        return rows


def _with_used_parameters(settings: Settings) -> Settings:
    words = set(re.findall(r"[a-z]\w*", json.dumps(settings | {"parameters": None}).lower()))
    used = {name: value for name, value in settings["parameters"].items() if name in words}
    return settings | {"parameters": used}


def _readable(settings: Settings) -> str:
    mesh = settings["mesh"]
    label = f"n{mesh['cells'][0]}" if "cells" in mesh else "file" if "file" in mesh else "gmsh"
    if "form_degree" in settings:
        label = f"k{settings['form_degree']}-r{settings['order']}-{label}"
    return f"{settings['problem']}-{label}" if "problem" in settings else label


def source_hash(*, figures: bool) -> str:
    """Of the library's code and its dependencies' versions, which Snakemake does not watch."""
    package = Path(__file__).resolve().parents[1]
    result = hashlib.sha256(json.dumps(versions()).encode())
    for path in sorted(package.rglob("*.py")):
        presents = path.parent.name == "plots" or (
            path.parent.name == "pipeline"
            and path.stem in ("tables", "answers", "latex", "figures")
        )
        if figures or not presents:
            result.update(path.relative_to(package).as_posix().encode() + path.read_bytes())
    return result.hexdigest()[:16]


def thread_limit(config: dict[str, Any]) -> int:
    return max(1, whole_number(config.get("threads", 2), "threads"))
