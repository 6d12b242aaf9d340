"""What the workflow's rules ask about a run: its files, its jobs' needs and its targets."""

import compileall
import os
import sys
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

from cutfeec.errors import InputError
from cutfeec.mesh.generate import gmsh_failure
from cutfeec.pipeline import tickets
from cutfeec.pipeline.config import load_config
from cutfeec.pipeline.locking import lock_until_exit
from cutfeec.pipeline.plan import Plan, thread_limit
from cutfeec.pipeline.project import packaged
from cutfeec.pipeline.resources import Estimate, estimate
from cutfeec.pipeline.steps import Step, Steps

# The interpreter comes by a variable, as Snakemake reruns a rule whose command has changed.
COMMAND = (
    '"$CUTFEEC_PYTHON" -m cutfeec.pipeline.worker {input:q} --output {output:q} > {log:q} 2>&1'
)


class Flow:
    """`project` holds the config folder. `unprefixed` marks a path that a module must not move."""

    def __init__(
        self,
        project: object,
        config_files: Iterable[Path],
        overrides: Mapping[str, Any],
        unprefixed: Callable[[str], str] = str,
    ) -> None:
        is_local = project is not None and "://" not in str(project)
        home = Path(str(project)) if is_local else packaged("")
        folder = Path(os.path.relpath(home / "config"))
        schema = packaged("workflow/schemas/config.schema.yaml")
        self.config = load_config(folder / "config.yaml", schema, config_files, overrides)
        self.plan = Plan(self.config, folder, has_every_rule=True)
        self.results, self.figures = (
            os.path.normpath(self.config[f"{name}_folder"]) for name in ("results", "figures")
        )
        self.steps = Steps(self.plan, self.results, self.figures, folder / "published.csv")
        self._most_threads, self._unprefixed = thread_limit(self.config), unprefixed
        self._gmsh_failure = gmsh_failure() if self.plan.uses_gmsh else None
        self.skipped = sorted(self.plan.uses_gmsh) if self._gmsh_failure else []
        os.environ["CUTFEEC_PYTHON"] = sys.executable

    def issue_tickets(self) -> None:
        """For each step whose outputs are not known to be today's."""
        for step in self.steps.by_name.values():
            if not tickets.is_honoured(step.ticket):
                tickets.issue(step.ticket, step.task, step.settings)

    def start(self) -> list[str]:
        """Take the lock; returns the warnings about the config."""
        lock_until_exit(Path(self.results))
        compileall.compile_dir(Path(__file__).parents[1], quiet=2)  # once, not in every job
        skipped = [f"Not building {', '.join(self.skipped)}: {self._gmsh_failure}"]
        return self.plan.warnings + (skipped if self.skipped else [])

    def file(self, kind: str, name: str = "{name}") -> str:
        return self.steps.file(kind, name)

    def log(self, rule: str, name: str = "{name}") -> str:
        return self.file("log", f"{rule}/{name}")

    def names(self, task: str) -> str:
        """A wildcard pattern for this task's steps. With none it matches nothing."""
        return "|".join(name for own, name in self.steps.by_name if own == task) or "(?!)"

    def names_but(self, *others: str) -> str:
        """Any other name, so that a leftover file is refused, and not taken as up to date."""
        return rf"(?!(?:{'|'.join(others)})\.)[a-z0-9_]+"

    def targets(self, group: str) -> list[str]:
        names = [name for name in self.plan.groups[group] if name not in self.skipped]
        wanted = [path for name in names for path in self.steps.targets[name]]
        return wanted + self.steps.extras[group]

    def _step(self, task: str, wildcards: Any) -> Step:
        """A rule with no wildcard has one step."""
        names = (name for own, name in self.steps.by_name if own == task)
        name = wildcards.get("name") or next(names, task)
        if (task, name) not in self.steps.by_name:
            raise InputError(f"Today's config has no experiment or run that gives '{name}'.")
        return self.steps.by_name[task, name]

    def inputs(self, task: str, *roles: str) -> Callable[[Any], list[str]]:
        """The step's ticket, and then its files in each of these roles."""

        def paths(wildcards: Any) -> list[str]:
            step = self._step(task, wildcards)
            given = [str(step.ticket), *(path for role in roles for path in step.inputs[role])]
            return [p if p in self.steps.by_output else self._unprefixed(p) for p in given]

        return paths

    def _estimate(self, task: str, wildcards: Any) -> Estimate:
        return estimate(task, self._step(task, wildcards).settings)

    def needs(self, task: str) -> dict[str, Callable[..., int]]:
        """A second attempt asks for twice as much. `small_jobs` caps a group's jobs at a time."""
        estimated = partial(self._estimate, task)
        return {
            "mem_mb": lambda wildcards, attempt: attempt * estimated(wildcards).megabytes,
            "runtime": lambda wildcards, attempt: attempt * estimated(wildcards).minutes,
            "small_jobs": lambda wildcards: int(estimated(wildcards).small),
        }

    def threads(self, task: str) -> Callable[[Any], int]:
        """For large jobs, and for those that are timed."""
        most = self._most_threads
        return lambda w: most if task == "whole" or self._estimate(task, w).threaded else 1

    def group(self, task: str) -> Callable[[Any], str | None]:
        """On a cluster, the small jobs of a stage share a submission."""
        return lambda wildcards: f"small_{task}" if self._estimate(task, wildcards).small else None

    def caption(self, wildcards: Any) -> str:
        """Escaped, because the report reads captions as reStructuredText."""
        name = wildcards.name
        if name == "reproduction":
            return "Computed values against the published ones, and their relative differences."
        group = next(group for group, names in self.plan.groups.items() if name in names)
        text = " ".join(self.config[group][name].get("caption", f"The experiment {name}.").split())
        return "".join(c if c.isalnum() or c == " " else f"\\{c}" for c in text)
