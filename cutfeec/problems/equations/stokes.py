"""The Stokes scheme in curl-curl form, equation (8.2) of the paper, on any topology.

    (curl u, curl v)_s + (grad p, v)_s + (lambda, v)_s  = load(v) + <n . curl u, v>
    (u, grad q)_s                                       = <n . u, q>

The velocity is orthogonal to the harmonic fields, and the pressure has zero mean on each body.
"""

from collections.abc import Mapping
from typing import ClassVar

import numpy as np
from numpy.linalg import norm

from cutfeec.arrays import Floats
from cutfeec.errors import InputError, format_point
from cutfeec.forms.data import FormLike, given_form
from cutfeec.forms.interpolation import interpolate
from cutfeec.forms.loads import boundary_load
from cutfeec.forms.norms import Measured, Measurement, measure
from cutfeec.geometry.quadrature import volume_batches
from cutfeec.linalg.splitting import Splitting
from cutfeec.linalg.systems import Blocks, Vector
from cutfeec.problems.data import Boundary, Data, boundary_forms, named_forms
from cutfeec.problems.discretisation import Discretisation
from cutfeec.problems.equation import Equation, Results, Solved
from cutfeec.problems.solution import Solution
from cutfeec.problems.terms import Terms, Unknown


class Stokes(Equation):
    name, title, main_field = "stokes", "Stokes", "u"
    fixed_form_degree = 1
    options: ClassVar = {"load": ("stabilised", "physical", "stabilised_gradient")}

    def read(self, data: Data) -> None:
        n, names = self.dimension, data.parameters
        if n < 2:
            raise InputError("problem: stokes needs at least two dimensions.")
        self.exact = named_forms("exact", data.exact or {}, {"u": 1, "p": 0}, n, names)
        if "u" in self.exact:
            self.exact["curl_u"] = self.exact["u"].d()
        self.boundary = boundary_forms(data.boundary, self.exact, {"u": 1, "curl_u": 2}, n, names)
        self.source = None
        if data.source is not None:
            self.source = given_form(data.source, n, 1, "source", names)
        elif self.exact:
            if not {"u", "p"} <= self.exact.keys():
                raise InputError("exact: give both u and p, or else a source.")
            self.source = self.exact["curl_u"].delta() + self.exact["p"].d()
        if self.chosen["load"] == "stabilised_gradient" and "p" not in self.exact:
            raise InputError("load: stabilised_gradient needs the exact pressure, exact.p.")

    def unknowns(self) -> dict[str, Unknown]:
        return {
            "u": Unknown(1, lengths=1),
            "p": Unknown(0, lengths=0),
            "lambda": Unknown(1, lengths=-1, is_harmonic=True),
            "divergence": Unknown(0, lengths=0, is_harmonic=True),
        }

    def blocks(self, terms: Terms) -> Blocks:
        return {
            ("u", "u"): terms.stiffness(1),
            ("u", "p"): terms.mass(1) @ terms.derivative(0),
            ("u", "lambda"): terms.harmonic(1),
            ("p", "divergence"): terms.harmonic(0),
        }

    def loads(self, spaces: Discretisation) -> Vector:
        velocity, load = spaces.space(1), self.chosen["load"]
        momentum, flux = np.zeros(spaces.size(1)), np.zeros(spaces.size(0))
        if self.source:
            source = interpolate(velocity, self.source)
            if load == "stabilised":
                momentum += spaces.mass_times(1, source)
            else:
                momentum += spaces.physical_mass(1) @ source
        if load == "stabilised_gradient":
            momentum += spaces.penalty(1) @ interpolate(velocity, self.exact["p"].d())
        if "curl_u" in self.boundary:
            momentum += boundary_load(velocity, self.boundary["curl_u"])
        if "u" in self.boundary:
            flux += boundary_load(spaces.space(0), self.boundary["u"])
        return {"u": momentum, "p": flux}

    def sweep(self, splitting: Splitting, loads: Vector, tolerance: float) -> Vector:
        p, amounts, rest = splitting.split(1, loads["u"], tolerance)
        u = splitting.potential(1, rest, splitting.goal(loads["u"], rest, tolerance))
        _, divergence, wanted = splitting.split(0, loads["p"], tolerance)
        scale = tolerance * max(norm(loads["p"]), 0.01 * norm(splitting.complex.mass(1) @ u))
        u = splitting.with_codifferential(1, u, wanted, float(scale))
        return {
            "u": splitting.with_harmonic_part(1, u, loads["lambda"]),
            "p": splitting.with_harmonic_part(0, p, loads["divergence"]),
            "lambda": amounts,
            "divergence": divergence,
        }

    def results(self, spaces: Discretisation, solved: Solved) -> Results:
        u, amounts = spaces.field(1, solved.unknowns["u"]), solved.unknowns["lambda"]
        fields = {"u": u, "curl_u": u.d(), "p": spaces.field(0, solved.unknowns["p"])}
        modulo = {"u": solved.harmonic[1], "p": solved.harmonic[0]}
        measurements = [
            Measurement(field, self.exact.get(name), modulo.get(name))
            for name, field in fields.items()
        ]
        measured = dict(zip(fields, measure(spaces.domain, measurements), strict=True))
        norms = {name: result.norm for name, result in measured.items()}
        errors = {name: result.error for name, result in measured.items() if name in self.exact}
        if "p" in errors:
            errors |= {"p": _pressure_error(measured["p"]), "p_modulo_constants": errors["p"]}
        fields["harmonic"] = spaces.field(1, solved.harmonic[1].basis @ amounts)
        norms["harmonic"] = solved.harmonic[1].norm(amounts)
        warnings = self._divergence_warnings(spaces) + _flux_warnings(spaces, solved.loads["p"])
        return Results(fields, norms, errors, warnings)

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
    if result.disregarded > 5 * result.error:
        return result.error
    return float(np.hypot(result.error, result.disregarded))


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
    return Stokes(spaces.dimension, 1, Data(source, exact, boundary), load=load).solve_on(
        spaces, solver
    )
