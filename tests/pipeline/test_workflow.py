import os
import re
import shutil
import signal
import subprocess
import sys
import time
from dataclasses import replace
from pathlib import Path

import meshio
import pandas as pd
import pytest

from cutfeec.pipeline.locking import lock_until_exit
from helpers import DISC_CASE, RELEASE, ROOT

COLUMNS = {
    "hodge_convergence": "cells h spacing mu unknowns error_sigma error_d_eta rate_d_sigma",
    "hodge_condition": "cells h condition_stabilised condition_unstabilised unstabilised_resolved",
    "cut_position": "shift_x shift_y shift_z min_cut_fraction condition_stabilised",
    "stokes_convergence": "cells h load lambda error_u error_curl_u error_p rate_u rate_p",
    "reproduction": "experiment setting cells quantity published computed relative_difference",
}
FIGURES = """active_mesh cut_path hodge_convergence hodge_solution cut_position stokes_convergence
    reproduction mesh_comparison convergence_2d norm_equivalence poincare penalty_parameters
    singular_eigenvalues bored_ball scaling"""
OWN_STUDY = "custom={mine: {case: mine.yaml, cells: [16, '32'], set: {stabilisation.mu: 1e-1}}}"

MODULE_USER = """
rule copy:
    default_target: True
    input: "fem/results/tables/mine.csv"
    output: "copy.csv"
    shell: "cp {input} {output}"

module fem:
    snakefile: "../project/Snakefile"
    config: {"custom": {"mine": {"case": "mine.yaml", "cells": [9]}}, "studies": None}
    prefix: "fem"

use rule * from fem exclude all as fem_*
"""


def table(project, name):
    return pd.read_csv(project.folder / f"results/tiny/tables/{name}.csv")


def planned(project, *words):
    """The number of jobs of each rule that a run would start."""
    stats = project.snakemake(*words, "--dry-run", "--quiet", "rules")
    return {rule: int(count) for rule, count in re.findall(r"^(\w+) +(\d+)$", stats, re.MULTILINE)}


def edit(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))


def test_every_table_and_figure_is_built(built):
    results = built.folder / "results/tiny"
    for name, columns in COLUMNS.items():
        assert set(columns.split()) <= set(table(built, name))
    for name in FIGURES.split():
        assert (results / f"figures/{name}.png").read_bytes().startswith(b"\x89PNG")
        assert b"CreationDate" not in (results / f"figures/{name}.pdf").read_bytes()
    assert r"\begin{tabular}" in (results / "tables/convergence_2d.tex").read_text()
    assert "226.69" in (results / "figures/stokes_table.tex").read_text()
    for pattern in ("backgrounds/*/*.vtu", "cuts/*/*.vtu", "solutions/*/*.vtu"):
        assert len(meshio.read(next(results.glob(pattern))).cells[0]) > 0


def test_coarse_levels_meet_the_published_values(built):
    rows = table(built, "reproduction").query("target != 'none'")
    assert len(rows) == 9
    assert (100 * rows["relative_difference"].abs() <= rows["target"].str[:-1].astype(float)).all()


@pytest.mark.parametrize("name", ["hodge_convergence", "stokes_convergence"])
def test_committed_tables_are_what_the_code_computes(built, name):
    committed = pd.read_csv(ROOT / f"results/tables/{name}.csv").set_index("run")
    computed = table(built, name).set_index("run").filter(regex="^error_")
    computed = computed[computed.index.isin(committed.index)]
    assert len(computed) >= 2
    expected = committed.loc[computed.index, computed.columns]
    assert computed.to_numpy() == pytest.approx(expected.to_numpy(), 2e-5)


def test_a_second_run_has_nothing_to_do(built):
    """Even if the interpreter goes by another name, as with `python3 -m snakemake`."""
    python = Path(sys.executable)
    other = python.with_name("python3" if python.name != "python3" else "python")
    assert "Nothing to be done" in built.run(
        [other, *built.command("all", "studies", "scaling")[1:]]
    )


def test_a_run_prints_progress_and_a_summary(built):
    printed = (built.folder / "printed.txt").read_text()
    assert len(printed.splitlines()) < 100
    assert "(100%) done" in printed
    assert "Built in results/tiny/figures/" in printed
    assert "9 of 9 published values are within their targets" in printed


