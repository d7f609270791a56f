import numpy as np
import pytest
from brian2 import Hz, ms, second
from scipy.optimize import fsolve

import bridge
import ratenet
import spiking
from bridge.lowering import lower
from bridge.network.choice import choose_theory
from bridge.network.states import solve
from bridge.theories.master.channels import channels_of
from bridge.theories.master.measured.function import TransferFunction
from bridge.theories.master.model import master_model
from bridge.theories.master.moments import Moments
from bridge.theories.master.population import PopulationTransfer
from ratenet.errors import UnsupportedError
from spiking import Circuit, CustomNeuron, Input, Population, Projection

# Without a leak, its rate is the summed input divided by the threshold, whatever the statistics.
COUNTER = CustomNeuron("n : 1", threshold="n > 10", reset="n -= 10", initial={"n": (0, 10)})
SMALL = {"points": 24, "neurons": 12, "duration": 0.5 * second, "transient": 50 * ms}
BIN = 0.005


class Formula(TransferFunction):
    """A transfer function of the channel rates in closed form."""

    def __init__(self, function, channels):
        self._rates, self._high = function, np.full(channels, 100.0)


def counters(rate=200 * Hz):
    return Circuit(
        [Population("a", 200, COUNTER), Population("b", 50, COUNTER)],
        [
            Projection("a", "a", 0.25, indegree=20, variable="n"),
            Projection("a", "b", 0.25, indegree=40, variable="n"),
            Projection("b", "a", -0.25, indegree=10, variable="n"),
        ],
        [Input("a", rate, 1, variable="n")],
        dt=1 * ms,
    )


@pytest.fixture(scope="module")
def quadratic():
    """The network f_a = 20 + a/2 - b/4 + a^2/500, f_b = a, without spread."""
    circuit = counters().replace(
        populations=[Population("a", 20, COUNTER), Population("b", 10, COUNTER)],
        projections=[p.replace(indegree=None, p=1) for p in counters().projections],
    )
    transfers = [
        Formula(lambda x: x @ [1 / 40, -1 / 40, 0.1] + (x[:, 0] / 20) ** 2 / 500, 3),
        Formula(lambda x: x[:, 0] / 20, 1),
    ]
    channels = [channels_of(lower(circuit), k) for k in range(2)]
    return Moments(lower(circuit), channels, transfers, np.zeros(2), solve)


def by_hand(state):
    """Eq. 3.23 for the network `quadratic`, times T."""
    a, b, aa, ab, bb = state
    f, g, slope = 20 + a / 2 - b / 4 + a * a / 500, a, 0.5 + a / 250
    return [
        f - a + aa / 500,
        g - b,
        -2 * aa + f * (1 / BIN - f) / 20 + (f - a) ** 2 + 2 * (slope * aa - ab / 4),
        -2 * ab + (f - a) * (g - b) + slope * ab - bb / 4 + aa,
        -2 * bb + g * (1 / BIN - g) / 10 + (g - b) ** 2 + 2 * ab,
    ]


def test_second_order_state_solves_the_master_equation(quadratic):
    rates, covariance = quadratic.second_order(quadratic.state.rates, BIN)
    expected = fsolve(by_hand, [30, 30, 100, 100, 100], xtol=1e-12)
    np.testing.assert_allclose([*rates, *covariance[np.triu_indices(2)]], expected, rtol=1e-5)
    assert rates[0] > 1.01 * quadratic.state.rates[0]


def test_the_rate_model_is_the_master_equation(quadratic):
    model = master_model(quadratic, BIN)
    state = {"r": [25, 12] * Hz, "c_a": [90, 30] * Hz**2, "c_b": [30, 70] * Hz**2}
    x = model.start(state)
    found = model.kernel.layout.unpack(model.kernel.rhs(0.0, x))
    a, b, aa, ab, bb = np.array(by_hand([25, 12, 90, 30, 70])) / BIN
    for name, expected in {"r": [a, b], "c_a": [aa, ab], "c_b": [ab, bb]}.items():
        np.testing.assert_allclose(np.asarray(found[name]), expected, rtol=1e-6)
    rhs = model.kernel.rhs
    slopes = [(rhs(0.0, x + step) - rhs(0.0, x - step)) / 0.2 for step in 0.1 * np.eye(6)]
    np.testing.assert_allclose(model.kernel.jacobian(0.0, x), np.transpose(slopes), atol=0.01)


