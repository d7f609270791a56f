import numpy as np
import pytest
from brian2 import Hz, ms, second

import bridge
import spiking
from spiking import LIF, Circuit, CustomNeuron, Input, Population


def test_the_measured_spectrum_has_the_scale_of_the_predicted_one():
    circuit = Circuit(Population("a", 200, LIF(current=1.5, noise=0.5)), dt=0.2 * ms)
    spectrum = bridge.power_spectrum(circuit, np.geomspace(200, 2000, 9) * Hz, theory="diffusion")
    recording = spiking.simulate(circuit, 0.5 * second, seed=0)
    predicted, measured = bridge.plot_power_spectrum(spectrum, recording).lines
    assert measured.get_ydata().mean() == pytest.approx(predicted.get_ydata().mean(), rel=0.15)


def test_response_plots_label_their_axes():
    prediction = bridge.predict(spiking.brunel(), theory="diffusion")
    amplitude, phase = bridge.plot_linear_response(bridge.linear_response(prediction))
    assert (len(amplitude.lines), phase.get_xlabel()) == (2, "frequency (Hz)")
    assert "loop gain" in bridge.plot_nyquist(bridge.stability(prediction)).get_xlabel()


def test_smoothed_rates_of_poisson_neurons_have_the_predicted_deviation():
    relay = CustomNeuron("n : 1", threshold="n > 0.5", reset="n -= 1")
    circuit = Circuit(
        Population("a", 50, relay), inputs=Input("a", 2 * Hz, 1, variable="n"), dt=2 * ms
    )
    equation = bridge.master_equation(circuit, points=12, duration=2 * second)
    recording = spiking.simulate(circuit, 10 * second, seed=0)
    measured = equation.smoothed_rates(recording)["a"].std()
    assert measured / equation.rate_sd["a"] == pytest.approx(1, abs=0.15)
    assert len(bridge.plot_fluctuations(equation, recording).get_legend().texts) == 2
    assert bridge.plot_transfer(equation.transfers["a"]).get_xlabel() == "input rate of n (Hz)"
