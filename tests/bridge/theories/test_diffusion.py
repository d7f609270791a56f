import numpy as np
import pytest
from brian2 import Hz, kHz, ms, mV

import bridge
import ratenet
import spiking
from spiking import LIF, Circuit, Input, Population, Projection


def predict(circuit):
    return bridge.predict(circuit, theory="diffusion")


def pair(alpha1, beta1, hertz):
    return spiking.wta(
        alpha1=alpha1, beta1=beta1, beta2=0.1, input_rate=hertz * Hz, input_weight=0.05
    )


@pytest.mark.parametrize(
    ("alpha1", "beta1", "hertz", "expected"),
    [
        (0.05, 0.10, 4750, 159.6),
        (0.05, 0.10, 1000, 33.8),
        (0.05, 0.02, 3000, 229.4),
        (0.10, 0.05, 3000, 307.1),
        (0.15, 0.18, 3000, 119.3),
        (0.13, 0.05, 3000, 772.9),
    ],
)
def test_ei_pair_matches_an_independent_solution(alpha1, beta1, hertz, expected):
    assert predict(pair(alpha1, beta1, hertz)).rates["e1"] / Hz == pytest.approx(expected, abs=0.05)


def test_every_kind_of_input_adds_its_own_mean_and_variance():
    neuron = LIF(threshold=-50 * mV, rest=-70 * mV, reset=-60 * mV, current=3 * mV, noise=1 * mV)
    circuit = Circuit(
        [Population("a", 10, neuron), Population("b", 100, LIF(current=2))],
        [Projection("b", "a", -0.2 * mV, indegree=10, weight_sd=0.1 * mV)],
        [
            Input("a", 1 * kHz, 0.3 * mV),
            Input("a", 2 * kHz, 0.1 * mV, kind="regular"),
            Input("a", 4 * kHz, 0.1 * mV, sources=1),
        ],
    )
    arriving = 10 / (0.02 * np.log(2))
    mu = -67 + 0.02 * (300 + 200 + 400 - 0.2 * arriving)
    variance = 1 + 0.02 * (90 + 40 * 0.6 + 0.05 * arriving)
    expected = bridge.siegert_rate(mu, np.sqrt(variance), threshold=-50, reset=-60)
    assert predict(circuit).rates["a"] / expected == pytest.approx(1, rel=1e-9)


@pytest.mark.parametrize("tau_syn", [0, 1, 30] * ms)
def test_the_rate_model_rests_at_the_prediction(tau_syn):
    circuit = spiking.brunel(tau_syn=tau_syn)
    prediction, model = predict(circuit), bridge.rate_model(circuit, theory="diffusion")
    point = ratenet.fixed_point(model, {"r": 30 * Hz})
    np.testing.assert_allclose(point.state["r"] / Hz, prediction.table["predicted_hz"], rtol=1e-7)
    found, expected = (np.sort(np.asarray(x.eigenvalues).real) for x in (point, prediction))
    np.testing.assert_allclose(found, expected, rtol=1e-5)


def test_doubts_name_oscillations_and_large_jumps():
    assert predict(spiking.brunel()).reliable
    assert predict(spiking.brunel(g=6, eta=4)).reasons[0].startswith("oscillating")
    assert any(r.startswith("not diffusive") for r in predict(pair(0.1, 0.05, 3000)).reasons)
