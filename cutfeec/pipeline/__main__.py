"""Run one job of the workflow. A plain process starts far sooner than a Snakemake script."""

import argparse
import json
import os
from importlib import import_module
from pathlib import Path

from cutfeec.process import exit_status, run_process, show_progress

TASKS = {
    "jobs": [
        "background", "cut", "assemble", "solve", "fields", "condition", "constants", "fitted",
        "whole",
    ],
    "tables": ["experiment_table", "reproduction_table", "stokes_table", "cost_table"],
    "figures": ["table_figure", "mesh_figure", "solution_figure", "scaling_figure"],
}  # fmt: skip


def main() -> int:
    module_of = {task: module for module, tasks in TASKS.items() for task in tasks}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("task", choices=module_of)
    parser.add_argument("settings", type=json.loads, help="JSON")
    parser.add_argument("--input", type=Path, nargs="*", default=[])
    parser.add_argument("--output", type=Path, nargs="+", required=True)
    arguments = parser.parse_args()
    os.environ["OPENBLAS_NUM_THREADS"] = "1"  # a rule's threads go to our own loops
    show_progress(0)
    task = getattr(import_module(f"cutfeec.pipeline.{module_of[arguments.task]}"), arguments.task)
    return exit_status(lambda: task(arguments.settings, arguments.input, arguments.output))


run_process(main)
