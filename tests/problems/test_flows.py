"""Stokes with walls, inlets and outlets."""

import numpy as np
import pytest

import cutfeec as cf
from helpers import cube, off_centre_ball, rate

AUTO = cf.Stabilisation(mu="auto")
WALL = [{"name": "wall", "type": "velocity", "data": "exact"}]
SWIRL = ["sin(x)*cos(y)", "-cos(x)*sin(y)"]


def channel(order=3, cells=14):
    return cf.discretise(cf.box([-0.9, -0.3], [0.9, 0.3]), cube(2, cells), order=order)


@pytest.mark.parametrize("solver", ["direct", "iterative"])
@pytest.mark.parametrize("inlet", ["pressure", "velocity"])
def test_poiseuille_flow_is_reproduced_with_its_forces(inlet, solver):
    nu, drop = 0.02, 5.0
    exact = {"u": [f"{drop / 1.8 / 2 / nu}*(0.09 - y^2)", 0], "p": f"{drop / 1.8}*(0.9 - x)"}
    conditions = [
        {"name": "in", "where": "x + 0.9 - 1e-10", "type": inlet, "data": "exact"},
        {"name": "out", "where": "0.9 - 1e-10 - x", "type": "pressure"},
        {"name": "top", "where": "-y", "type": "velocity"},
        {"name": "bottom", "type": "velocity"},
    ]
    solution = cf.solve_stokes(
        channel(), exact=exact, conditions=conditions, coefficients={"viscosity": nu}, solver=solver
    )
    assert max(solution.errors.values()) < 1e-5
    parts, flux = solution.parts, drop / 1.8 * 0.6**3 / 12 / nu
    assert [parts[name]["flux"] for name in parts] == pytest.approx([-flux, flux, 0, 0], abs=1e-6)
    assert parts["top"]["force"] == pytest.approx([drop * 0.3, drop * 0.9], rel=1e-5)
    assert parts["in"]["force"] == pytest.approx([-drop * 0.6, 0], abs=1e-4)
    assert sum(part["torque"] for part in parts.values()) == pytest.approx(0, abs=1e-4)


def test_a_turning_cylinder_feels_couettes_torque():
    spaces = cf.discretise(cf.ball(0.9) - cf.ball(0.4), cube(2, 24), order=2, stabilisation=AUTO)
    rotor = {
        "name": "rotor",
        "where": "x^2 + y^2 - 0.4",
        "type": "velocity",
        "data": {"u": ["-y", "x"]},
    }
    solution = cf.solve_stokes(
        spaces,
        conditions=[rotor, {"name": "case", "type": "velocity"}],
        coefficients={"viscosity": 3},
    )
    torque = 4 * np.pi * 3 / (1 / 0.4**2 - 1 / 0.9**2)
    assert solution.harmonic_forms == 0
    assert not solution.warnings
    assert [part["torque"] for part in solution.parts.values()] == pytest.approx(
        [-torque, torque], 1e-3
    )


@pytest.mark.parametrize("order", [1, 2])
def test_no_slip_converges_and_is_pressure_robust(order):
    def errors(cells, amplitude):
        spaces = cf.discretise(off_centre_ball(2), cube(2, cells), order=order)
        exact = {"u": SWIRL, "p": f"{amplitude}*sin(2*x + y)"}
        return cf.solve_stokes(spaces, exact=exact, conditions=WALL).errors

    coarse, fine, strong = errors(16, 1), errors(32, 1), errors(32, 1e5)
    for name in ("u", "curl_u"):
        assert rate(coarse[name], fine[name]) > order - 0.25
        assert strong[name] == pytest.approx(fine[name], rel=1e-5)


def test_an_inflow_with_no_outlet_is_refused():
    inflow = {"where": "x + 0.89", "type": "velocity", "data": {"u": [1, 0]}}
    with pytest.raises(cf.InputError, match=r"cannot balance.*net flux of 0\.6.*type: pressure"):
        cf.solve_stokes(channel(1), conditions=[inflow, {"type": "velocity"}])


def test_a_pressure_drop_that_no_wall_resists_is_reported():
    ends = [
        {"where": "x + 0.9 - 1e-9", "type": "pressure", "data": {"p": 1}},
        {"where": "0.9 - 1e-9 - x", "type": "pressure"},
    ]
    with pytest.warns(cf.CutfeecWarning, match="cannot balance.*type: velocity"):
        cf.solve_stokes(channel(1), conditions=ends)


def test_fluid_does_not_slip_along_a_thin_rod_in_3d():
    rod, tube = 0.12, 0.4
    shape = f"max({rod} - hypot(x, y), hypot(x, y) - {tube}, abs(z) - 0.2)"
    mesh = cf.box_mesh([[-0.43, 0.43], [-0.43, 0.43], [-0.23, 0.23]], [17, 17, 9])
    conditions = [
        {"where": "z + 0.1999", "type": "pressure", "data": {"p": 0.4}},
        {"name": "out", "where": "0.1999 - z", "type": "pressure"},
        {"type": "velocity"},
    ]
    solution = cf.solve_stokes(
        cf.discretise(shape, mesh, stabilisation=AUTO), conditions=conditions
    )
    flux = np.pi / 8 * (tube**4 - rod**4 - (tube**2 - rod**2) ** 2 / np.log(tube / rod))
    assert solution.parts["out"]["flux"] == pytest.approx(flux, rel=0.05)
