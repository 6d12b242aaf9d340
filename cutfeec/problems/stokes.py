"""The Stokes scheme in curl-curl form, equation (8.2) of the paper, on any topology.

    (curl u, curl v)_s + (grad p, v)_s + (lambda, v)_s  = load(v) + <n . curl u, v>
    (u, grad q)_s                                       = <n . u, q>

The velocity is orthogonal to the harmonic fields, and the pressure has zero mean on each body.
"""

from collections.abc import Mapping

import numpy as np

from cutfeec.arrays import Floats
from cutfeec.errors import InputError, format_point
from cutfeec.forms.data import FormLike, given_form
from cutfeec.forms.interpolation import interpolate
from cutfeec.forms.loads import boundary_load
from cutfeec.forms.norms import Measured, Measurement, measure
from cutfeec.geometry.quadrature import volume_batches
from cutfeec.linalg.splitting import Splitting
from cutfeec.linalg.systems import StokesSystem
from cutfeec.problems.discretisation import Discretisation, require_choice
from cutfeec.problems.solution import (
    Boundary,
    Problem,
    Solution,
    Solved,
    boundary_forms,
    named_forms,
    solution_of,
)

LOADS = ("stabilised", "physical", "stabilised_gradient")


class Stokes(Problem):
    form_degree = 1

    def __init__(
        self,
        dimension: int,
        source: FormLike | None = None,
        exact: Mapping[str, FormLike] | None = None,
        boundary: Boundary = "homogeneous",
        load: str = "stabilised",
        parameters: Mapping[str, float] | None = None,
    ) -> None:
        n = dimension
        if n < 2:
            raise InputError("problem: stokes needs at least two dimensions.")
        require_choice("load", load, LOADS)
        self.load = load
        self.exact = named_forms("exact", exact or {}, {"u": 1, "p": 0}, n, parameters)
        if "u" in self.exact:
            self.exact["curl_u"] = self.exact["u"].d()
        self.boundary = boundary_forms(boundary, self.exact, {"u": 1, "curl_u": 2}, n, parameters)
        self.source = None
        if source is not None:
            self.source = given_form(source, n, 1, "source", parameters)
        elif self.exact:
            if not {"u", "p"} <= self.exact.keys():
                raise InputError("exact: give both u and p, or else a source.")
            self.source = self.exact["curl_u"].delta() + self.exact["p"].d()
        if load == "stabilised_gradient" and "p" not in self.exact:
            raise InputError("load: stabilised_gradient needs the exact pressure, exact.p.")

    def system(self, splitting: Splitting) -> StokesSystem:
        return StokesSystem(splitting)

    def loads(self, spaces: Discretisation) -> list[Floats]:
        velocity, betti = spaces.space(1), spaces.domain.betti
        momentum, flux = np.zeros(spaces.size(1)), np.zeros(spaces.size(0))
        if self.source:
            source = interpolate(velocity, self.source)
            stabilised = self.load == "stabilised"
            momentum += (
                spaces.mass_times(1, source) if stabilised else spaces.physical_mass(1) @ source
            )
        if self.load == "stabilised_gradient":
            momentum += spaces.penalty(1) @ interpolate(velocity, self.exact["p"].d())
        if "curl_u" in self.boundary:
            momentum += boundary_load(velocity, self.boundary["curl_u"])
        if "u" in self.boundary:
            flux += boundary_load(spaces.space(0), self.boundary["u"])
        return [momentum, flux, np.zeros(betti[1]), np.zeros(betti[0])]

    def measured(self, spaces: Discretisation, solved: Solved) -> Solution:
        u, p, amounts, _ = solved.unknowns
        harmonic, constants = (solved.system.splitting.harmonic(k)[0] for k in (1, 0))
        fields = {
            "u": spaces.field(1, u),
            "curl_u": spaces.field(1, u).d(),
            "p": spaces.field(0, p),
        }
        modulo = {
            "u": [spaces.field(1, column) for column in harmonic.T],
            "p": [spaces.field(0, column) for column in constants.T],
        }
        measurements = [
            Measurement(field, self.exact.get(name), modulo.get(name, ()))
            for name, field in fields.items()
        ]
        results = dict(zip(fields, measure(spaces.domain, measurements), strict=True))
        norms = {name: result.norm for name, result in results.items()}
        norms["harmonic"] = float(np.sqrt(abs(amounts @ results["u"].gram @ amounts)))
        errors = {name: result.error for name, result in results.items() if name in self.exact}
        if "p" in errors:
            errors |= {"p": _pressure_error(results["p"]), "p_modulo_constants": errors["p"]}
        fields["harmonic"] = spaces.field(1, harmonic @ amounts)
        warnings = self._divergence_warnings(spaces) + _flux_warnings(spaces, solved.loads[1])
        return solution_of(spaces, solved, fields, norms, errors, warnings)

    def _divergence_warnings(self, spaces: Discretisation) -> list[str]:
        if "u" not in self.exact:
            return []
        u = self.exact["u"]
        points = np.hstack([make().points[:, ::7, 0] for make in volume_batches(spaces.domain, 1)])
        divergence = np.abs(u.delta()(points))[0]
        scale = np.abs(u(points)).max() / spaces.length + np.abs(u.d()(points)).max()
        if divergence.max() <= 1e-8 * scale:
            return []
        return [
            f"exact.u is not divergence free (|div u| = {divergence.max():.3g} at "
            f"{format_point(points[:, divergence.argmax()])}), so it solves no Stokes problem."
        ]


def _pressure_error(result: Measured) -> float:
    """The paper's error keeps the small mean that its pressure has on the cut domain.

    A mean far above the rest of the error is no such effect, but another choice of constant.
    """
    mean_part = float(np.sqrt(result.offset @ result.gram @ result.offset))
    return (
        result.error if mean_part > 5 * result.error else float(np.hypot(result.error, mean_part))
    )


def _flux_warnings(spaces: Discretisation, flux: Floats) -> list[str]:
    bodies = spaces.cocycles(0)
    net, gross = np.abs(bodies.T @ flux), np.abs(bodies).T @ np.abs(flux)
    if (net <= 0.01 * gross.max()).all():
        return []
    return [
        f"The boundary velocity has a net flux of {net.max():.3g}, which no incompressible flow "
        "has. It was balanced by a uniform divergence."
    ]


def solve_stokes(
    spaces: Discretisation,
    *,
    source: FormLike | None = None,
    exact: Mapping[str, FormLike] | None = None,
    boundary: Boundary = "homogeneous",
    load: str = "stabilised",
    solver: str = "auto",
) -> Solution:
    """Solve for the velocity u and the pressure p. Keywords are as in a case file."""
    return Stokes(spaces.dimension, source, exact, boundary, load).solve_on(spaces, solver)
