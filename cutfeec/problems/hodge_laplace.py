"""The mixed Hodge Laplace scheme, equation (7.1) of the paper, with natural boundary data.

    (sigma, tau)_s - (eta, d tau)_s                     = -<n . eta, tau>
    (d sigma, v)_s + (d eta, d v)_s + (lambda, v)_s     = (f, v) + <n . d eta, v>
    (eta, rho)_s                                        = 0

Here <n . w, v> integrates the normal trace of w against v over the boundary.
"""

from collections.abc import Mapping

import numpy as np

from cutfeec.arrays import Floats
from cutfeec.errors import InputError
from cutfeec.forms.data import FormLike, GivenForm, given_form
from cutfeec.forms.exterior import proxy_matrix
from cutfeec.forms.loads import boundary_load, volume_load
from cutfeec.forms.norms import Measurement, measure
from cutfeec.linalg.splitting import Splitting
from cutfeec.linalg.systems import HodgeSystem
from cutfeec.problems.discretisation import Discretisation
from cutfeec.problems.solution import (
    Boundary,
    Problem,
    Solution,
    Solved,
    boundary_forms,
    named_forms,
    solution_of,
)


class HodgeLaplace(Problem):
    def __init__(
        self,
        dimension: int,
        form_degree: int,
        source: FormLike | None = None,
        exact: Mapping[str, FormLike] | None = None,
        boundary: Boundary = "homogeneous",
        parameters: Mapping[str, float] | None = None,
    ) -> None:
        n, k = dimension, form_degree
        if not 0 <= k <= n:
            raise InputError(f"form_degree: must be from 0 to the dimension, {n}, not {k}.")
        self.form_degree = k
        self.exact = _with_derivatives(named_forms("exact", exact or {}, {"eta": k}, n, parameters))
        traces = {"eta": k, "d_eta": k + 1} if k < n else {"eta": k}
        self.boundary = boundary_forms(boundary, self.exact, traces, n, parameters)
        self.source = None
        if source is not None:
            self.source = given_form(source, n, k, "source", parameters)
        elif self.exact:
            terms = [self.exact["d_sigma"]] if k else []
            terms += [self.exact["d_eta"].delta()] if k < n else []
            self.source = sum(terms[1:], terms[0])

    def system(self, splitting: Splitting) -> HodgeSystem:
        return HodgeSystem(splitting, self.form_degree)

    def loads(self, spaces: Discretisation) -> list[Floats]:
        k = self.form_degree
        first, second = np.zeros(spaces.size(k - 1) if k else 0), np.zeros(spaces.size(k))
        if self.source:
            second += volume_load(spaces.space(k), self.source)
        if "d_eta" in self.boundary:
            second += boundary_load(spaces.space(k), self.boundary["d_eta"])
        if k and "eta" in self.boundary:
            first += boundary_load(spaces.space(k - 1), self.boundary["eta"])
        return [first, second, np.zeros(spaces.domain.betti[k])]

    def measured(self, spaces: Discretisation, solved: Solved) -> Solution:
        k, (sigma, eta, amounts) = self.form_degree, solved.unknowns
        basis = solved.system.splitting.harmonic(k)[0]
        fields = {}
        if k:
            fields["sigma"] = spaces.field(k - 1, sigma)
            fields["d_sigma"] = fields["sigma"].d()
        fields["eta"] = spaces.field(k, eta)
        if k < spaces.dimension:
            fields["d_eta"] = fields["eta"].d()
        harmonic = [spaces.field(k, column) for column in basis.T]
        measurements = [
            Measurement(field, self.exact.get(name), harmonic if name == "eta" else ())
            for name, field in fields.items()
        ]
        results = dict(zip(fields, measure(spaces.domain, measurements), strict=True))
        norms = {name: result.norm for name, result in results.items()}
        norms["harmonic"] = float(np.sqrt(abs(amounts @ results["eta"].gram @ amounts)))
        errors = {name: result.error for name, result in results.items() if self.exact}
        fields["harmonic"] = spaces.field(k, basis @ amounts)
        solution = solution_of(spaces, solved, fields, norms, errors, [])
        for name in sorted({"d_sigma", "d_eta"} & errors.keys()):
            proxy = np.abs(proxy_matrix(spaces.dimension, fields[name].form_degree))
            solution.component_errors[name] = (proxy @ results[name].by_component).tolist()
        return solution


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
    problem = HodgeLaplace(spaces.dimension, form_degree, source, exact, boundary)
    return problem.solve_on(spaces, solver)
