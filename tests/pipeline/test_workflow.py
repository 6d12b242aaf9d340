import os
import re
import signal
import subprocess
import sys
import time

import meshio
import pandas as pd
import pytest

from cutfeec.pipeline.locking import lock_until_exit
from helpers import DISC_CASE, ROOT

COLUMNS = {
    "hodge_convergence": "cells h spacing mu unknowns error_sigma error_d_eta rate_d_sigma",
    "hodge_condition": "cells h condition_stabilised condition_unstabilised unstabilised_resolved",
    "cut_position": "shift_x shift_y shift_z min_cut_fraction condition_stabilised",
    "stokes_convergence": "cells h load lambda error_u error_curl_u error_p rate_u rate_p",
    "reproduction": "experiment setting cells quantity published computed relative_difference",
}
FIGURES = """active_mesh cut_path hodge_convergence hodge_solution cut_position stokes_convergence
    reproduction mesh_comparison convergence_2d norm_equivalence poincare penalty_parameters
    scaling"""
OWN_STUDY = "custom={mine: {case: mine.yaml, cells: [16, '32'], set: {stabilisation.mu: 1e-1}}}"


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
    assert "Nothing to be done" in built.snakemake("all", "studies", "scaling")


def test_a_fresh_clone_recomputes_its_committed_tables(rebuilt):
    for stage in ("solutions", "conditions", "fitted"):
        for path in (rebuilt.folder / "results/tiny" / stage).rglob("*.json"):
            path.unlink()
    jobs = planned(rebuilt)
    assert (jobs["table"], jobs["table_figure"], jobs["reproduction_table"]) == (5, 5, 1)


def test_a_setting_reruns_only_what_depends_on_it(rebuilt):
    edit(rebuilt.folder / "config/cases/stokes_ball.yaml", "length: 2/n", "length: 1/n")
    jobs = planned(rebuilt)
    assert (jobs["assemble"], jobs["solve"], jobs["table"]) == (1, 4, 1)
    assert not {"background", "cut", "condition", "fitted"} & set(jobs)


def test_an_edit_to_the_library_reruns_what_it_computed(rebuilt):
    edit(rebuilt.site / "cutfeec/plots/style.py", '"font.size": 10', '"font.size": 11')
    jobs = planned(rebuilt)
    assert "table_figure" in jobs
    assert "solve" not in jobs
    edit(rebuilt.site / "cutfeec/linalg/splitting.py", "TOLERANCE = 1e-9", "TOLERANCE = 1e-10")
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
    assert len(tables) == 12
    for path in tables:
        assert (fresh.folder / path.relative_to(built.folder)).read_text() == path.read_text()
