"""Every job of the workflow, named by the settings that its result depends on.

Equal jobs of different experiments are then one job, and a changed setting renames, and so
reruns, exactly the jobs that depend on it.
"""

import hashlib
import json
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from cutfeec.cases.stages import Settings
from cutfeec.errors import InputError
from cutfeec.io.documents import number, whole_number
from cutfeec.pipeline.experiments import Run, expand

GROUPS = ("paper", "custom", "studies", "scaling")
RESERVED_NAMES = (
    "scaling_reproduction",
    "reproduction",
    "active_mesh",
    "cut_path",
    "hodge_solution",
    "stokes_table",
)
_BEFORE = {
    "cut": ("background",),
    "assemble": ("cut",),
    "solve": ("cut", "assemble"),
    "condition": ("cut", "assemble"),
    "constants": ("cut",),
}


@dataclass(frozen=True)
class Job:
    """`before` maps each stage that it reads to that job's name."""

    settings: Settings
    before: dict[str, str]

    @property
    def text(self) -> str:
        return json.dumps(self.settings, sort_keys=True)


class Plan:
    """`jobs[stage][name]`, and for each experiment its `rows`: columns and the jobs to read."""

    def __init__(self, config: dict[str, Any], folder: Path) -> None:
        self.jobs: dict[str, dict[str, Job]] = {}
        self.rows: dict[str, list[dict[str, Any]]] = {}
        self.groups: dict[str, list[str]] = {group: [] for group in GROUPS}
        self.warnings: list[str] = []
        self.uses_gmsh: set[str] = set()
        for group in GROUPS:
            for name, entry in (config.get(group) or {}).items():
                if name in self.rows or name in RESERVED_NAMES:
                    raise InputError(f"{group}.{name}: this name is taken; choose another.")
                try:
                    self._add_experiment(group, name, entry, folder)
                except InputError as error:
                    raise InputError(f"{group}.{name}: {error}") from None
        self.illustration = expand(config["illustration"], folder)[0].settings
        self.illustration_cut = self.add("cut", self.illustration)

    def add(self, stage: str, settings: Settings) -> str:
        """Register a job and those before it; returns its name."""
        own = _relevant(stage, settings)
        job = Job(own, {earlier: self.add(earlier, settings) for earlier in _BEFORE.get(stage, ())})
        name = f"{_readable(own)}-{hashlib.sha256(job.text.encode()).hexdigest()[:10]}"
        self.jobs.setdefault(stage, {})[name] = job
        return name

    def _add_experiment(self, group: str, name: str, entry: dict[str, Any], folder: Path) -> None:
        runs = expand(entry, folder)
        if not runs:
            raise InputError("its lists leave no run.")
        rows = [self._row(run, whole=group == "scaling") for run in runs]
        if "fitted_torus" in entry:
            rows += self._fitted_rows(entry["fitted_torus"], runs[0])
        if "fitted_torus" in entry or any("size" in run.settings["mesh"] for run in runs):
            self.uses_gmsh.add(name)
        self.rows[name] = rows
        self.groups[group].append(name)
        self.warnings += sorted({f"{group}.{name}: {w}" for run in runs for w in run.warnings})

    def _row(self, run: Run, whole: bool) -> dict[str, Any]:
        bare = run.settings | {"stabilisation": _UNSTABILISED}
        sources = {
            "errors": ("whole" if whole else "solve", run.settings),
            "condition": ("condition", run.settings),
            "unstabilised": ("condition", bare),
            "norm_equivalence": ("constants", run.settings),
            "poincare": ("constants", run.settings),
        }
        jobs = {m: (sources[m][0], self.add(*sources[m])) for m in run.measures}
        return {"columns": run.columns, "series": run.series, "jobs": jobs}

    def _fitted_rows(self, entry: dict[str, Any], first: Run) -> list[dict[str, Any]]:
        keys = ("dimension", "form_degree", "order", "family")
        if [first.settings[key] for key in keys] != [3, 1, 1, "trimmed"]:
            raise InputError("fitted_torus: the baseline is for 1-forms of lowest order in 3D.")
        radii = {
            key: number(entry[key], f"fitted_torus.{key}")
            for key in ("major_radius", "minor_radius")
        }
        columns = {"label": entry["label"]} | {key: first.settings[key] for key in keys}
        rows = []
        for text in entry["sizes"]:
            size = number(text, "fitted_torus.sizes")
            if (
                not 0 < radii["minor_radius"] / 100 <= size
                or not radii["minor_radius"] < radii["major_radius"]
            ):
                raise InputError(
                    "fitted_torus: needs 0 < minor_radius < major_radius, "
                    "and sizes above the limit of minor_radius / 100."
                )
            settings = first.settings | {"mesh": radii | {"size": size}}
            jobs = {"errors": ("fitted", self.add("fitted", settings))}
            rows.append({"columns": columns | {"size": size}, "series": "fitted", "jobs": jobs})
        return rows


_UNSTABILISED = {"facets": "none", "delta": 0.25, "mu": 0.0, "length": "facet", "weights": "paper"}


def _relevant(stage: str, settings: Settings) -> Settings:
    geometry = ["dimension", "mesh", "domain", "shift"]
    spaces = [*geometry, "order", "family", "stabilisation"]
    keys = {
        "background": ["mesh"],
        "cut": geometry,
        "constants": spaces,
        "assemble": [*spaces, "form_degree"],
        "condition": [*spaces, "form_degree", "problem", "solver"],
    }.get(stage, list(settings))
    own = {key: settings[key] for key in keys if key != "parameters"}
    words = set(re.findall(r"[a-z]\w*", json.dumps(own).lower()))
    return own | {"parameters": {k: v for k, v in settings["parameters"].items() if k in words}}


def _readable(settings: Settings) -> str:
    mesh = settings["mesh"]
    label = f"n{mesh['cells'][0]}" if "cells" in mesh else "file" if "file" in mesh else "gmsh"
    if "form_degree" in settings:
        label = f"k{settings['form_degree']}-r{settings['order']}-{label}"
    return f"{settings['problem']}-{label}" if "problem" in settings else label


def source_hash(*, figures: bool) -> str:
    """Of the library's code. Snakemake does not see edits to imported modules by itself."""
    package, digest = Path(__file__).resolve().parents[1], hashlib.sha256()
    for path in sorted(package.rglob("*.py")):
        if figures or not (path.parent.name == "plots" or path.stem in ("tables", "figures")):
            digest.update(path.relative_to(package).as_posix().encode() + path.read_bytes())
    return digest.hexdigest()[:16]


def thread_limit(config: dict[str, Any]) -> int:
    return max(1, whole_number(config.get("threads", 2), "threads"))
