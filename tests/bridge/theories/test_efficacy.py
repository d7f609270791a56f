"""Short-term plasticity by its mean efficacy, against closed forms and plain Brian2."""

import brian2 as b2
import numpy as np
import pytest
from brian2 import Hz, ms, mV, second

import bridge
from bridge.theories.efficacy.table import efficacy_table, is_short_term
from spiking import Projection, Synapse

RECOVERY = "dx/dt = (1 - x)/(200*ms) : 1 (event-driven)"
USE = "du/dt = -u/(300*ms) : 1 (event-driven)"


def link(equations, on_pre):
    return Projection("a", "a", 1.0, p=0.1, synapse=Synapse(equations, on_pre=on_pre))


@pytest.mark.parametrize("squared_cv", [0.02, 0.3, 0.8])
def test_the_means_under_gamma_trains(squared_cv):
    """What is kept of a deviation over one interval is the intervals' Laplace transform."""
    rates = np.array([1.0, 7.0, 40.0, 200.0])

    def kept(tau):
        return (1 + squared_cv / (rates * tau)) ** (-1 / squared_cv)

    depressing = efficacy_table(link(RECOVERY, "efficacy = 0.4*x; x *= 0.6"), 0.02)
    left = (1 - kept(0.2)) / (1 - 0.6 * kept(0.2))
    assert depressing.factor * depressing(rates, squared_cv)[0] == pytest.approx(
        0.4 * left, rel=0.01
    )
    facilitating = efficacy_table(link(USE, "u += 0.1*(1 - u); efficacy = u"), 0.02)
    assert facilitating(rates, squared_cv)[0] == pytest.approx(
        0.1 / (1 - 0.9 * kept(0.3)), rel=0.01
    )


@pytest.mark.parametrize(
    ("equations", "on_pre"),
    [
        (RECOVERY.replace("event", "clock"), "efficacy = x; x *= 0.5"),
        (RECOVERY, "efficacy = x*int(rand() < 0.5); x *= 0.5"),
        (RECOVERY, "efficacy = x*v_post; x *= 0.5"),
        (RECOVERY, "efficacy = x*v_pre; x *= 0.5"),
        ("w : 1", "w += 0.01; efficacy = w"),
    ],
)
def test_other_code_is_not_taken_for_it(equations, on_pre):
    assert not is_short_term(link(equations, on_pre))


def network():
    b2.seed(0)
    cells = b2.NeuronGroup(
        500,
        "dv/dt = (I - v)/(20*ms) : volt (unless refractory)\ndI/dt = -I/(5*ms) : volt",
        threshold="v > 20*mV",
        reset="v = 10*mV",
        refractory=2 * ms,
        method="exact",
        dt=0.25 * ms,
        name="cells",
    )
    cells.v = "20*mV*rand()"
    on_pre = "u += 0.3*(1 - u); I_post -= 12*mV*u*x; x -= u*x"
    synapses = b2.Synapses(cells, cells, f"{RECOVERY}\n{USE}", on_pre=on_pre, dt=0.25 * ms)
    synapses.connect(j="k for k in sample(N_post, size=50)")
    return b2.Network(cells, synapses, b2.PoissonInput(cells, "v", 500, 6 * Hz, 0.5 * mV))


def test_a_users_network_needs_no_sampling():
    net = network()
    found = bridge.predict(net)
    assert (found.theory, found.reliable) == ("efficacy", True)
    monitor = b2.PopulationRateMonitor(net["cells"])
    net.add(monitor)
    net.run(2.5 * second)
    # Some 20,000 spikes, under negative feedback, have a standard error below 0.5%.
    simulated = monitor.rate[2000:].mean()
    assert abs(found.rates["cells"] - simulated) < found.uncertainty["cells"] + 0.01 * simulated
    assert found.uncertainty["cells"] < 0.05 * simulated
