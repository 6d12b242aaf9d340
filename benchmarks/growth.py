"""How time, memory and iterations grow with the unknowns, for every form degree and for Stokes."""

import argparse

from processes import BALL_CASES, median_runs, print_header, print_row, solve_command, warm_up


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cells", type=int, nargs=2, default=[40, 92], metavar=("COARSE", "FINE"))
    parser.add_argument("--repeats", type=int, default=1, help="the median run is shown")
    parser.add_argument("--cases", nargs="+", default=BALL_CASES, choices=BALL_CASES)
    arguments = parser.parse_args()
    warm_up()
    print("Seconds leave out start-up. Iterations are the most of any solve, by form degree.\n")
    print_header("case", "unknowns", "seconds", "MB", "iterations", "time each", "memory each")
    for case in arguments.cases:
        commands = [
            solve_command(case, f"mesh.cells={n}", "solver=iterative") for n in arguments.cells
        ]
        runs = median_runs(commands, arguments.repeats)
        unknowns = [run.record["unknowns"] for run in runs]
        seconds = [run.record["seconds"]["total"] for run in runs]
        megabytes = [run.megabytes for run in runs]
        steps = [run.iterations for run in runs]
        growth = unknowns[1] / unknowns[0]
        print_row(
            case, "{:,} to {:,}".format(*unknowns), "{:.1f} to {:.1f}".format(*seconds),
            "{:.0f} to {:.0f}".format(*megabytes), "{} to {}".format(*steps),
            *(f"x {fine / coarse / growth:.2f}" for coarse, fine in (seconds, megabytes)),
        )  # fmt: skip


if __name__ == "__main__":
    main()