def test_eigenvalues_and_geometry_stand_beside_their_references(built):
    first, second = table(built, "singular_eigenvalues").to_dict("records")
    assert (first["mode"], first["kind"], first["reference_label"]) == (0, "exact", "Dauge")
    assert first["relative_difference"] == pytest.approx(first["eigenvalue"] / 1.475622 - 1, 0.01)
    assert second["eigenvalue"] == pytest.approx(3.534, 0.05)
    assert pd.isna(second["reference"])
    (ball,) = table(built, "bored_ball").to_dict("records")
    assert ball["error_volume"] == pytest.approx(abs(ball["volume"] - 3.224831), abs=1e-5)
    assert ball["area"] == pytest.approx(16.12, 0.1)


def test_a_fresh_clone_recomputes_its_committed_tables(rebuilt):
    rebuilt.keep_only("tables", "figures")
    jobs = planned(rebuilt)
    assert (jobs["table"], jobs["table_figure"], jobs["reproduction_table"]) == (5, 5, 1)


def test_a_setting_reruns_only_what_depends_on_it(rebuilt):
    edit(rebuilt.folder / "config/cases/stokes_ball.yaml", "length: 2/n", "length: 1/n")
    jobs = planned(rebuilt)
    assert (jobs["assemble"], jobs["solve"], jobs["table"]) == (1, 4, 1)
    assert not {"background", "cut", "condition", "fitted"} & set(jobs)


def test_an_edit_to_the_library_reruns_what_it_computed(rebuilt):
    edit(rebuilt.site / "cutfeec/plots/style.py", "\nimport ", "\n\nimport ")
    jobs = planned(rebuilt)
    assert "table_figure" in jobs
    assert "solve" not in jobs
    edit(rebuilt.site / "cutfeec/linalg/splitting.py", "\nimport ", "\n\nimport ")
    assert {"solve", "condition"} <= set(planned(rebuilt))


def test_the_report_has_captions(rebuilt):
    rebuilt.snakemake("--report", "report.html")
    assert "as the torus moves through the mesh" in (rebuilt.folder / "report.html").read_text()


def test_two_runs_do_not_share_the_results(fresh):
    lock_until_exit(fresh.folder / "results/tiny")
    assert "Another run is writing" in fresh.snakemake(status=1)


def test_own_study_survives_a_kill(fresh):
    (fresh.folder / "config/mine.yaml").write_text(DISC_CASE)
    words = ["results/tiny/figures/mine.png", "--config", OWN_STUDY]
    victim = subprocess.Popen(
        fresh.command(*words), cwd=fresh.folder, env=fresh.environment, start_new_session=True,
        stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL,
    )  # fmt: skip
    while victim.poll() is None and not list(fresh.folder.glob("results/tiny/logs/solve/*")):
        time.sleep(0.02)
    os.killpg(victim.pid, signal.SIGKILL)
    victim.wait()
    assert not (fresh.folder / "results/tiny/tables/mine.csv").exists()
    fresh.snakemake(*words)
    assert table(fresh, "mine")["rate_eta"][1] == pytest.approx(1, abs=0.1)


def test_a_file_asked_for_by_name_is_never_stale(fresh):
    (fresh.folder / "config/mine.yaml").write_text(DISC_CASE)
    csv, figure = "results/tiny/tables/mine.csv", "results/tiny/figures/mine.png"
    study = "custom={{mine: {{case: mine.yaml, cells: [{}]}}}}".format
    committed = b"cells,h,error_eta\n8,0.25,1\n"
    for path in (fresh.folder / csv, fresh.folder / figure):
        path.parent.mkdir(parents=True)
        path.write_bytes(committed)
    fresh.snakemake(figure, "--config", study(9))
    assert list(table(fresh, "mine")["cells"]) == [9]
    assert (fresh.folder / figure).read_bytes().startswith(b"\x89PNG")
    (fresh.folder / csv).write_bytes(committed)  # as `git checkout` would
    assert planned(fresh, csv, "--config", study(9)) == {"table": 1, "total": 1}
    assert "has no experiment or run that gives 'mine'" in fresh.snakemake(csv, status=1)


def test_the_workflow_is_a_module_of_another(fresh, tmp_path):
    (fresh.folder / "config/mine.yaml").write_text(DISC_CASE)
    other = replace(fresh, folder=tmp_path / "other")
    other.folder.mkdir()
    (other.folder / "Snakefile").write_text(MODULE_USER)
    command = [sys.executable, "-m", "snakemake", "--cores", "2", "--config", "unrelated=1"]
    other.run(command)
    assert list(pd.read_csv(other.folder / "copy.csv")["cells"]) == [9]
    assert (other.folder / "fem/results/tables/mine.csv").exists()
    assert "Nothing to be done" in other.run(command)


