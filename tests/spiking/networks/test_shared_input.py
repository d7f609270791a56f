"""Input that neurons share: its counts against the moments of a thinned Poisson pool."""

import numpy as np
import pytest
from brian2 import Hz, StateMonitor, TimedArray, ms

import bridge
import spiking
from bridge.lowering import lower
from bridge.network.stimuli import held_at
from ratenet import UnsupportedError
from spiking import Circuit, Input, Population

STEPS, DT = 1000, 1e-4
COUNTER = spiking.CustomNeuron("n : 1\nm : 1", threshold="n < 0")


def heard(target, rate, variable="n", **options):
    return Input(target, rate * Hz, 1, variable=variable, **({"origin": "pool"} | options))


def circuit_of(*inputs, neuron=COUNTER):
    return Circuit([Population("a", 20, neuron), Population("b", 20, neuron)], inputs=inputs)


def counts(network, steps=STEPS):
    """Return those of n and of m, [neuron, step]."""
    monitor = StateMonitor(network["circuit_neurons"], ["n", "m"], True, when="end")
    network.add(monitor)
    network.run(steps * 0.1 * ms)
    network.remove(monitor)
    return [np.diff(values, axis=1, prepend=0) for values in (monitor.n, monitor.m)]


def between(first, second):
    """The mean covariance of two different neurons."""
    matrix = np.cov(first, second)[:20, 20:]
    return matrix[~np.eye(20, dtype=bool)].mean()


def test_counts_have_the_moments_of_a_thinned_pool():
    inputs = heard("a", 8e3, shared=0.4), heard("a", 6e3, "m", shared=0.3)
    n, m = counts(spiking.build(circuit_of(*inputs, heard("b", 18e3, shared=0.9)), seed=1))
    # The pool has 2 spikes a step, whose mean and variance are known to 2.2% and 5%.
    for own, mean in ((n[:20], 0.8), (m[:20], 0.6), (n[20:], 1.8)):
        assert own.mean() == pytest.approx(mean, rel=0.08)
        assert own.var(axis=1).mean() == pytest.approx(mean, rel=0.17)
    assert between(n[:20], n[:20]) == pytest.approx(0.8 * 0.4, rel=0.17)
    assert between(n[:20], n[20:]) == pytest.approx(0.8 * 0.9, rel=0.17)
    assert between(n[:20], m[:20]) == pytest.approx(0.8 * 0.3, rel=0.17)
    # The two inputs of one neuron are independent.
    assert np.cov(n[:20].ravel(), m[:20].ravel())[0, 1] == pytest.approx(0, abs=0.05)


def test_a_whole_pool_in_time_and_beyond():
    rate = TimedArray([0, 1e6] * Hz, dt=1 * ms)
    whole = Input("a", rate, 1, variable="n", shared=1)
    network = spiking.build(
        circuit_of(whole, heard("b", 1e6, shared=1, gains=[0.5, 1.5] * 10)), seed=0
    )
    network.store()
    n, _ = counts(network, 30)
    assert not n[:20, :10].any()
    assert (n[:20] == n[0]).all()
    means = n[0, 10:].mean(), n[20::2].mean(), n[21::2].mean()
    assert means == pytest.approx([100, 50, 150], rel=0.08)
    network.restore()
    spiking.reseed(network, 1)
    again, _ = counts(network, 30)
    assert (again[:20] == again[0]).all()
    assert (again[0] != n[0]).any()


def test_a_batch_keeps_the_spikes():
    def lif(*inputs):
        return circuit_of(*inputs, neuron=spiking.LIF())

    private = lif(Input("a", 2000 * Hz, 0.1))
    shared = lif(*(Input(name, 2000 * Hz, 0.1, shared=0.5, origin="x") for name in "ab"))
    batch = spiking.simulate_many([private, shared], 20 * ms, seeds=[3, 4])
    for circuit, seed, run in zip((private, shared), (3, 4), batch, strict=True):
        alone = spiking.simulate(circuit, 20 * ms, seed=seed).to_dataframe()
        assert len(alone)
        assert alone.equals(run.to_dataframe())


def test_records_number_the_pools():
    inputs = heard("a", 10), heard("a", 10, shared=0.1), heard("b", 20, shared=0.2)
    lowered = lower(circuit_of(*inputs, heard("b", 5, shared=1, origin=None)))
    assert list(lowered.shared) == [0, 0.1, 0.2, 1]
    assert list(lowered.origin) == [-1, 0, 0, 1]


def test_rates_that_are_held_agree_on_their_pool():
    early, late = (TimedArray(rates * Hz, dt=1 * ms) for rates in ([30, 10], [10, 30]))
    options = {"variable": "n", "shared": 0.2, "origin": "x"}
    held = held_at(
        circuit_of(Input("a", early, 1, **options), Input("b", late, 1, **options)), 0 * ms
    )
    assert [source.shared for source in held.inputs] == pytest.approx([0.3, 0.1])


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: [heard("a", 10, shared=1.5)], "shared"),
        (lambda: [heard("a", 10, shared=0.5, kind="regular")], "needs kind='poisson'"),
        (lambda: [heard("a", 10, shared=0.5), heard("b", 10, shared=0.2)], "20 Hz and 50 Hz"),
        (lambda: [heard("a", 10, shared=0.6), heard("a", 10, shared=0.6)], "adds up to 1.2"),
        (lambda: [heard("a", 1e4, shared=1e-4)], "rate/shared"),
    ],
)
def test_impossible_shares_are_named(make, message):
    with pytest.raises(ValueError, match=message):
        spiking.build(circuit_of(*make()))


def test_a_built_pool_is_not_read_as_private():
    circuit = circuit_of(Input("a", 2000 * Hz, 0.1, shared=1), neuron=spiking.LIF())
    with pytest.raises(UnsupportedError, match="regular update"):
        bridge.read(spiking.build(circuit, seed=0), exact=None)
