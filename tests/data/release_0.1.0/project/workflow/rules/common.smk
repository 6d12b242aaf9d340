import compileall
import csv
import json
import os
import shlex
import sys
from pathlib import Path

from snakemake.exceptions import WorkflowError

import cutfeec
from cutfeec.errors import InputError
from cutfeec.io.files import write_text
from cutfeec.mesh.generate import gmsh_failure
from cutfeec.pipeline.config import load_config
from cutfeec.pipeline.locking import lock_until_exit
from cutfeec.pipeline.plan import Plan, source_hash, thread_limit
from cutfeec.pipeline.resources import estimate

ROOT = Path(os.path.relpath(workflow.basedir))
try:
    SETTINGS = load_config(
        ROOT / "config/config.yaml",
        ROOT / "workflow/schemas/config.schema.yaml",
        map(Path, workflow.config_settings.configfiles),
        workflow.config_settings.config,
    )
    PLAN = Plan(SETTINGS, ROOT / "config")
    THREADS = thread_limit(SETTINGS)
except InputError as error:
    print(f"error in the config: {error}", file=sys.stderr)
    sys.exit(2)

RESULTS = SETTINGS["results_folder"]
FIGURES = SETTINGS["figures_folder"]
CODE = source_hash(figures=False)
ALL_CODE = source_hash(figures=True)
FILES = {
    "background": f"{RESULTS}/backgrounds/{{name}}/background.npz",
    "cut": f"{RESULTS}/cuts/{{name}}/cut.npz",
    "assemble": f"{RESULTS}/matrices/{{name}}/matrices.npz",
    "solve": f"{RESULTS}/solutions/{{name}}/record.json",
    "coefficients": f"{RESULTS}/solutions/{{name}}/coefficients.npz",
    "fields": f"{RESULTS}/solutions/{{name}}/solution.vtu",
    "condition": f"{RESULTS}/conditions/{{name}}/record.json",
    "constants": f"{RESULTS}/constants/{{name}}/record.json",
    "fitted": f"{RESULTS}/fitted/{{name}}/record.json",
    "whole": f"{RESULTS}/scaling/{{name}}/record.json",
    "rows": f"{RESULTS}/rows/{{name}}.json",
    "table": f"{RESULTS}/tables/{{name}}.csv",
    "cost": f"{RESULTS}/scaling/{{name}}_cost.csv",
}
PUBLISHED = ROOT / "config/published.csv"
ENVIRONMENT = "../envs/cutfeec.yaml"
# The `q` flag quotes the settings, so users' text never reaches the shell as code.
COMMAND = (
    f"{shlex.quote(sys.executable)} -m cutfeec.pipeline {{params.task}} {{params.settings:q}}"
    " --input {input:q} --output {output:q} > {log:q} 2>&1"
)


wildcard_constraints:
    name=r"[a-z0-9_-]+",


onstart:
    try:
        lock_until_exit(Path(RESULTS))
    except InputError as error:
        raise WorkflowError(str(error)) from None
    compileall.compile_dir(cutfeec.__path__[0], quiet=2)  # once, rather than in every job
    for message in PLAN.warnings + list(filter(None, [SKIPPED_MESSAGE])):
        logger.warning(message)


onsuccess:
    for message in table_warnings():
        logger.warning(message)


def path(kind, name):
    return FILES[kind].replace("{name}", name)


def log_file(rule_name, name="{name}"):
    return f"{RESULTS}/logs/{rule_name}/{name}.log"


def figure_files(name):
    return [f"{FIGURES}/{name}.{suffix}" for suffix in ("pdf", "png")]


def figure_outputs(name, caption, category):
    pdf, png = figure_files(name)
    labels = {"figure": name}
    return [pdf, report(png, caption=f"../report/{caption}.rst", category=category, labels=labels)]


def table_output(name, caption="table"):
    labels = {"table": name}
    return report(path("table", name), f"../report/{caption}.rst", "Tables", labels=labels)


def any_of(names):
    """A wildcard pattern. With no names it matches nothing."""
    return "|".join(names) or "(?!)"


def job_settings(stage):
    return lambda wildcards: PLAN.jobs[stage][wildcards.name].text


