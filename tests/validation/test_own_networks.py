"""Plain Brian2 scripts of published networks, read and predicted."""

import runpy
import sys
from pathlib import Path

import brian2
import numpy as np
import pytest
from brian2 import (
    Hz,
    Mohm,
    Network,
    NeuronGroup,
    PoissonInput,
    Synapses,
    ms,
    mV,
    nS,
    pA,
    pF,
)

import bridge

EXAMPLES = Path(__file__).parents[2] / "examples" / "own_network"
N_E, N = 800, 1000


@pytest.fixture(scope="module")
def wiring():
    return np.nonzero(np.random.default_rng(0).random((N, N)) < 0.1)


def joined(synapses, pre, post):
    synapses.connect(i=pre, j=post)
    return synapses


def subgroups_in_volts(pre, post):
    constants = {"tau": 20 * ms, "J": 0.2 * mV, "g": 5}
    model = "dv/dt = -v/tau : volt (unless refractory)"
    cells = NeuronGroup(N, model, threshold="v > 20*mV", reset="v = 10*mV", refractory=2 * ms)
    exc = pre < N_E
    return constants, [
        cells,
        joined(Synapses(cells[:N_E], cells, on_pre="v += J", delay=ms), pre[exc], post[exc]),
        joined(
            Synapses(cells[N_E:], cells, on_pre="v += -g*J", delay=ms), pre[~exc] - N_E, post[~exc]
        ),
        PoissonInput(cells, "v", 1000, 6 * Hz, 0.2 * mV),
    ]


def two_dimensionless_groups(pre, post):
    options = {"threshold": "x >= 1", "reset": "x = 0.5", "refractory": 2 * ms}
    model = "dx/dt = -50*Hz*x : 1 (unless refractory)"
    groups = [
        NeuronGroup(N_E, model, **options, name="E"),
        NeuronGroup(N - N_E, model, **options, name="I"),
    ]
    objects = [*groups, *(PoissonInput(group, "x", 1000, 6 * Hz, 0.01) for group in groups)]
    for a, b in np.ndindex(2, 2):
        synapses = Synapses(groups[a], groups[b], on_pre=["x += 0.01", "x -= 0.05"][a], delay=ms)
        chosen = ((pre >= N_E) == a) & ((post >= N_E) == b)
        objects.append(joined(synapses, pre[chosen] - a * N_E, post[chosen] - b * N_E))
    return {}, objects


def capacitance_and_stored_weights(pre, post):
    constants = {"C": 250 * pF, "g_L": 12.5 * nS, "E_L": -70 * mV, "V_th": -50 * mV}
    model = """dV_m/dt = I_leak/C : volt (unless refractory)
               I_leak = g_L*(E_L - V_m) : amp"""
    cells = NeuronGroup(N, model, threshold="V_m > V_th", reset="V_m = -60*mV", refractory="2*ms")
    synapses = joined(Synapses(cells, cells, "q : coulomb", on_pre="V_m_post += q/C"), pre, post)
    synapses.q = np.where(pre < N_E, 50, -250) * pA * ms
    synapses.delay = 1 * ms
    return constants, [cells, synapses, PoissonInput(cells, "V_m", 1000, 6 * Hz, "50*pA*ms/C")]


def per_neuron_parameters(pre, post):
    model = """du/dt = (R*bias - u - 5*mV)/tau_m : volt (unless refractory)
               tau_m : second (constant)
               bias : amp (shared)
               efficacy : volt
               pause : second"""
    cells = NeuronGroup(
        N,
        model,
        threshold="u/mV > 20",
        reset="u = 10*mV",
        refractory="pause",
        namespace={"R": 100 * Mohm},
    )
    cells.set_states({"tau_m": 20 * ms, "bias": 50 * pA, "pause": 2 * ms})
    cells.efficacy = "0.2*mV - 1.2*mV*int(i >= 800)"
    synapses = joined(
        Synapses(cells, cells, on_pre="u_post = u_post + efficacy_pre", delay=ms), pre, post
    )
    return {}, [cells, synapses, PoissonInput(cells, "u", 1000, 6 * Hz, 0.2 * mV)]


def inverted_dense_matrix(pre, post):
    model = "ddepth/dt = (20 - depth)/(20*ms) : 1 (unless refractory)"
    cells = NeuronGroup(N, model, threshold="depth < 0", reset="depth = 10", refractory=2 * ms)
    synapses = Synapses(cells, cells, "w : 1", on_pre={"up": "depth -= w"}, delay={"up": ms})
    synapses.connect()
    matrix = np.zeros((N, N))
    matrix[pre, post] = np.where(pre < N_E, 0.2, -1.0)
    synapses.w = matrix.flatten()
    return {}, [cells, synapses, PoissonInput(cells, "depth", 1000, 6 * Hz, -0.2)]


def test_five_spellings_give_one_prediction(wiring):
    brian2.BrianLogger.suppress_name("unused_brian_object")
    predictions = []
    for spelling in (
        subgroups_in_volts,
        two_dimensionless_groups,
        capacitance_and_stored_weights,
        per_neuron_parameters,
        inverted_dense_matrix,
    ):
        constants, objects = spelling(*wiring)
        circuit = bridge.read(Network(objects), namespace=constants)
        predictions.append(list(bridge.predict(circuit).table["predicted_hz"]))
    assert 10 < predictions[0][0] < 50
    np.testing.assert_allclose(predictions, [predictions[0]] * 5, rtol=1e-5)


def comparison_of(example, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "argv", [example])
    return runpy.run_path(str(EXAMPLES / example))["comparison"]


@pytest.mark.slow
@pytest.mark.parametrize("example", ["cuba.py", "brunel_script.py"])
def test_asynchronous_states_are_predicted_within_five_percent(example, tmp_path, monkeypatch):
    assert comparison_of(example, tmp_path, monkeypatch).table["error"].abs().max() < 0.05


@pytest.mark.slow
def test_brunel_and_hakim_is_flagged_as_oscillating(tmp_path, monkeypatch):
    comparison = comparison_of("brunel_hakim.py", tmp_path, monkeypatch)
    ((row,), (prediction,)) = comparison.table.itertuples(), comparison.predictions.values()
    assert row.psi > 5 * row.psi_floor
    assert not prediction.reliable
    assert any(reason.startswith("oscillat") for reason in prediction.reasons)
