"""Networks beyond the closed forms, against plain Brian2."""

import brian2 as b2
import numpy as np
import pytest
from brian2 import Hz, ms, mV, second

import bridge
from spiking import LIF, Circuit, Input, Population, Projection

pytestmark = pytest.mark.slow


def simulated(net, group, seconds):
    """Return a group's rate in hertz after half a second, and its standard error."""
    monitor = b2.PopulationRateMonitor(group)
    net.add(monitor)
    net.run((0.5 + seconds) * second, namespace={})
    blocks = monitor.rate_[5000:].reshape(10, -1).mean(axis=1)
    return blocks.mean(), blocks.std(ddof=1) / np.sqrt(10)


def assert_holds(found, name, rate, error, widest):
    predicted, uncertainty = found.rates[name] / Hz, found.uncertainty[name] / Hz
    assert abs(predicted - rate) < 3 * np.hypot(uncertainty / 1.645, error)
    assert uncertainty < widest * rate


def test_a_conductance_that_is_the_difference_of_two_exponentials():
    b2.seed(1)
    cells = b2.NeuronGroup(
        400,
        """dv/dt = (-45*mV - v + (slow - fast)*(-75*mV - v))/(10*ms) : volt (unless refractory)
        dslow/dt = -slow/(3*ms) : 1
        dfast/dt = -fast/(2.9*ms) : 1""",
        threshold="v > -52*mV",
        reset="v = -65*mV",
        refractory=2 * ms,
        method="euler",
        name="cells",
    )
    cells.v = "-65*mV + 13*mV*rand()"
    loop = b2.Synapses(cells, cells, on_pre="slow += 1.5; fast += 1.5", delay=1 * ms)
    loop.connect(p=0.1)
    net = b2.Network(cells, loop)
    found, (rate, error) = bridge.predict(net), simulated(net, cells, 2)
    assert found.rates["cells"] / Hz == pytest.approx(rate, rel=0.05)
    assert abs(found.rates["cells"] / Hz - rate) < found.uncertainty["cells"] / Hz + 3 * error


def test_dense_inhibition_cancels_the_noise_that_it_shares():
    """Under independent input the listeners would fire clearly faster."""
    b2.seed(2)
    cells = b2.NeuronGroup(
        1000,
        """dv/dt = (drive + I - v)/(20*ms) + 2*mV*xi/sqrt(20*ms) : volt
        dI/dt = -I/(3*ms) : volt
        drive : volt (constant)""",
        threshold="v > 20*mV",
        reset="v = 10*mV",
        method="euler",
        name="cells",
    )
    inh, listeners = b2.Subgroup(cells, 0, 200, "inh"), b2.Subgroup(cells, 200, 1000, "listeners")
    inh.drive, listeners.drive, cells.v = 30 * mV, 27.5 * mV, "(10 + 10*rand())*mV"
    synapses = b2.Synapses(inh, cells, on_pre="I -= 2*mV")
    synapses.connect()
    net = b2.Network(cells, inh, listeners, synapses)
    found, (rate, error) = bridge.predict(net), simulated(net, listeners, 10)
    independent = found.extras["independent_rate"][found.circuit.names.index("listeners")] / Hz
    assert independent > 1.15 * rate
    assert abs(found.rates["listeners"] / Hz - rate) < (independent - rate) / 2
    assert_holds(found, "listeners", rate, error, widest=0.3)


def test_the_budget_books_under_correlation_what_the_surrogates_show():
    """A slow population listens to a fast and regular inhibitory one."""
    jump, kinds = 0.15 * mV, {"e": (600, 20 * ms, 8 * mV, 1.6), "i": (200, 10 * ms, 4 * mV, 1.48)}
    circuit = Circuit(
        [
            Population(name, size, LIF(tau=tau, threshold=20 * mV, reset=reset, refractory=2 * ms))
            for name, (size, tau, reset, _) in kinds.items()
        ],
        [
            Projection(pre, post, weight, p=0.15, delay=1 * ms)
            for pre, weight in (("e", jump), ("i", -6 * jump))
            for post in kinds
        ],
        [Input(name, x * 20 * mV / (jump * tau), jump) for name, (_, tau, _, x) in kinds.items()],
    )
    budget = bridge.compare(circuit, 2 * second, seed=0, repeats=8, theory="jump").budget
    row, check = budget.table.iloc[0], budget.surrogate.iloc[0]
    assert row.correlation == pytest.approx(
        check.correlation, abs=3 * np.hypot(row["sem"], check["sem"])
    )
    assert row["sem"] < 0.04
