"""The steps of "sampled", each against plain NumPy."""

import numpy as np
import pytest
from brian2 import Hz, ms, mV
from hypothesis import given
from hypothesis import strategies as st

from bridge.lowering import lower
from bridge.theories.sampled.drawing import choose, draw_rows
from bridge.theories.sampled.replay import BLOCK, add_spikes
from bridge.theories.sampled.takes import Take, playback
from bridge.theories.terms import SplitSynapse, evaluated
from spiking import LIF, Circuit, Input, Population, Projection, Synapse

LEAVES = st.sampled_from(["s", "v_pre", "v_post", "a", "weight", "2.5", "exp(-v_post/a)"])
EXPRESSIONS = st.recursive(
    LEAVES,
    lambda inner: st.one_of(
        st.builds("({} {} {})".format, inner, st.sampled_from("+-*"), inner),
        st.builds("({}/{})".format, inner, LEAVES),
        st.builds("(-{})".format, inner),
    ),
    max_leaves=7,
)


@given(EXPRESSIONS)
def test_the_terms_of_a_synapse_sum_to_its_code(code):
    synapse = Synapse(
        f"ds/dt = -s/ms : 1 (clock-driven)\nI_post = weight*{code} : 1 (summed)",
        parameters={"a": 1.7},
    )
    terms = SplitSynapse(Projection("x", "x", 0.3, p=1, synapse=synapse), 1e-4).terms
    values = {"s": 0.4, "v_pre": -1.3, "v_post": 0.8, "a": 1.7, "weight": 0.3}
    found = sum(t.weight * evaluated(t.sent, values) * evaluated(t.felt, values) for t in terms)
    assert found == pytest.approx(eval(f"weight*{code}", {"exp": np.exp}, values), abs=1e-12)
    assert not any("_post" in t.sent or "_pre" in t.felt for t in terms)


@given(st.floats(0.5, 2), st.integers(0, 1000))
def test_a_replayed_train_keeps_its_intervals_across_chunks(speed, seed):
    times = np.arange(0, 4000, 40)
    take = Take(1, 4000, np.zeros(100, np.int64), times, {}, {})
    rate = 250 * speed
    record = playback(take, 0, rate, rate, np.ones(1), 1e-4, None).record
    synapse = (
        np.array([0, 1]),
        np.zeros(1, np.int32),
        np.uint32([seed * 4_000_037]),
        np.float32([2]),
    )
    tables = np.zeros((3, 1, 2500, BLOCK), np.float32)
    for k, table in enumerate(tables):
        add_spikes(table, 3, *synapse, np.ones(1), 12345, *record, 2500.0 * k)
    heard = tables[:, 0, :, 3].ravel()
    assert set(heard) == {0, 2}
    assert tables.sum() == heard.sum()
    assert np.diff(np.flatnonzero(heard)) == pytest.approx(40 / speed, abs=1.001)


def test_the_weighted_sample_has_the_moments_of_its_population():
    rng = np.random.default_rng(0)
    rest, tau = rng.lognormal(0, 0.5, 20_000), rng.uniform(10, 30, 20_000)
    circuit = Circuit(
        [Population("a", 20_000, LIF(current=rest * mV, tau=tau * ms, threshold=20 * mV))],
        [Projection("a", "a", 0.1 * mV, p=0.01)],
        [Input("a", 1000 * Hz, 0.1 * mV, spread=0.3)],
    )
    chosen = choose(lower(circuit), 0, 400)
    own = [rest[chosen.neurons], tau[chosen.neurons], chosen.degrees[0], chosen.gains[1]]
    # The 8,000 candidates leave a fifth of the scatter that 400 plain draws would have.
    for values, mean, sd in zip(
        own, (rest.mean(), 20, 200, 1), (rest.std(), 5.77, 14.07, 0.3), strict=True
    ):
        assert chosen.shares @ values == pytest.approx(mean, abs=3 * sd / np.sqrt(8000))
        assert np.sqrt(chosen.shares @ (values - mean) ** 2) == pytest.approx(sd, rel=0.025)


def test_a_small_listed_wiring_is_taken_as_it_is():
    rng = np.random.default_rng(0)
    ends = rng.integers(100, size=(2, 900))
    links = [Projection("a", "a", weight, wiring=tuple(ends)) for weight in (0.1, -0.1)]
    circuit = lower(Circuit([Population("a", 100)], links))
    chosen = choose(circuit, 0, 400)
    first, second = (draw_rows(circuit, k, [chosen]) for k in range(2))
    targets = np.repeat(chosen.neurons, np.diff(first.starts))
    pairs = sorted(zip(chosen.neurons[first.trains], targets, strict=True))
    assert pairs == sorted(4 * list(zip(*ends, strict=True)))
    assert np.array_equal(first.phases, second.phases)
    assert chosen.is_whole
