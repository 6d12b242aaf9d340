"""Users' weak forms on the cut boundary and on interfaces reach their optimal orders."""

import numpy as np
import pytest
import skfem
from skfem.helpers import div, dot, eye, grad, inner, jump, sym_grad, trace

import cutfeec as cf
from helpers import cube, off_centre_ball, rate, slotted_block

ALL = cf.Stabilisation(facets="all")
HALF = [{"name": "held", "where": "x + 0.3*y - 0.1", "type": "essential"}]
LAGRANGE = {(2, 1): skfem.ElementTriP1, (2, 2): skfem.ElementTriP2, (3, 1): skfem.ElementTetP1}


def bases_on_a_ball(n, order, cells, vector=False, **keys):
    spaces = cf.discretise(off_centre_ball(n), cube(n, cells), order=order, stabilisation=ALL)
    element = LAGRANGE[n, order]()
    element = skfem.ElementVector(element) if vector else element
    return cf.skfem_bases(spaces, element, 2 * order + 1, **keys)


def ghost_penalty(bases, weight=lambda w: 1):
    """On the gradient's jumps alone, which at order 2 is weak, but enough for a direct solve."""
    form = skfem.BilinearForm(
        lambda u, v, w: 0.1 * weight(w) * w.h * inner(*jump(w, grad(u), grad(v)))
    )
    return skfem.asm(form, bases.facets, bases.facets)


def error(bases, u, exact):
    squared = skfem.Functional(lambda w: inner(w.u - exact(w), w.u - exact(w)))
    return np.sqrt(squared.assemble(bases.cells, u=bases.cells.interpolate(u)))


def solved_by_nitsche(bases, flux, source, exact, exact_flux):
    """-div(flux(u)) = source, with the value given on the part and the flux on the rest."""

    def normal(tensor, w):
        return (np.asarray(tensor) * w.n).sum(axis=-3)

    def held(u, v, w):
        return inner(u, 200 / w.h * v - normal(flux(v), w))

    nitsche = skfem.BilinearForm(lambda u, v, w: held(u, v, w) - inner(normal(flux(u), w), v))
    matrix = skfem.BilinearForm(lambda u, v, _: inner(flux(u), grad(v))).assemble(bases.cells)
    matrix += nitsche.assemble(bases.parts["held"]) + ghost_penalty(bases)
    load = skfem.LinearForm(lambda v, w: inner(source(w), v)).assemble(bases.cells)
    load += skfem.LinearForm(lambda v, w: held(exact(w), v, w)).assemble(bases.parts["held"])
    load += skfem.LinearForm(lambda v, w: inner(normal(exact_flux(w), w), v)).assemble(bases.rest)
    return error(bases, skfem.solve(matrix, load), exact)


@pytest.mark.parametrize(("n", "order", "cells"), [(2, 1, 16), (2, 2, 16), (3, 1, 6)])
def test_poisson_by_nitsche(n, order, cells):
    def exact(w):
        return np.sin(sum(w.x))

    def gradient(w):
        return np.array([np.cos(sum(w.x))] * n)

    coarse, fine = (
        solved_by_nitsche(
            bases_on_a_ball(n, order, m, conditions=HALF),
            grad, lambda w: n * exact(w), exact, gradient,
        )
        for m in (cells, 2 * cells)
    )  # fmt: skip
    assert rate(coarse, fine) > order + 0.75


@pytest.mark.parametrize("order", [1, 2])
def test_linear_elasticity(order):
    """With both Lame constants 1, u = (sin x, sin x) has -div stress = (3 sin x, sin x)."""

    def exact(w):
        return np.multiply.outer([1, 1], np.sin(w.x[0]))

    def stress(u):
        return 2 * sym_grad(u) + eye(trace(sym_grad(u)), 2)

    coarse, fine = (
        solved_by_nitsche(
            bases_on_a_ball(2, order, cells, vector=True, conditions=HALF), stress,
            lambda w: np.multiply.outer([3, 1], np.sin(w.x[0])), exact,
            lambda w: np.multiply.outer([[3, 1], [1, 1]], np.cos(w.x[0])),
        )
        for cells in (16, 32)
    )  # fmt: skip
    assert rate(coarse, fine) > order + 0.75


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize("contrast", [1e-3, 1e3])
def test_an_interface_problem_with_a_robin_condition(order, contrast):
    """c u = r^4 - 0.04 on both sides of r^2 = 0.2, so u and its flux are continuous."""
    conductivity = np.array([contrast, 1])

    def weight(w):
        return conductivity[w.material]

    def exact(w):
        return (dot(w.x, w.x) ** 2 - 0.04) / weight(w)

    @skfem.BilinearForm
    def interface(u, v, w):
        mean = 1 / (1 / weight(w)).sum(axis=0)
        jump_u, jump_v = jump(w, u, v)
        fluxes = dot(grad(u), w.n) * jump_v + dot(grad(v), w.n) * jump_u
        return mean * (100 / w.h * jump_u * jump_v - fluxes)

    def solved(cells):
        bases = bases_on_a_ball(2, order, cells, materials=[{"where": "x^2 + y^2 - 0.2"}])
        inside = skfem.BilinearForm(lambda u, v, w: weight(w) * dot(grad(u), grad(v)))
        matrix = inside.assemble(bases.cells) + ghost_penalty(bases, weight)
        matrix += skfem.asm(interface, bases.interfaces, bases.interfaces)
        matrix += skfem.BilinearForm(lambda u, v, _: u * v).assemble(bases.boundary)
        robin = skfem.LinearForm(lambda v, w: (exact(w) + 4 * dot(w.x, w.x) * dot(w.x, w.n)) * v)
        load = skfem.LinearForm(lambda v, w: -16 * dot(w.x, w.x) * v).assemble(bases.cells)
        return error(bases, skfem.solve(matrix, load + robin.assemble(bases.boundary)), exact)

    assert rate(solved(24), solved(48)) > order + 0.75


def test_gauss_holds_in_each_material_of_a_surface_with_a_gap(tmp_path):
    spaces = cf.discretise(slotted_block(tmp_path, 1), cube(3, 3, 0.9))
    bases = cf.skfem_bases(
        spaces, skfem.ElementTetRT0() * skfem.ElementTetP0(),
        materials=[{"where": "x - 0.1"}, {"where": "z"}], conditions=[{"where": "y"}, {}],
    )  # fmt: skip
    outflow = skfem.LinearForm(lambda v, _, w: dot(v, w.n))
    first, second = map(outflow.assemble, bases.interfaces)
    through = sum(map(outflow.assemble, [*bases.parts.values(), bases.rest])) + first - second
    sources = skfem.LinearForm(lambda v, _, w: div(v)).assemble(bases.cells)
    np.testing.assert_allclose(through, sources, atol=1e-7)
    assert not bases.rest.dx.any()
    assert bases.boundary.split_bases()[0].normals.shape[0] == 3


def test_without_materials_there_is_no_interface_and_a_part_must_exist():
    assert bases_on_a_ball(2, 1, 6).interfaces == []
    with pytest.raises(cf.InputError, match=r"conditions\.far: it selects no part"):
        bases_on_a_ball(2, 1, 6, conditions=[{"name": "far", "where": "x + 5"}])