def job_inputs(stage, *user_files):
    """The files of the stages before, then those of the user that the settings name."""

    def inputs(wildcards):
        job = PLAN.jobs[stage][wildcards.name]
        named = [job.settings[section].get(key) for section, key in user_files]
        return [path(*earlier) for earlier in job.before.items()] + list(filter(None, named))

    return inputs


def job_estimate(stage, wildcards):
    job = PLAN.jobs["solve" if stage == "fields" else stage][wildcards.name]
    return estimate(stage, job.settings)


def memory(stage):
    return lambda wildcards, attempt: attempt * job_estimate(stage, wildcards).megabytes


def minutes(stage):
    return lambda wildcards, attempt: attempt * job_estimate(stage, wildcards).minutes


def job_threads(stage):
    """Small jobs do better side by side."""
    return lambda wildcards: 1 if job_estimate(stage, wildcards).small else THREADS


def small_group(stage):
    """On a cluster, the small jobs of a stage share a submission."""
    return lambda wildcards: f"small_{stage}" if job_estimate(stage, wildcards).small else None


def records_of(name):
    return list(
        dict.fromkeys(path(*job) for row in PLAN.rows[name] for job in row["jobs"].values())
    )


def rows_of(name):
    rows = [
        row | {"records": {measure: path(*job) for measure, job in row["jobs"].items()}}
        for row in PLAN.rows[name]
    ]
    return json.dumps(rows)


def finest_solve(name):
    """The solve with the most cells, and of those the first; None if there is none."""
    rows = [row for row in PLAN.rows[name] if row["jobs"].get("errors", [""])[0] == "solve"]
    best = max(rows, key=lambda row: row["columns"].get("cells", 0), default=None)
    return best and best["jobs"]["errors"][1]


def solution_inputs(name):
    return [path("cut", PLAN.jobs["solve"][name].before["cut"]), path("coefficients", name)]


def table_warnings():
    for name in PLAN.rows:
        if Path(path("table", name)).exists():
            with open(path("table", name), encoding="utf-8") as file:
                count = sum(bool(row["warnings"]) for row in csv.DictReader(file))
            if count:
                yield f"{path('table', name)}: {count} row(s) have text in the `warnings` column."


GMSH_FAILURE = gmsh_failure() if PLAN.uses_gmsh else None
SKIPPED = sorted(PLAN.uses_gmsh) if GMSH_FAILURE else []
SKIPPED_MESSAGE = GMSH_FAILURE and f"Not building {', '.join(SKIPPED)}: {GMSH_FAILURE}"


def targets_of(group):
    """Records are targets too, so that committed tables do not pass for computed ones."""
    targets = []
    for name in PLAN.groups[group]:
        if name not in SKIPPED:
            targets += [*records_of(name), path("table", name)]
            targets += figure_files(name) if name != "hodge_condition" else []
            if group != "studies" and finest_solve(name):
                targets.append(path("fields", finest_solve(name)))
    return targets


def default_targets():
    extras = ("active_mesh", "cut_path", "hodge_solution", "reproduction")
    return [
        *targets_of("paper"),
        *targets_of("custom"),
        *(file for name in extras for file in figure_files(name)),
        path("cut", PLAN.illustration_cut),
        path("table", "reproduction"),
        f"{FIGURES}/stokes_table.tex",
    ]


def scaling_targets():
    return [*targets_of("scaling"), path("table", "scaling_reproduction")]


TABLE_FIGURES = [
    "reproduction",
    *(name for name in PLAN.rows if name not in PLAN.groups["scaling"]),
]


def figure_tables(wildcards):
    extra = ["hodge_condition"] if wildcards.name == "hodge_convergence" else []
    return [path("table", name) for name in (wildcards.name, *extra)]


def caption_of(name):
    """Escaped, because the report reads captions as reStructuredText."""
    if name == "reproduction":
        return "Computed values against the published ones, and their relative differences."
    entry = next(SETTINGS[group][name] for group, names in PLAN.groups.items() if name in names)
    text = " ".join(entry.get("caption", f"The experiment {name}.").split())
    return "".join(c if c.isalnum() or c == " " else f"\\{c}" for c in text)
