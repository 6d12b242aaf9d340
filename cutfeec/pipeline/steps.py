"""Every step that the config calls for, with its files: computations, tables and figures."""

import hashlib
import json
from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from cutfeec.cases.provenance import digest
from cutfeec.pipeline import tickets
from cutfeec.pipeline.plan import Plan, source_hash

FILES = {
    "background": "{results}/backgrounds/{name}/background.npz",
    "background_vtu": "{results}/backgrounds/{name}/background.vtu",
    "cut": "{results}/cuts/{name}/cut.npz",
    "cut_vtu": "{results}/cuts/{name}/active_mesh.vtu",
    "assemble": "{results}/matrices/{name}/matrices.npz",
    "solve": "{results}/solutions/{name}/record.json",
    "coefficients": "{results}/solutions/{name}/coefficients.npz",
    "fields": "{results}/solutions/{name}/solution.vtu",
    "boundary": "{results}/solutions/{name}/boundary.vtu",
    "condition": "{results}/conditions/{name}/record.json",
    "spectrum": "{results}/spectra/{name}/record.json",
    "geometry": "{results}/geometry/{name}/record.json",
    "constants": "{results}/constants/{name}/record.json",
    "fitted": "{results}/fitted/{name}/record.json",
    "whole": "{results}/scaling/{name}/record.json",
    "cost": "{results}/scaling/{name}_cost.csv",
    "table": "{results}/tables/{name}.csv",
    "latex": "{results}/tables/{name}.tex",
    "paper_latex": "{figures}/{name}.tex",
    "pdf": "{figures}/{name}.pdf",
    "png": "{figures}/{name}.png",
    "log": "{results}/logs/{name}.log",
}
_PUBLISHED_TABLES = ("hodge_convergence", "hodge_condition", "stokes_convergence")


@dataclass(frozen=True)
class Step:
    """`inputs` are listed by their role. `ticket` names all that the outputs depend on."""

    task: str
    name: str
    settings: Any
    inputs: dict[str, list[str]]
    outputs: list[str]
    ticket: Path


