"""The unknowns and the operators from which a scheme is written."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from cutfeec.arrays import Floats
from cutfeec.forms.complex import GhostComplex
from cutfeec.linalg.operators import Operator


@dataclass(frozen=True)
class Unknown:
    """A form of this `degree`; if `is_harmonic`, its coefficients in the harmonic basis.

    Its row, times a length to the power `lengths`, has the unit of the other rows.
    """

    degree: int
    lengths: int
    is_harmonic: bool = False


@dataclass(frozen=True, eq=False)
class Terms:
    """`weighted_harmonic(k)` is M H (size, b_k), for the harmonic basis H."""

    spaces: GhostComplex
    weighted_harmonic: Callable[[int], Floats]

    def mass(self, k: int) -> Operator:
        """(u, v)_s"""
        times = partial(self.spaces.mass_times, k)
        return Operator(times, times, partial(self.spaces.mass, k))

    def stiffness(self, k: int) -> Operator:
        """(du, dv)_s"""
        times = partial(self.spaces.stiffness_times, k)
        return Operator(times, times, partial(self.spaces.stiffness, k))

    def derivative(self, k: int) -> Operator:
        return Operator.of(self.spaces.derivative(k))

    def harmonic(self, k: int) -> Operator:
        """(lambda, v)_s"""
        return Operator.of(self.weighted_harmonic(k))

    def row_weights(self, unknown: Unknown) -> Floats:
        """Factors that turn the unknown's row into roughly its L2 norm, in the common unit."""
        unit = self.spaces.length**unknown.lengths
        if unknown.is_harmonic:
            return np.full(self.weighted_harmonic(unknown.degree).shape[1], unit)
        diagonal = np.abs(self.spaces.mass(unknown.degree).diagonal())
        floor = 0 if self.spaces.is_stabilised else 1e-6 * np.median(diagonal)
        return unit * (diagonal + floor) ** -0.5
