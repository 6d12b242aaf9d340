"""What walls and materials cost, against the natural problem on the same mesh."""

import argparse

from processes import Timed, print_header, print_row, solve_command, timed, warm_up

HALF_HELD = "conditions=[{where: x + 0.3*y - 0.1, type: essential, data: exact}]"
BOX = "mesh.bounds=[[-1.1, 1.1], [-1.1, 1.1], [-1.1, 1.1]]"
# The natural case, the other one, and the cells that give that one 0.1 and 1 million unknowns.
WORK = {
    "stokes": (("stokes_ball",), ("stokes_ball", "conditions=[{type: velocity}]"), (41, 91)),
    "materials": (("ball_k1", BOX), ("ball_core_k1", HALF_HELD), (28, 65)),
}


def solved(cells: int, case: str, *settings: str) -> Timed:
    return timed(solve_command(case, f"mesh.cells={cells}", "solver=iterative", *settings))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--work", nargs="+", choices=WORK, default=list(WORK))
    parser.add_argument("--set", nargs="+", default=[], help="for the case that is not natural")
    arguments = parser.parse_args()
    warm_up()
    print_header(
        "work", "unknowns", "GMRES steps", "s", "natural", "ratio", "MB", "natural", "ratio"
    )
    for name in arguments.work:
        natural_case, other, (coarse, fine) = WORK[name]
        small, large = (solved(cells, *other, *arguments.set) for cells in (coarse, fine))
        natural = solved(fine, *natural_case)
        steps = [sum(run.record["iterations"]["1"]) for run in (small, large)]
        print_row(
            name, f"{small.record['unknowns']:,} to {large.record['unknowns']:,}",
            "{} to {}".format(*steps),
            f"{large.seconds:.1f}", f"{natural.seconds:.1f}",
            f"{large.seconds / natural.seconds:.1f}",
            f"{large.megabytes:.0f}", f"{natural.megabytes:.0f}",
            f"{large.megabytes / natural.megabytes:.1f}",
        )  # fmt: skip


if __name__ == "__main__":
    main()
