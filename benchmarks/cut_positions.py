"""Whether the iteration counts depend on where the boundary cuts the mesh."""

import argparse

import numpy as np

from processes import BALL_CASES, print_header, print_row, solve_command, timed


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cells", type=int, default=32)
    parser.add_argument("--shifts", type=int, default=8, help="seeded random ones")
    arguments = parser.parse_args()
    shifts = np.random.default_rng(0).uniform(-0.1, 0.1, (arguments.shifts, 3)).tolist()
    print("Iterations are the least and the most over the shifts, by form degree.\n")
    print_header("case", "smallest cut fraction", "iterations")
    for case in BALL_CASES:
        settings = (f"mesh.cells={arguments.cells}", "solver=iterative")
        runs = [timed(solve_command(case, *settings, f"shift={s}")) for s in shifts]
        fractions = [run.record["min_cut_fraction"] for run in runs]
        steps = np.array([run.iterations for run in runs])
        ranges = ", ".join(f"{degree.min()} to {degree.max()}" for degree in steps.T)
        print_row(case, f"{min(fractions):.0e} to {max(fractions):.0e}", ranges)


if __name__ == "__main__":
    main()
