"""The targets for time courses and slow rhythms, on the networks of benchmarks/drawn."""

import runpy
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from brian2 import Hz, second

import bridge
import ratenet

ROOT = Path(__file__).parents[2]
pytestmark = pytest.mark.slow


@pytest.fixture(autouse=True)
def benchmarks(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "benchmarks")


@pytest.mark.parametrize("number", range(2000, 2004))
def test_an_experiment_is_followed_within_a_tenth(number):
    from drawn import experiments

    truth = experiments.simulated(number, 0)
    course = bridge.time_course(experiments.experiment(number).network, 2 * second)
    for name, own in zip(("exc", "inh"), truth, strict=True):
        found = np.asarray(course.rates[name])[1:].reshape(len(own), -1).mean(axis=1)
        assert np.sqrt(np.mean((found - own) ** 2)) < 0.1 * own.mean()


def test_up_and_down_states_have_their_period_and_mean_rate():
    from drawn import rhythms

    rates, found = (
        rhythms.simulated(rhythms.up_and_down(2), 30),
        bridge.predict(rhythms.up_and_down(2)),
    )
    assert (found.regime, found.rhythm.kind) == ("oscillating", "up and down")
    assert float(found.rhythm.period) == pytest.approx(rhythms.period(rates, 3), rel=0.15)
    assert float(found.rates["cells"]) == pytest.approx(rates.mean(), rel=0.15)


@cache
def delay_activity():
    from drawn import attractors

    return attractors.simulated(24, 0)[:, 0].mean()


def test_the_delay_activity_of_brunel_and_wang():
    from drawn import attractors

    course = bridge.time_course(attractors.network(), 2 * second)
    cued = max(np.asarray(rates)[1300:].mean() for rates in course.rates.values())
    assert cued == pytest.approx(delay_activity(), rel=0.1)


def test_a_start_finds_the_delay_state_that_only_just_exists():
    from drawn import attractors

    circuit = bridge.read(attractors.network(), exact=None)
    pool = next(own.name for own in circuit.populations if own.size == attractors.POOL)
    found = bridge.predict(attractors.network(), at=0 * second, start={pool: 25 * Hz})
    assert float(found.rates[pool]) == pytest.approx(delay_activity(), rel=0.1)


def test_wangs_network_has_a_spontaneous_state_and_two_decisions(tmp_path, monkeypatch):
    """Wang (2002) reports a few hertz at rest, and some 20 Hz in the chosen pool afterwards."""
    monkeypatch.chdir(tmp_path)
    model = runpy.run_path(str(ROOT / "examples/own_network/decision.py"))["model"]
    stable = [np.asarray(p.state["r"][:2]) for p in ratenet.fixed_points(model) if p.stable]
    chose_b, rest, chose_a = sorted(stable, key=lambda rates: rates[0] - rates[1])
    assert rest == pytest.approx([2.5, 2.5], abs=1)
    assert chose_a == pytest.approx(chose_b[::-1])
    assert chose_a[1] < 3
    assert 14 < chose_a[0] < 28
