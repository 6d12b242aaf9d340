"""The mixed Hodge Laplace scheme, equation (7.1) of the paper, with natural boundary data.

    (sigma, tau)_s - (eta, d tau)_s                     = -<n . eta, tau>
    (d sigma, v)_s + (d eta, d v)_s + (lambda, v)_s     = (f, v) + <n . d eta, v>
    (eta, rho)_s                                        = 0

Here <n . w, v> integrates the normal trace of w against v over the boundary.
"""

from collections.abc import Mapping

import numpy as np
from numpy.linalg import norm

from cutfeec.forms.data import FormLike, GivenForm, given_form
from cutfeec.forms.exterior import proxy_matrix
from cutfeec.forms.loads import boundary_load, volume_load
from cutfeec.forms.norms import Measurement, measure
from cutfeec.linalg.splitting import Splitting
from cutfeec.linalg.systems import Blocks, Vector
from cutfeec.problems.data import Boundary, Data, boundary_forms, named_forms
from cutfeec.problems.discretisation import Discretisation
from cutfeec.problems.equation import Equation, Results, Solved
from cutfeec.problems.solution import Solution
from cutfeec.problems.terms import Terms, Unknown


class HodgeLaplace(Equation):
    name, title, main_field = "hodge_laplace", "Hodge Laplace", "eta"

    def read(self, data: Data) -> None:
        n, k, names = self.dimension, self.form_degree, data.parameters
        self.exact = _with_derivatives(named_forms("exact", data.exact or {}, {"eta": k}, n, names))
        traces = {"eta": k, "d_eta": k + 1} if k < n else {"eta": k}
        self.boundary = boundary_forms(data.boundary, self.exact, traces, n, names)
        self.source = None
        if data.source is not None:
            self.source = given_form(data.source, n, k, "source", names)
        elif self.exact:
            terms = [self.exact["d_sigma"]] if k else []
            terms += [self.exact["d_eta"].delta()] if k < n else []
            self.source = sum(terms[1:], terms[0])

    def unknowns(self) -> dict[str, Unknown]:
        k = self.form_degree
        unknowns = {"sigma": Unknown(k - 1, lengths=0)} if k else {}
        return unknowns | {"eta": Unknown(k, 1), "lambda": Unknown(k, -1, is_harmonic=True)}

    def blocks(self, terms: Terms) -> Blocks:
        """The first equation is negated, for symmetry."""
        k = self.form_degree
        blocks = {("eta", "eta"): terms.stiffness(k), ("eta", "lambda"): terms.harmonic(k)}
        if k:
            blocks["sigma", "sigma"] = -terms.mass(k - 1)
            blocks["eta", "sigma"] = terms.mass(k) @ terms.derivative(k - 1)
        return blocks

    def loads(self, spaces: Discretisation) -> Vector:
        k = self.form_degree
        loads = {"eta": np.zeros(spaces.size(k))}
        if self.source:
            loads["eta"] += volume_load(spaces.space(k), self.source)
        if "d_eta" in self.boundary:
            loads["eta"] += boundary_load(spaces.space(k), self.boundary["d_eta"])
        if k and "eta" in self.boundary:
            loads["sigma"] = boundary_load(spaces.space(k - 1), self.boundary["eta"])
        return loads

    def sweep(self, splitting: Splitting, loads: Vector, tolerance: float) -> Vector:
        spaces, k = splitting.complex, self.form_degree
        sigma, amounts, rest = splitting.split(k, loads["eta"], tolerance)
        eta = splitting.potential(k, rest, splitting.goal(loads["eta"], rest, tolerance))
        result = {"lambda": amounts}
        if k:
            # So far sigma is known up to closed forms, and eta up to exact ones.
            known = loads["sigma"] + spaces.mass_times(k - 1, sigma)
            below, closed, wanted = splitting.split(k - 1, known, tolerance)
            sigma -= splitting.harmonic(k - 1)[0] @ closed
            if k > 1:
                sigma -= spaces.derivative(k - 2) @ below
            scale = tolerance * max(norm(known), 0.01 * norm(spaces.mass(k) @ eta))
            eta = splitting.with_codifferential(k, eta, wanted, float(scale))
            result["sigma"] = sigma
        return result | {"eta": splitting.with_harmonic_part(k, eta, loads["lambda"])}

    def results(self, spaces: Discretisation, solved: Solved) -> Results:
        k = self.form_degree
        harmonic, amounts = solved.harmonic[k], solved.unknowns["lambda"]
        fields = {}
        if k:
            fields["sigma"] = spaces.field(k - 1, solved.unknowns["sigma"])
            fields["d_sigma"] = fields["sigma"].d()
        fields["eta"] = spaces.field(k, solved.unknowns["eta"])
        if k < spaces.dimension:
            fields["d_eta"] = fields["eta"].d()
        measurements = [
            Measurement(field, self.exact.get(name), harmonic if name == "eta" else None)
            for name, field in fields.items()
        ]
        measured = dict(zip(fields, measure(spaces.domain, measurements), strict=True))
        norms = {name: result.norm for name, result in measured.items()}
        errors = {name: result.error for name, result in measured.items() if self.exact}
        by_component = {}
        for name in sorted({"d_sigma", "d_eta"} & errors.keys()):
            proxy = np.abs(proxy_matrix(spaces.dimension, fields[name].form_degree))
            by_component[name] = (proxy @ measured[name].by_component).tolist()
        fields["harmonic"] = spaces.field(k, harmonic.basis @ amounts)
        norms["harmonic"] = harmonic.norm(amounts)
        return Results(fields, norms, errors, component_errors=by_component)


def _with_derivatives(exact: dict[str, GivenForm]) -> dict[str, GivenForm]:
    if "eta" in exact:
        eta = exact["eta"]
        if eta.degree:
            exact["sigma"] = eta.delta()
            exact["d_sigma"] = exact["sigma"].d()
        if eta.degree < eta.dimension:
            exact["d_eta"] = eta.d()
    return exact


def solve_hodge_laplace(
    spaces: Discretisation,
    form_degree: int,
    *,
    source: FormLike | None = None,
    exact: Mapping[str, FormLike] | None = None,
    boundary: Boundary = "homogeneous",
    solver: str = "auto",
) -> Solution:
    """Solve for sigma, eta and the harmonic part of the source. Keywords are as in a case file."""
    data = Data(source, exact, boundary)
    return HodgeLaplace(spaces.dimension, form_degree, data).solve_on(spaces, solver)
