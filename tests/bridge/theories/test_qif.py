import numpy as np
import pytest
from brian2 import Hz, ms, second
from numpy.testing import assert_allclose

import bridge
import ratenet
import spiking

NODE, FOCUS = 5.737071, 72.874199
ACTIVE = (70 * Hz, -0.2)


def names_of(prediction):
    return [reason.split(":")[0] for reason in prediction.reasons]


def test_prediction_depends_on_the_start():
    rest = bridge.predict(spiking.qif())
    assert (rest.theory, rest.reliable) == ("qif", True)
    assert rest.rates["qif"] / Hz == pytest.approx(NODE)
    assert [state.rates["qif"] / Hz for state in rest.states] == pytest.approx([NODE, FOCUS])
    assert bridge.predict(spiking.qif(), start=60 * Hz).rates["qif"] / Hz == pytest.approx(FOCUS)
    active = spiking.qif(initial=ACTIVE)
    assert bridge.predict(active).rates["qif"] / Hz == pytest.approx(FOCUS)
    assert bridge.predict(active, start=0 * Hz).rates["qif"] / Hz == pytest.approx(NODE)


def test_stability_is_that_of_the_full_mean_field():
    active = bridge.predict(spiking.qif(), start=70 * Hz)
    assert max(active.eigenvalues, key=np.imag) == pytest.approx(-21.83968 + 234.66251j)
    assert active.extras["v"] == pytest.approx([-0.218397], abs=1e-6)


def test_slow_inhibition_oscillates():
    """Devalle, Roxin and Montbrió (2017): fast synapses give a rhythm, and slow ones do not."""
    inhibitory = {"eta": 4, "delta": 0.3, "J": -21, "tau": 10 * ms}
    assert bridge.predict(spiking.qif(**inhibitory, tau_syn=5 * ms)).regime == "oscillating"
    assert bridge.predict(spiking.qif(**inhibitory, tau_syn=50 * ms)).regime == "stable"


def test_rate_model_is_the_mean_field():
    arguments = {
        "J": [[20, -ratenet.sine(3, 2 * Hz)], [5, 0]],
        "tau_syn": [0, 4] * ms,
        "eta": [-1, 2],
    }
    state = {"r": [3, 40] * Hz, "v": [0.1, -2], "s2": [7, 9] * Hz}
    from_circuit = bridge.rate_model(spiking.qif(**arguments, size=[30, 70]))
    for name, change in ratenet.qif_mean_field(**arguments).derivative(state, 0.1 * second).items():
        assert_allclose(
            np.asarray(from_circuit.derivative(state, 0.1 * second)[name]), np.asarray(change)
        )


def test_doubts_name_what_the_theory_leaves_out():
    small = spiking.qif(size=100)
    assert names_of(bridge.predict(small)) == ["finite size"]
    assert names_of(bridge.predict(spiking.qif(threshold=100), start=70 * Hz)) == [
        "finite threshold"
    ]
    restored = spiking.qif(threshold=100, refractory=0.4 * ms)
    assert bridge.predict(restored, start=70 * Hz).reliable
    circuit = spiking.qif()
    other = circuit.replace(
        projections=[circuit.projections[0].replace(p=0.5, delay=1 * ms)],
        inputs=[spiking.Input("qif", 1000 * Hz, 0.05)],
    )
    prediction = bridge.predict(other)
    assert names_of(prediction) == ["shot noise", "sparse", "delay"]
    rate = prediction.rates["qif"]
    assert ratenet.qif_transfer(-9 + 7.5 * 2**0.5 * 20 * ms * rate) / rate == pytest.approx(1)


def test_other_neurons_are_refused():
    lif = spiking.Circuit([spiking.Population("e", 10)])
    with pytest.raises(ratenet.UnsupportedError, match="not QIF"):
        bridge.predict(lif, theory="qif")


@pytest.mark.parametrize("stimulus", [0, ratenet.sine(0.5, 20 * Hz)])
def test_comparison_sets_synchrony_beside_its_prediction(stimulus):
    circuit = spiking.qif(size=4000, initial=ACTIVE, I=stimulus)
    (row,) = bridge.compare(circuit, 200 * ms, seed=0, repeats=1).table.itertuples()
    assert abs(row.error) < 0.02
    assert row.kuramoto_simulated == pytest.approx(row.kuramoto_predicted, abs=1 / 4000**0.5)
