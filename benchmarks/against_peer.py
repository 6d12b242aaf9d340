"""Run `cutfeec solve` and ngsxfem in turn on the torus; compare errors, time and memory."""

import argparse
import sys
from pathlib import Path

from processes import Timed, median_run, print_header, print_row, solve_command, timed

STAGES = ("mesh", "cut", "assemble", "solve", "errors")
# Where the boundary passes through a vertex, ngsxfem counts the cells inside as cut, and we do not.
# Shrinking the torus by a hair gives both codes the same stabilised facets.
SAME_SCHEME = (
    "stabilisation.facets=all",
    "stabilisation.length=2/n",
    "domain.level_set=sqrt((sqrt(x^2 + y^2) - 0.5)^2 + z^2) - 0.25 + 1e-10",
)


def check_errors(ours: Timed, peer: Timed, order: int) -> None:
    """At order 1 the schemes are the same. At order 2 the penalties differ, and with them the
    errors that the penalty drives, so only those of eta are comparable."""
    if not peer.record["residual"] < 1e-7:
        sys.exit(f"The peer's residual is {peer.record['residual']:.1e}.")
    for name in peer.record["errors"] if order == 1 else ["eta"]:
        mine, theirs = ours.record["errors"][name], peer.record["errors"][name]
        if not abs(mine / theirs - 1) < (2e-3 if order == 1 else 0.25):
            sys.exit(f"The errors of {name} disagree: ours is {mine:g}, the peer's {theirs:g}.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cells", type=int, default=52)
    parser.add_argument("--order", type=int, default=1, choices=[1, 2])
    parser.add_argument("--repeats", type=int, default=3, help="the median run is shown")
    parser.add_argument("--peer-python", default=sys.executable, help="one that has xfem and mkl")
    arguments = parser.parse_args()
    cells, order = arguments.cells, arguments.order
    settings = SAME_SCHEME if order == 1 else ()
    peer_script = str(Path(__file__).with_name("ngsxfem_torus.py"))
    commands = [
        solve_command("torus", f"mesh.cells={cells}", f"order={order}", *settings),
        [arguments.peer_python, peer_script, f"--cells={cells}", f"--order={order}"],
    ]
    rounds = [[timed(command) for command in commands] for _ in range(arguments.repeats)]
    ours, peer = (median_run(list(runs)) for runs in zip(*rounds, strict=True))
    errors = list(peer.record["errors"])
    print_header("code", "unknowns", "process s", *STAGES, "MB", *errors)
    for name, run in (("cutfeec", ours), ("ngsxfem", peer)):
        print_row(
            name, f"{run.record['unknowns']:,}", f"{run.seconds:.1f}",
            *(f"{run.record['seconds'][stage]:.2f}" for stage in STAGES), f"{run.megabytes:.0f}",
            *(f"{run.record['errors'][key]:.5g}" for key in errors),
        )  # fmt: skip
    check_errors(ours, peer, order)
    print(f"\n{peer.seconds / ours.seconds:.1f} times as fast, ", end="")
    print(f"in 1/{peer.megabytes / ours.megabytes:.1f} of the memory.")


if __name__ == "__main__":
    main()
