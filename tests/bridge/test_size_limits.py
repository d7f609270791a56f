"""A call whose arguments would fill the memory refuses before it allocates."""

import numpy as np
import pytest
from brian2 import Hz, Network, NeuronGroup, ms, second

import bridge
import spiking
from ratenet.errors import SizeLimitError

ROW, COLUMN = np.linspace(1, 2, 100_000), np.linspace(0.1, 0.2, 100_000)[:, None]
PAIR = {"alpha1": 0.05, "beta1": 0.1, "beta2": 0.1, "input_rate": 3000 * Hz, "input_weight": 0.05}
MANY = spiking.lif_network(-0.01 * np.eye(30), input_rate=2000 * Hz, input_weight=0.05)


def pair(**changes):
    return spiking.wta(**PAIR | changes)


def own_network():
    return Network(NeuronGroup(2, "dv/dt = (2 - v)/(9*ms) : 1", threshold="v > 1", reset="v = 0"))


def measured(**options):
    return bridge.measure_transfer(
        spiking.LIF(), weights={"e": 0.1}, rates={"e": (0, 900) * Hz}, **options
    )


CALLS = {
    "duration": [
        lambda: spiking.simulate(pair(), 1e6 * second),
        lambda: spiking.qif_activity(spiking.qif(size=10), 1e6 * second),
        lambda: bridge.compare(own_network(), 1e6 * second),
        lambda: bridge.sweep(pair, grid={"alpha1": [0.0]}, duration=1e6 * second, workers=1),
        lambda: bridge.ramp(pair(), [900] * Hz, theory="linear", dwell=1e6 * second),
        lambda: measured(duration=1e6 * second),
    ],
    "delay": [lambda: spiking.build(pair(delay=1e5 * second))],
    "circuits": [lambda: spiking.simulate_many([pair(size=10**6, p=0)] * 200, ms)],
    "repeats": [
        lambda: bridge.compare(pair(), second, repeats=1e12),
        lambda: bridge.sweep(pair, grid={"alpha1": [0.0]}, duration=second, repeats=1e12),
    ],
    "neurons": [lambda: measured(neurons=5e6), lambda: bridge.master_equation(pair(), neurons=1e7)],
    "shape": [lambda: bridge.siegert_rate(ROW, COLUMN), lambda: bridge.ff_curve(ROW * Hz, COLUMN)],
    "frequencies": [
        lambda: bridge.siegert_response(ROW * Hz, ROW, 0.2),
        lambda: bridge.power_spectrum(MANY, ROW * Hz, theory="diffusion"),
    ],
    "trials": [lambda: bridge.memory_accuracy(trials=1e10)],
    "steps": [lambda: bridge.hysteresis_map(pair, grid={"alpha1": [0], "beta1": [1]}, steps=1e10)],
}


@pytest.mark.parametrize(
    ("name", "call"), [(n, call) for n, calls in CALLS.items() for call in calls]
)
def test_the_argument_is_named(name, call):
    with pytest.raises(SizeLimitError, match=name):
        call()
