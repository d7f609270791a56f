"""Brunel (2000), model A, against NNMT 1.3.0 and our own simulation."""

import numpy as np
import pytest
from brian2 import Hz, ms, second
from scipy.signal import welch

import bridge
import spiking


@pytest.mark.parametrize(
    ("g", "eta", "rate", "stable"),
    [(5, 2, 37.94970, True), (6, 4, 55.84126, False), (4.5, 0.9, 6.51670, False)],
)
def test_rates_and_stability(g, eta, rate, stable):
    prediction = bridge.predict(spiking.brunel(g=g, eta=eta), theory="diffusion")
    assert prediction.table["predicted_hz"].tolist() == pytest.approx([rate, rate], abs=1e-5)
    assert bridge.stability(prediction).stable == stable
    assert (prediction.regime == "oscillating") != stable


@pytest.mark.slow
@pytest.mark.parametrize(
    ("g", "eta", "tolerance"),
    # The slow rhythm is a few dozen irregular bursts, far from the onset that theory describes.
    [(5, 2, 0.15), (6, 4, 0.1), (4.5, 0.9, 0.35)],
)
def test_the_spectrum_peaks_at_the_predicted_frequency(g, eta, tolerance):
    circuit = spiking.brunel(g=g, eta=eta)
    recording = spiking.simulate(circuit, 1.2 * second, seed=0)
    trace = spiking.population_rate(recording.spikes["exc"], bin_width=0.5 * ms, start=240 * ms)
    frequencies, power = welch(np.asarray(trace.rate), 2000, nperseg=480, nfft=2000)
    predicted = bridge.stability(circuit, theory="diffusion").frequency / Hz
    assert frequencies[power.argmax()] == pytest.approx(predicted, rel=tolerance)
