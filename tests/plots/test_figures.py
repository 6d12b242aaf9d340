"""The figures, drawn from the committed tables."""

from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import to_hex

from cutfeec.plots import paper
from cutfeec.plots.experiments import experiment_figure
from cutfeec.plots.style import styled
from helpers import ROOT, eigenvalue_table


def table(name):
    return pd.read_csv(ROOT / f"results/tables/{name}.csv")


DRAWINGS = {
    "2d": lambda: experiment_figure(table("convergence_2d").query("form_degree != 1")),
    "3d": lambda: experiment_figure(table("convergence_3d").query("form_degree == 3")),
    "hodge": lambda: paper.hodge_convergence(table("hodge_convergence"), table("hodge_condition")),
    "stokes": lambda: paper.stokes_convergence(table("stokes_convergence")),
    "meshes": lambda: paper.mesh_comparison(table("mesh_comparison")),
}


def curves(axes):
    return [line for line in axes.lines if line.get_gid() != "slope" and len(line.get_xdata()) > 1]


def on_screen(line):
    points = line.get_transform().transform(line.get_xydata())
    return np.linspace(points[:-1], points[1:], 40).reshape(-1, 2)


def finest_slope(line, coarse_first):
    points = np.log(sorted(line.get_xydata().tolist(), reverse=coarse_first))
    return np.divide(*(points[-1] - points[-2])[::-1])


@pytest.mark.parametrize("name", DRAWINGS)
def test_slopes_match_the_nearest_curve_and_their_labels_are_clear(name):
    with styled():
        figure = DRAWINGS[name]()
        FigureCanvasAgg(figure).draw()
    for axes in filter(lambda axes: axes.get_visible(), figure.axes):
        slopes = [line for line in axes.lines if line.get_gid() == "slope"]
        assert len(slopes) == len(axes.texts) > 0
        boxes = [text.get_window_extent() for text in axes.texts]
        assert not any(a.overlaps(b) for a, b in combinations(boxes, 2))
        assert not any(box.count_contains(on_screen(line)) for box in boxes for line in axes.lines)
        solid = [line for line in curves(axes) if line.get_alpha() is None]
        for slope in slopes:
            apart = [on_screen(line) - on_screen(slope)[:, None] for line in solid]
            nearest = solid[np.argmin([np.linalg.norm(d, axis=2).min(1).mean() for d in apart])]
            unit, in_h = (1 / 3, False) if name == "meshes" else (1, True)
            assert abs(finest_slope(slope, in_h) - finest_slope(nearest, in_h)) < 0.35 * unit


def looks(figure):
    return {
        line.get_label(): (to_hex(line.get_color()), line.get_marker(), line.get_linestyle())
        for line in curves(figure.axes[0])
    }


def test_a_series_looks_the_same_in_every_figure():
    flat, solid = (
        looks(experiment_figure(table(name).query("form_degree == 2")))
        for name in ("convergence_2d", "convergence_3d")
    )
    assert len(solid) == 4
    assert solid.items() <= flat.items()
    rows = table("convergence_2d").query("form_degree == 2 and family == 'trimmed'")
    with_default = looks(experiment_figure(rows.assign(geometry_order=rows["order"])))
    assert with_default["order 2, geometry_order 2"] == flat["order 2, trimmed"]


@pytest.mark.parametrize("column", ["family", "weights"])
def test_of_two_curves_that_coincide_neither_hides_the_other(column):
    rows = table("convergence_2d").query("form_degree == 0 and order == 1 and family == 'trimmed'")
    twice = pd.concat([rows.assign(**{column: value}) for value in ("trimmed", "full")])
    under, over = curves(experiment_figure(twice.dropna(axis=1, how="all")).axes[0])
    assert (over.get_markerfacecolor(), over.get_linestyle()) == ("none", "--")
    assert over.get_markersize() > under.get_markersize()


def test_eigenvalues_stand_beside_their_reference():
    figure = experiment_figure(eigenvalue_table())
    assert [axes.get_title() for axes in figure.axes[::2]] == ["square", "slit"]
    values, differences = figure.axes[:2]
    np.testing.assert_allclose(values.lines[0].get_ydata(), np.array([1, 2, 3]) * (1 + 0.1**2))
    assert [segment[0, 1] for segment in values.collections[0].get_segments()] == [1, 2, 3]
    assert [text.get_text() for text in differences.texts] == ["$h^{2}$", "$h^{4}$"]
    assert {"Dauge", "spurious"} < {text.get_text() for text in values.get_legend().texts}


def test_eigenvalues_need_no_reference():
    (axes,) = experiment_figure(pd.DataFrame({"mode": [0, 1], "eigenvalue": [0, 2.5]})).axes
    assert axes.lines[0].get_xydata().tolist() == [[0, 0], [1, 2.5]]


def test_errors_of_volume_and_area():
    h = np.array([0.4, 0.2, 0.1])
    rows = {"dimension": 3, "form_degree": 0, "h": h, "volume": 1 + h**4, "area": 6 + h**3}
    figure = experiment_figure(pd.DataFrame(rows | {"error_volume": h**4, "error_area": h**3}))
    assert [axes.texts[0].get_text() for axes in figure.axes] == ["$h^{4}$", "$h^{3}$"]