def test_a_folder_of_the_first_release_gives_its_tables(fresh, tmp_path):
    old = replace(fresh, folder=shutil.copytree(RELEASE / "project", tmp_path / "old"))
    targets = ["all", "scaling", "results/tables/norm_equivalence.csv"]
    options = ["--cores", "2", "--force-use-threads", "--configfile", RELEASE / "quick.yaml"]
    old.run([sys.executable, "-m", "snakemake", *targets, *options])
    for path in sorted((RELEASE / "tables").iterdir()):
        expected = pd.read_csv(path).drop(
            columns=["warnings", "relative_difference"], errors="ignore"
        )
        computed = pd.read_csv(old.folder / "results/tables" / path.name)[expected.columns]
        pd.testing.assert_frame_equal(computed, expected, rtol=1e-3, obj=path.name)


def test_the_slurm_profile_gives_a_large_solve_its_threads_and_memory(fresh):
    study = "custom={big: {case: cases/ball_k1.yaml, cells: 50, set: {stabilisation.facets: none}}}"
    printed = fresh.run([
        sys.executable, "-m", "snakemake", "results/tables/big.csv", "--dry-run",
        "--profile", "workflow/profiles/slurm", "--config", study, "threads=8",
    ])  # fmt: skip
    solve = printed.partition("rule solve:")[2].partition("rule ")[0]
    assert "threads: 8" in solve
    assert int(re.search(r"mem_mb=(\d+)", solve)[1]) > 1643 + 220  # measured: the job, Snakemake


@pytest.mark.parametrize(
    ("override", "message"),
    [
        ("custom={mine: {case: cases/disc_k1.yaml, cels: [8]}}", "Did you mean 'cells'?"),
        ("custom={mine: {case: cases/disc_k1.yaml, vary: {order: [1, 50]}}}", "order: 50"),
        ("custom={mine: {case: absent.yaml}}", "absent.yaml"),
        ("result_folder=out", "Did you mean 'results_folder'?"),
    ],
)
def test_a_bad_config_stops_before_any_job(fresh, override, message):
    printed = fresh.snakemake("--config", override, status=2)
    assert message in printed
    assert "Traceback" not in printed
    assert not (fresh.folder / "results").exists()


def test_without_gmsh_the_rest_is_built_and_the_library_named(rebuilt):
    (rebuilt.site / "gmsh.py").write_text("raise OSError('libGLU.so.1: cannot open it')")
    (rebuilt.folder / "results/tiny/figures/cut_position.png").unlink()
    (rebuilt.folder / "results/tiny/tables/mesh_comparison.csv").unlink()
    assert "Not building mesh_comparison: gmsh cannot load: libGLU" in rebuilt.snakemake()
    assert (rebuilt.folder / "results/tiny/figures/cut_position.png").exists()
    solve = [sys.executable, "-m", "cutfeec", "solve", "config/cases/disc_k1.yaml"]
    assert "unknowns" in rebuilt.run(solve)
    assert "libGLU" in rebuilt.run([*solve, "--set", "mesh.size=0.2"], status=2)


def test_init_writes_no_rules_and_imports_nothing_private(initialised):
    assert not list(initialised.folder.rglob("*.smk"))
    assert re.findall(
        r"^(?:import|from) .*", (initialised.folder / "Snakefile").read_text(), re.M
    ) == ["import cutfeec"]
    assert not [path for path in (ROOT / "workflow").rglob("*.smk") if "conda:" in path.read_text()]


def test_init_overwrites_nothing(fresh):
    (fresh.folder / "Snakefile").write_text("mine")
    assert "already has" in fresh.run([sys.executable, "-m", "cutfeec", "init", "."], status=2)
    assert (fresh.folder / "Snakefile").read_text() == "mine"


@pytest.mark.slurm
def test_slurm_gives_the_same_tables(built, fresh):
    profile = ["--profile", "workflow/profiles/slurm", "--slurm-status-command", "squeue"]
    command = fresh.command("all", "studies", "scaling", *profile, "--slurm-no-account")
    assert "SLURM jobid" in fresh.run(["bash", "workflow/scripts/with_local_slurm.sh", *command])
    tables = sorted((built.folder / "results/tiny/tables").iterdir())
    assert len(tables) > 12
    for path in tables:
        assert (fresh.folder / path.relative_to(built.folder)).read_text() == path.read_text()
