import numpy as np
import pytest
from brian2 import Hz, ms, mV
from numpy.testing import assert_allclose

import bridge
import ratenet
import spiking


def test_stimulus_is_drawn_in_its_unit_with_sharp_edges():
    ax = ratenet.plot_stimulus(ratenet.step(5 * mV, 10 * ms, 20 * ms), 40 * ms)
    t, values = ax.lines[0].get_data()
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("time (ms)", "stimulus (mV)")
    assert np.trapezoid(values, t) == pytest.approx(50)


def test_switching_map_names_only_the_outcomes_that_occur():
    model = ratenet.qif_mean_field(I=ratenet.pulse_train(1, 4 * Hz))
    ax = ratenet.plot_switching_map(ratenet.switching_map(model, [4, 16] * Hz, [0.1, 1]))
    assert [text.get_text() for text in ax.get_legend().texts] == ["maintenance", "clearance"]


def test_steady_synchrony_is_drawn_over_the_measured_one():
    circuit = spiking.qif(size=100, initial=(73 * Hz, -0.2))
    ax = bridge.plot_qif_comparison(bridge.compare(circuit, 10 * ms, seed=0, repeats=1))
    w = np.pi * 0.02 * 72.874199 + 0.218397j
    assert_allclose(ax.lines[1].get_ydata(), abs((1 - w) / (1 + w)), rtol=1e-5)