@pytest.mark.parametrize(("onset", "expected"), [(0, 0), (1, 0), (10, 20 + np.sqrt(300))])
def test_start_values_can_ignite_a_self_sustained_state(onset, expected):
    circuit = Circuit(
        Population("a", 1, COUNTER),
        Projection("a", "a", 1, p=1, variable="n"),
        Input("a", 1 * Hz, 0.5, variable="n"),
    )
    bistable = Formula(lambda x: 40 * x[:, 0] ** 2 / (100 + x[:, 0] ** 2), 2)
    network = Moments(
        lower(circuit),
        [channels_of(lower(circuit), 0)],
        [bistable],
        np.array([onset], float),
        solve,
    )
    assert network.state.rates[0] == pytest.approx(expected, abs=1e-5)


def test_the_average_over_the_wiring_has_its_variance():
    circuit = counters().replace(
        projections=[Projection("a", "b", 0.25, p=0.1, weight_sd=0.1, variable="n")]
    )
    channels, rng = channels_of(lower(circuit), 1), np.random.default_rng(0)
    weight = channels.probe.inputs[0].weight
    square = Formula(lambda x: (weight * x[:, 0]) ** 2, 1)
    sources = np.array([10.0, 0, 0])
    found = PopulationTransfer(channels, square, sources, np.array([0.5, 0])).expand(sources[None])

    rates = rng.gamma(4, 2.5, 200)
    rates = 10 + 5 * (rates - rates.mean()) / rates.std()
    drive = ((rng.random((20_000, 200)) < 0.1) * rng.normal(0.25, 0.1, (20_000, 200))) @ rates
    assert found[0][0] - 50**2 == pytest.approx(drive.var(), rel=0.05)


@pytest.fixture(scope="module")
def equation():
    return bridge.master_equation(counters(), **SMALL)


def test_counting_neurons_have_the_rates_of_a_linear_network(equation):
    for name in "ab":
        assert abs(equation.rates[name] - 20 / 0.75 * Hz) < 4 * equation.rate_sem[name] < 3 * Hz
    assert equation.reasons == ()
    assert equation.covariance.shape == (2, 2)
    assert "sd_hz" in repr(equation)


def test_the_model_settles_in_the_predicted_state(equation):
    final = ratenet.integrate(equation.model, 1 * second).final
    np.testing.assert_allclose(final["r"] / Hz, equation.table["predicted_hz"], rtol=1e-4)
    np.testing.assert_allclose(
        np.asarray(final["c_a"]), np.asarray(equation.covariance)[0], rtol=1e-3
    )


def test_a_bin_with_two_spikes_is_doubted(equation):
    longer = bridge.master_equation(counters(), bin_width=100 * ms, **SMALL)
    assert longer.transfers["a"] is equation.transfers["a"]
    assert longer.reasons[0].startswith("bin too long")


def test_input_may_vary_in_time():
    circuit = counters(ratenet.step(100 * Hz, start=0.3 * second) + 100 * Hz)
    varying = bridge.master_equation(circuit, **SMALL)
    path = ratenet.integrate(varying.model, 0.6 * second, dt=10 * ms)
    np.testing.assert_allclose(path["r"][[29, 60], 0] / Hz, [10 / 0.75, 20 / 0.75], rtol=0.1)
    with pytest.raises(ValueError, match="varies in time"):
        _ = varying.rates


def test_a_population_without_input_keeps_its_own_rate():
    clock = CustomNeuron(
        "dx/dt = 25*Hz : 1", threshold="x > 1", reset="x -= 1", initial={"x": (0, 1)}
    )
    found = bridge.master_equation(Circuit(Population("a", 40, clock), dt=1 * ms), **SMALL)
    assert found.rates["a"] / Hz == pytest.approx(25, rel=0.02)


def test_silence_and_runaway_are_named():
    quiet = counters(0 * Hz).replace(projections=counters().projections[:2])
    assert not bridge.master_equation(quiet, **SMALL).table["predicted_hz"].any()
    strong = counters().replace(projections=[Projection("a", "a", 0.7, indegree=20, variable="n")])
    found = bridge.master_equation(strong, **SMALL)
    assert found.reasons[0].startswith("runaway")
    assert np.isnan(found.rates["a"])


def test_auto_picks_it_for_other_neurons_only():
    assert choose_theory("auto", spiking.adex_network()).name == "master"
    assert choose_theory("auto", counters()).name == "master"
    assert choose_theory("auto", spiking.brunel()).name != "master"
    with pytest.raises(UnsupportedError, match="qif has QIF neurons"):
        bridge.master_equation(spiking.qif(eta=-10, delta=2, J=21.2, tau=20 * ms, size=100))
