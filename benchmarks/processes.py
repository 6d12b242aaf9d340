"""Time whole processes, on one thread unless their command says otherwise."""

import compileall
import json
import os
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from itertools import cycle, islice, permutations
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parents[1]
CASES = ROOT / "config/cases"
BALL_CASES = ("ball_k0", "ball_k1", "ball_k2", "ball_k3", "stokes_ball")
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


@dataclass(frozen=True)
class Timed:
    """The JSON that a process printed, its wall time from start to exit, and its peak memory."""

    record: dict[str, Any]
    seconds: float
    megabytes: float

    @property
    def iterations(self) -> list[int]:
        """The most of any solve, by form degree."""
        return [max(steps) for steps in self.record["iterations"].values()]


def timed(command: list[str]) -> Timed:
    with tempfile.TemporaryFile("w+") as output, tempfile.TemporaryFile("w+") as messages:
        start = time.perf_counter()
        environment = os.environ | _ONE_THREAD
        process = subprocess.Popen(command, stdout=output, stderr=messages, env=environment)
        _, status, usage = os.wait4(process.pid, 0)
        seconds, process.returncode = time.perf_counter() - start, os.waitstatus_to_exitcode(status)
        output.seek(0)
        messages.seek(0)
        if process.returncode:
            sys.exit(f"{' '.join(command)} failed:\n{messages.read()}")
        unit = 1 if sys.platform == "darwin" else 1024
        return Timed(json.loads(output.readlines()[-1]), seconds, usage.ru_maxrss * unit / 1e6)


def solve_command(case: str, *assignments: str, verb: str = "solve") -> list[str]:
    command = [sys.executable, "-P", "-m", "cutfeec", verb, str(CASES / f"{case}.yaml")]
    return [*command, "--json", "--set", *assignments]


def warm_up(checkout: Path = ROOT) -> None:
    """Compile the kernels and the bytecode, which happens once for an installation.

    Under PYTHONDONTWRITEBYTECODE, every run would otherwise compile each edited module again.
    """
    compileall.compile_dir(checkout / "cutfeec", quiet=1)
    command = solve_command("torus", "mesh.cells=26", "order=2", "solver=iterative")
    timed(from_checkout(checkout, [*command, "--threads=2"]))


def from_checkout(checkout: Path, command: list[str]) -> list[str]:
    return ["env", f"PYTHONPATH={checkout.resolve()}", *command]


def median_runs(commands: list[list[str]], repeats: int) -> list[Timed]:
    """The commands take turns, so that a change in the machine's speed meets them all.

    They do so in every order, since a run gains from the memory that the last one freed.
    """
    runs: list[list[Timed]] = [[] for _ in commands]
    for order in islice(cycle(permutations(range(len(commands)))), repeats):
        for which in order:
            runs[which].append(timed(commands[which]))
    return [median_run(own) for own in runs]


def require_agreement(what: str, ours: list[float], theirs: list[float], tolerance: float) -> None:
    worst = max(abs(a - b) / (abs(b) or 1) for a, b in zip(ours, theirs, strict=True))
    verdict = f"{what} differ by {worst:.1e}; the relative tolerance is {tolerance:g}."
    if not worst <= tolerance:
        sys.exit(verdict)
    print(verdict)


def median_run(runs: list[Timed]) -> Timed:
    return sorted(runs, key=lambda run: run.seconds)[len(runs) // 2]


def print_row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def print_header(*names: str) -> None:
    print_row(*names)
    print_row(*["---"] * len(names))
