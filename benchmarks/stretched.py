"""Multigrid's steps on stretched cells: ellipsoids in boxes that are squashed with them."""

import argparse

from processes import print_header, print_row, solve_command, timed

# The name of the cells' shape, which axes are thin, the case, and the cells a side.
SHAPES = (
    ("2D", (0, 1), "disc", 200),
    ("3D plates", (0, 0, 1), "ball", 24),
    ("3D needles", (0, 1, 1), "ball", 24),
)


def most_steps(thin: tuple[int, ...], case: str, cells: int, aspect: float, k: int, mu: str) -> int:
    radii = [1 / aspect if is_thin else 1 for is_thin in thin]
    squares = " + ".join(f"({x}/{radius})^2" for x, radius in zip("xyz", radii, strict=False))
    command = solve_command(
        f"{case}_k{k}",
        f"domain.level_set={squares} - 1",
        f"mesh.bounds={[[-1.1 * radius, 1.1 * radius] for radius in radii]}",
        f"mesh.cells={cells}",
        f"stabilisation.mu={mu}",
        "solver=iterative",
    )
    return max(timed(command).iterations)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--mu", default="auto")
    mu = parser.parse_args().mu
    print("The most steps of any solve. Each run checks its own residual.\n")
    print_header("cells", "aspect 50, k = 0", "aspect 10, by form degree")
    for name, thin, case, cells in SHAPES:
        steps = [most_steps(thin, case, cells, 10, k, mu) for k in range(len(thin) + 1)]
        print_row(name, most_steps(thin, case, cells, 50, 0, mu), ", ".join(map(str, steps)))


if __name__ == "__main__":
    main()
