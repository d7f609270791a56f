"""Slow rhythms: their names on made-up rates, and their times beside plain Brian2."""

import numpy as np
import pytest
from brian2 import Network, NeuronGroup, SpikeMonitor, StateMonitor, Synapses, ms, second, seed
from scipy.signal import lfilter

import bridge
from bridge.network.dynamics.rhythm import rhythm_of
from spiking import Circuit, Population

SIZE, TICK, LENGTH = 1000, 1e-3, 40_000
T = TICK * np.arange(LENGTH)


def named(rate, tires=True):
    counts = np.random.default_rng(0).poisson(rate * SIZE * TICK)[:, None, None]
    circuit = Circuit([Population("cells", SIZE)])
    return rhythm_of(circuit, counts / (SIZE * TICK), [SIZE], TICK, tires=tires)


@pytest.mark.parametrize(
    ("rate", "kind", "period", "up"),
    [
        (np.where(T % 1.5 < 0.5, 40, 2), "up and down", 1.5, 0.5),
        (np.where(T % 2 < 0.03, 200, 3), "bursts", 2, 0.03),
        (np.where(T % 2 < 0.015, 70, 9), "bursts", 2, 0.015),
        (10 + 5 * np.sin(2 * np.pi * T / 0.4), "oscillation", 0.4, 0.22),
    ],
)
def test_regular_rhythms(rate, kind, period, up):
    found = named(rate)
    assert (found.kind, found.is_regular) == (kind, True)
    assert float(found.period) == pytest.approx(period, rel=0.02)
    assert float(found.dwell["up"]) == pytest.approx(up, abs=0.025)


def test_random_switching_has_the_mean_dwell_times():
    stays = np.random.default_rng(1).exponential([0.9, 0.4], (100, 2)).ravel()
    is_up = np.cumsum(stays).searchsorted(T) % 2
    found, changes = named(np.where(is_up, 30, 2), tires=False), np.abs(np.diff(is_up)).sum()
    assert found.kind == "switching"
    assert float(found.dwell["up"]) == pytest.approx(2 * TICK * is_up.sum() / changes, rel=0.1)
    assert float(found.high["cells"]) == pytest.approx(30, rel=0.05)


def test_stays_that_outlast_the_trials_are_not_taken_for_a_rhythm():
    rng, length = np.random.default_rng(2), 4000
    ends = np.cumsum(rng.exponential([20, 3], (150, 6, 2)).reshape(150, -1), axis=1)
    is_up = np.transpose([own.searchsorted(T[:length]) % 2 for own in ends])
    rates = rng.poisson(np.where(is_up, 50, 3) * SIZE * TICK)[:, None] / (SIZE * TICK)
    found = rhythm_of(Circuit([Population("cells", SIZE)]), rates, [SIZE], TICK, tires=False)
    assert found.kind == "switching"
    assert "severalfold" in found.summary
    # Some 27 rises give the time to a fifth.
    assert float(found.dwell["down"]) == pytest.approx(20, rel=0.5)


@pytest.mark.parametrize("spread", [0, 0.15, 0.3])
@pytest.mark.parametrize("number", range(3))
def test_fluctuations_around_one_rate_are_no_rhythm(spread, number):
    slow = lfilter([1], [1, -0.99], np.random.default_rng(number).standard_normal(LENGTH))
    assert named(np.maximum(10 * (1 + spread * slow / slow.std()), 0)) is None


def network(size, rest, noise, decay, pause):
    seed(1)
    equations = f"""dv/dt = ({rest}*mV - v + s)/(20*ms) + {noise}*mV*xi/sqrt(20*ms)
                        : volt (unless refractory)
                    ds/dt = -s/({decay}*ms) : volt"""
    spike = {"threshold": "v > 20*mV", "reset": "v = 10*mV", "refractory": pause * ms}
    return NeuronGroup(size, equations, "euler", name="cells", dt=0.5 * ms, **spike)


def simulated(net, seconds, width):
    net.add(monitor := SpikeMonitor(net["cells"]))
    net.run((seconds + 1) * second)
    counts = np.histogram(monitor.t_[:], np.arange(1, seconds + 1.001, width))[0]
    return counts / (len(net["cells"]) * width)


def test_population_bursts_have_their_period_and_mean_rate():
    cells = network(500, 14.5, 3, 3, 3)
    model = "dx/dt = (1 - x)/(600*ms) : 1 (event-driven)"
    loop = Synapses(cells, cells, model, "s += 7*mV*x; x *= 0.5", delay=1 * ms, dt=0.5 * ms)
    loop.connect(p=0.1)
    found = bridge.predict(net := Network(cells, loop))
    rates = simulated(net, 10, 0.02)
    onsets = np.flatnonzero(np.diff((rates > 25).astype(int)) > 0)
    assert (found.regime, found.rhythm.kind, found.reliable) == ("oscillating", "bursts", False)
    assert float(found.rhythm.period) == pytest.approx(0.02 * np.diff(onsets).mean(), rel=0.15)
    assert abs(float(found.rates["cells"]) - rates.mean()) < 1.5 * float(found.uncertainty["cells"])
    assert "bursts every" in str(found)


def test_switching_by_noise_has_its_period_and_mean_rate():
    """Neurons that escape at a rate which their own spikes raise, against plain Brian2."""
    equations = "ds/dt = -s/(50*ms) : Hz\nrate = 4*Hz + 50*Hz/(1 + exp((27*Hz - s)/(7*Hz))) : Hz"

    def copies(count):
        seed(0)
        cells = NeuronGroup(
            8 * count, equations, "exact", threshold="rand() < rate*dt", name="cells", dt=2 * ms
        )
        loop = Synapses(cells, cells, on_pre="s += 2.45*Hz", dt=2 * ms)
        loop.connect("i//8 == j//8")
        return Network(cells, loop)

    found = bridge.predict(copies(1))
    (net := copies(40)).add(monitor := StateMonitor(net["cells"], "s", np.arange(0, 320, 8)))
    net.run(20 * second)
    s = np.asarray(monitor.s)
    assert (found.regime, found.rhythm.kind) == ("switching", "switching")
    assert abs(float(found.rates["cells"]) - s[:, 2000:].mean() / 0.98) < float(
        found.uncertainty["cells"]
    )
    # A change counts once a copy is well inside the other state.
    changes = sum(np.abs(np.diff(own[np.abs(own - 28) > 17] > 28)).sum() for own in s)
    assert float(found.rhythm.period) == pytest.approx(2 * 40 * 20 / changes, rel=0.4)
