"""Linear maps that multiply like matrices, and are only formed as one when asked."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

from scipy import sparse

from cutfeec.arrays import Floats, Sparse


@dataclass(frozen=True, eq=False)
class Operator:
    times: Callable[[Floats], Floats]
    transposed_times: Callable[[Floats], Floats]
    matrix: Callable[[], Sparse]

    @staticmethod
    def of(matrix: Sparse | Floats) -> Operator:
        return Operator(matrix.__matmul__, matrix.T.__matmul__, lambda: sparse.csr_array(matrix))

    @property
    def T(self) -> Operator:
        return Operator(self.transposed_times, self.times, lambda: self.matrix().T)

    def __neg__(self) -> Operator:
        return Operator(
            lambda x: -self.times(x), lambda x: -self.transposed_times(x), lambda: -self.matrix()
        )

    def __matmul__(self, other: Operator) -> Operator:
        return Operator(
            lambda x: self.times(other.times(x)),
            lambda x: other.transposed_times(self.transposed_times(x)),
            lambda: self.matrix() @ other.matrix(),
        )
