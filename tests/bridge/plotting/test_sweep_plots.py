import numpy as np
import pandas as pd
import pytest
from brian2 import Hz
from matplotlib.collections import QuadMesh
from matplotlib.contour import ContourSet

import bridge
import spiking

WEIGHTS = np.linspace(0, 0.18, 7)


@pytest.fixture(scope="module")
def table():
    return bridge.sweep(
        spiking.wta,
        {"alpha1": WEIGHTS, "beta1": WEIGHTS, "input_rate": [3000, 5000] * Hz},
        fixed={"beta2": 0.05, "alpha2": 0.01, "input_weight": [0.05, 0.04, 0.04]},
        duration=None,
        theories="linear",
    )


def cells(ax):
    return next(c for c in ax.collections if isinstance(c, QuadMesh)).get_array()


def borders(ax):
    return [c.get_paths()[0].vertices.T for c in ax.collections if isinstance(c, ContourSet)]


def test_cells_hold_the_reduced_values_and_runaway_is_blank(table):
    ax = bridge.plot_sweep(table, "alpha1", "beta1", "predicted_hz", population="e2", reduce="sum")
    rows = table.query("population == 'e2' and alpha1 == 0.03 and beta1 == 0")
    assert cells(ax)[0, 1] == pytest.approx(rows["predicted_hz"].sum())
    assert cells(ax).mask[0, -1]
    assert ax.figure.axes[1].get_ylabel() == "Predicted rate (Hz)"


@pytest.mark.parametrize(
    ("x", "y", "scale"), [("alpha1", "beta1", 10), ("alpha1_star", "beta1_star", 1)]
)
def test_borders_are_ozakis_in_any_coordinates(table, x, y, scale):
    winner, rivalry, together = (
        scale * b for b in borders(bridge.plot_sweep(table, x, y, "regime"))
    )
    # Eqs. 3.95, 3.96 and 3.98, with beta2* = 0.5 and alpha2* = 0.1, to the grid of the contours.
    np.testing.assert_allclose(0.5 * np.maximum(winner[1], 0), winner[0] - 1, atol=0.01)
    np.testing.assert_allclose(rivalry[0], 1.1, atol=0.01)
    np.testing.assert_allclose(1.5 * np.maximum(together[1], 0), together[0] - 0.8, atol=0.01)


def test_borders_cross_the_cells_that_a_table_leaves_out(table):
    whole, stable = (
        borders(bridge.plot_sweep(rows, "alpha1", "beta1", "regime"))
        for rows in (table, table.query("regime != 'runaway'"))
    )
    np.testing.assert_array_equal(np.hstack(stable), np.hstack(whole))


def test_no_border_is_drawn_where_a_cell_mixes_effective_parameters(table):
    ax = bridge.plot_sweep(table, "alpha1", "input_rate", "predicted_hz", log=True)
    assert not borders(ax)
    assert ax.get_ylabel() == "input_rate (Hz)"


def test_text_is_shown_by_name(table):
    ax = bridge.plot_sweep(table.assign(kind=table["beta1"].map(str)), "alpha1", "kind", "regime")
    names = [label.get_text() for label in ax.figure.axes[1].get_yticklabels()]
    assert (names[int(cells(ax)[0, 0])], names[int(cells(ax)[0, -1])]) == ("soft", "runaway")


def test_the_legend_has_the_rank_correlation_and_the_chance_level():
    table = pd.DataFrame(
        {
            "population": "e1",
            "theory": ["a"] * 6 + ["b"] * 2,
            "psi": [0.1, 0.2, 0.3, 0.4, 0.5, np.nan, 0.1, 0.2],
            "error": [0.02, -0.01, 0.3, -0.4, 50, 1, 0.2, 0.1],
            "psi_floor": 0.089,
        }
    )
    legend = bridge.plot_error_against_synchrony(table).get_legend()
    # One swap of neighbours among five ranks: 1 - 6*2/(5*24).
    expected = ['"a": ρ = 0.90, n = 5', '"b": ρ = -1.00, n = 2', "chance level, 0.089"]
    assert [text.get_text() for text in legend.get_texts()] == expected


def test_bad_input_is_named(table):
    with pytest.raises(ValueError, match="Did you mean 'alpha1'"):
        bridge.plot_sweep(table, "alpha_1", "beta1")
    with pytest.raises(ValueError, match="'simulated_hz' is missing at every point"):
        bridge.plot_sweep(table, "alpha1", "beta1")
    with pytest.raises(ValueError, match="population must be one of"):
        bridge.plot_sweep(table, "alpha1", "beta1", population="e9")
    with pytest.raises(ValueError, match="no row with both"):
        bridge.plot_error_against_synchrony(table)
    with pytest.raises(TypeError, match="must be a DataFrame"):
        bridge.plot_error_against_synchrony("runs/plane")
