"""The kernel that evaluates formulas, against NumPy node by node."""

import random

import numpy as np
import pytest

from cutfeec.expressions.evaluation import Evaluator
from cutfeec.expressions.graph import OPERATIONS, apply, constant, coordinate, in_order

UNARY = ["negate", "sqrt", "sin", "abs", "exp"]
BINARY = ["add", "subtract", "multiply", "multiply", "divide", "min", "atan2"]


def by_numpy(roots, points):
    values = {}
    for node in in_order(roots):
        if node.arguments:
            values[node] = OPERATIONS[node.operation](*(values[a] for a in node.arguments))
        else:
            values[node] = node.value if node.is_constant else points[int(node.value)]
    return np.array([np.broadcast_to(values[root], points.shape[1:]) for root in roots])


@pytest.mark.parametrize("shape", [(), (0,), (1,), (256,), (3, 201)])
@pytest.mark.parametrize("seed", range(6))
def test_shared_subformulas_give_numpys_values_to_the_last_bit(seed, shape):
    rng, nodes = random.Random(seed), [coordinate(0), coordinate(1), constant(0.3), constant(2)]
    for _ in range(60):
        name = rng.choice(UNARY + 2 * BINARY)
        nodes.append(apply(name, *rng.choices(nodes, k=1 if name in UNARY else 2)))
    roots = [*rng.choices(nodes, k=12), nodes[0], nodes[2], nodes[-1], nodes[-1]]
    points = np.random.default_rng(seed).normal(size=(2, *shape))
    with np.errstate(all="ignore"):
        expected = by_numpy(roots, points.reshape(2, -1)).reshape(len(roots), *shape)
    assert np.array_equal(Evaluator(roots)(points), expected, equal_nan=True)


@pytest.mark.parametrize("exponent", [0, 0.5, -0.5, 2, -3, 2.5, 8, 8.5, 0.3])
def test_powers(exponent):
    points, roots = np.array([[-2, 0, 0.7, 3.1]]), [coordinate(0) ** constant(exponent)]
    with np.errstate(all="ignore"):
        assert Evaluator(roots)(points) == pytest.approx(points**exponent, 1e-14, nan_ok=True)
