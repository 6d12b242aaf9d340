"""The gain from a second thread, or over another checkout; and a check that the results agree."""

import argparse
from pathlib import Path

from processes import (
    Timed,
    from_checkout,
    median_runs,
    print_header,
    print_row,
    require_agreement,
    solve_command,
    warm_up,
)

WORK = {
    "large": solve_command("torus", "mesh.cells=104"),
    "order2": solve_command("torus", "mesh.cells=40", "order=2"),
    "order3": solve_command("torus", "mesh.cells=26", "order=3"),
    "spectrum": solve_command("ball_k1", "mesh.cells=48", verb="spectrum"),
}
THREADS_AGREEMENT = 0.0  # threads change no bit
CHECKOUT_AGREEMENT = 1e-5  # another solver, stopped at the same residual


def results(run: Timed) -> list[float]:
    return run.record.get("eigenvalues") or list(run.record["errors"].values())


def side_by_side(command: list[str], copies: int) -> list[str]:
    """What separate processes gain is about the most that threads can, on this machine."""
    return ["sh", "-c", '"$@" >/dev/null & ' * (copies - 1) + '"$@" && wait', "sh", *command]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--work", nargs="+", choices=WORK, default=list(WORK))
    parser.add_argument("--threads", type=int, default=2)
    parser.add_argument("--against", type=Path, help="compare with this checkout, on one thread")
    parser.add_argument("--repeats", type=int, default=3, help="the median run is shown")
    arguments = parser.parse_args()
    other, threads = arguments.against, arguments.threads
    columns = ("other checkout", "this one") if other else ("1 thread", f"{threads} threads")
    warm_up()
    if other:
        warm_up(other)
    runs = {}
    print_header(
        "work", "unknowns", *(f"{name}, s" for name in columns), "gain", "peak MB",
        *([] if other else [f"gain of {threads} processes"]),
    )  # fmt: skip
    for name in arguments.work:
        command = WORK[name]
        commands = [command, [*command, f"--threads={threads}"], side_by_side(command, threads)]
        if other:
            commands = [from_checkout(other, command), command]
        before, after, *apart = median_runs(commands, arguments.repeats)
        runs[name] = before, after
        print_row(
            name, f"{after.record['unknowns']:,}", f"{before.seconds:.1f}", f"{after.seconds:.1f}",
            f"{before.seconds / after.seconds:.2f}",
            f"{before.megabytes:.0f} to {after.megabytes:.0f}",
            *(f"{threads * before.seconds / run.seconds:.2f}" for run in apart),
        )  # fmt: skip
    print()
    for name, (before, after) in runs.items():
        tolerance = CHECKOUT_AGREEMENT if other else THREADS_AGREEMENT
        require_agreement(f"The results of {name}", results(after), results(before), tolerance)


if __name__ == "__main__":
    main()