class Steps:
    """`by_name[task, name]`, and the files that each group of experiments asks for."""

    def __init__(self, plan: Plan, results: str, figures: str, published: Path) -> None:
        self.plan, self.published = plan, published
        self._folders = {"results": results, "figures": figures}
        self._code = {shown: source_hash(figures=shown) for shown in (False, True)}
        self.by_name: dict[tuple[str, str], Step] = {}
        self.by_output: dict[str, Step] = {}
        self.targets: dict[str, list[str]] = {}  # by experiment
        self.extras: dict[str, list[str]] = {group: [] for group in plan.groups}
        for kind, jobs in plan.jobs.items():
            for name in jobs:
                self._add_job(kind, name)
        for group, names in plan.groups.items():
            for name in names:
                self.targets[name] = self._add_table(name)
            for name in names:
                self.targets[name] += self._add_views(name, group)
        self._add_paper_extras()

    def file(self, kind: str, name: str) -> str:
        return FILES[kind].format(name=name, **self._folders)

    def _figure(self, name: str) -> list[str]:
        return [self.file("pdf", name), self.file("png", name)]

    def _add(
        self, task: str, name: str, outputs: list[str], settings: Any = None, **inputs: list[str]
    ) -> list[str]:
        """Register a step, after those that it reads from; returns its outputs."""
        sources = [
            self.by_output[path].ticket.name if path in self.by_output else digest(Path(path))
            for paths in inputs.values()
            for path in paths
        ]
        code = self._code[task.endswith(("table", "figure"))]
        identity = json.dumps([task, outputs, settings, code, sources], sort_keys=True)
        mark = hashlib.sha256(identity.encode()).hexdigest()[:16]
        ticket = tickets.FOLDER / f"{task}-{name}-{mark}.json"
        step = self.by_name[task, name] = Step(task, name, settings, inputs, outputs, ticket)
        self.by_output |= dict.fromkeys(outputs, step)
        return outputs

    def _add_figure(
        self, task: str, name: str, settings: Any = None, **inputs: list[str]
    ) -> list[str]:
        return self._add(task, name, self._figure(name), settings, **inputs)

    def _add_job(self, kind: str, name: str) -> None:
        job = self.plan.jobs[kind][name]
        inputs = {earlier: [self.file(earlier, source)] for earlier, source in job.before.items()}
        outputs = [self.file(kind, name)]
        if kind == "solve":
            outputs.append(self.file("coefficients", name))
        self._add(kind, name, outputs, job.settings, **inputs)
        if kind == "solve":
            views = [self.file("fields", name), self.file("boundary", name)]
            self._add("fields", name, views, **self._solution(name))

    def _solution(self, name: str) -> dict[str, Any]:
        job = self.plan.jobs["solve"][name]
        cut, coefficients = self.file("cut", job.before["cut"]), self.file("coefficients", name)
        return {"settings": job.settings, "cut": [cut], "coefficients": [coefficients]}

    def _add_table(self, name: str) -> list[str]:
        rows = [
            row | {"records": {measure: self.file(*job) for measure, job in row["jobs"].items()}}
            for row in self.plan.rows[name]
        ]
        records = list(dict.fromkeys(path for row in rows for path in row["records"].values()))
        settings, table = {"rows": rows, "records": records}, [self.file("table", name)]
        return records + self._add("experiment_table", name, table, settings, records=records)

    def _add_views(self, name: str, group: str) -> list[str]:
        """Returns those that the group's target includes."""
        rows, table = self.plan.rows[name], [self.file("table", name)]
        measures = {measure for row in rows for measure in row["jobs"]}
        views = []
        if measures & {"errors", "eigenvalues", "geometry"}:
            latex = self._add("latex_table", name, [self.file("latex", name)], tables=table)
            refines = max(Counter(row["series"] for row in rows).values()) > 1
            compares = any("values" in row.get("reference", {}) for row in rows)
            views += latex if refines or compares or "eigenvalues" in measures else []
        if group == "scaling":
            records = self.by_name["experiment_table", name].inputs["records"]
            cost = self._add("cost_table", name, [self.file("cost", name)], records=records)
            return views + self._add_figure("scaling_figure", name, tables=table + cost)
        if name == "hodge_convergence" and "hodge_condition" in self.plan.groups[group]:
            table += [self.file("table", "hodge_condition")]
        settings = {"name": name, "plot": self.plan.plotted[name]}
        figure = self._add_figure("table_figure", name, settings, tables=table)
        views += figure if name != "hodge_condition" else []
        if group != "studies" and (finest := self._finest_solve(name)):
            views.append(self.file("fields", finest))
        return views

    def _finest_solve(self, name: str) -> str | None:
        """The solve with the most cells, and of those the first."""
        rows = self.plan.rows.get(name, [])
        solved = [row for row in rows if row["jobs"].get("errors", [""])[0] == "solve"]
        best = max(solved, key=lambda row: row["columns"].get("cells", 0), default=None)
        return best["jobs"]["errors"][1] if best else None

    def _add_paper_extras(self) -> None:
        plan, paper = self.plan, self.extras["paper"]
        if plan.illustration:
            cut = plan.illustration_cut
            paper += self._add(
                "mesh_figure",
                "meshes",
                self._figure("active_mesh") + self._figure("cut_path"),
                plan.illustration,
                background=[self.file("background", plan.jobs["cut"][cut].before["background"])],
                cut=[self.file("cut", cut)],
            )
        if finest := self._finest_solve("hodge_convergence"):
            name = "hodge_solution"
            paper += self._add_figure("solution_figure", name, **self._solution(finest))
        if "stokes_convergence" in plan.rows:
            name, table = "stokes_table", [self.file("table", "stokes_convergence")]
            paper += self._add(name, name, [self.file("paper_latex", name)], tables=table)
        name = "reproduction"
        if table := self._add_reproduction(name, [n for n in _PUBLISHED_TABLES if n in plan.rows]):
            paper += table
            paper += self._add_figure("table_figure", name, {"name": name}, tables=table)
        scaling = plan.groups["scaling"]
        self.extras["scaling"] += self._add_reproduction("scaling_reproduction", scaling)

    def _add_reproduction(self, name: str, experiments: list[str]) -> list[str]:
        tables = [self.file("table", experiment) for experiment in experiments]
        if not tables or not self.published.is_file():
            return []
        output, published = [self.file("table", name)], [str(self.published)]
        return self._add("reproduction_table", name, output, published=published, tables=tables)
