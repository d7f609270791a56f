"""Suárez Segarra (2022). More digits than it prints come from references/rate_equations.py."""

import numpy as np
import pytest
from brian2 import Hz, ms, second
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp
from scipy.special import comb

import bridge
import ratenet
import spiking
from ratenet import pulse_train, qif_mean_field

J, TAU = 15 * 2**0.5, 0.02
STATES = [(5.737071, -2.774150), (33.444761, -0.475874), (72.874199, -0.218397)]
FOLDS, CUSP = [-11.487054, -6.272268], (-3.464102, 11.025516)
FIGURE_6 = {1.6: "recall", 4: "maintenance", 16: "clearance", 80: "maintenance"}


def forced(frequency=16.0, amplitude=1.0):
    return qif_mean_field(I=pulse_train(amplitude, frequency * Hz))


def test_fixed_points():
    points = ratenet.fixed_points(qif_mean_field(eta=-10, delta=2, J=J, tau=20 * ms))
    assert [point.kind for point in points] == ["stable node", "saddle", "stable focus"]
    assert_allclose([point.state.vector for point in points], STATES, atol=1e-6)
    eigenvalue = max(np.asarray(points[2].eigenvalues), key=np.imag)
    assert eigenvalue == pytest.approx(-21.83968 + 234.66251j, abs=1e-5)
    assert eigenvalue.imag / (2 * np.pi) == pytest.approx(37.34770, abs=1e-5)


def test_figure_2_folds():
    folds = ratenet.continuation(qif_mean_field(), "eta", (-16, 0)).bifurcations
    assert [fold.kind for fold in folds] == ["fold", "fold"]
    assert_allclose([fold.value for fold in folds], FOLDS, atol=1e-6)
    assert_allclose(ratenet.qif_folds(), FOLDS, atol=1e-6)


def test_figure_3_cusp():
    assert_allclose(ratenet.qif_cusp(), CUSP, atol=1e-6)
    (cusp,) = ratenet.bifurcation_curves(qif_mean_field(), {"eta": (-8, 0), "J": (5, 16)}).points
    assert_allclose(list(cusp.values.values()), CUSP, atol=1e-6)


def test_figure_8_a_kick_in_voltage_can_leave_the_basin_of_the_focus():
    model = qif_mean_field()
    curves = ratenet.manifolds(model, ratenet.fixed_points(model)[1]).stable
    r, v = np.concatenate([curve.vector for curve in curves]).T
    upper = v > 0
    order = np.argsort(r[upper])
    border = np.interp(STATES[2][0], r[upper][order], v[upper][order])
    starts = {"r": STATES[2][0] * Hz, "v": border + np.array([-0.01, 0.01])}
    ends = ratenet.integrate(model, 1 * second, initial=starts).final.vector
    assert_allclose(ends, [STATES[2], STATES[0]], atol=1e-3)


def test_gamma_and_section_7_amplitudes():
    assert ratenet.pulse_gamma() == pytest.approx(5.675463855, abs=1e-9)
    assert_allclose(ratenet.recall_amplitudes(forced()), [0.797297, 1.487054], atol=1e-6)


def test_slow_forcing_recalls_between_a1_and_a2():
    found = ratenet.switching_map(forced(), 0.05 * Hz, [0.78, 0.82, 1.47, 1.51])
    assert list(found.outcomes[:, 0]) == ["maintenance", "recall", "recall", "switching"]


def test_figure_6_outcomes():
    found = ratenet.switching_map(forced(), list(FIGURE_6) * Hz)
    assert list(found.outcomes[0]) == list(FIGURE_6.values())


def test_band_edges():
    bands = ratenet.switching_bands(forced(), [0.5, 80] * Hz)
    (recall,) = bands[bands.outcome == "recall"].itertuples()
    below, above = bands[bands.outcome == "clearance"].itertuples()
    # The references are the last points of grids of 0.01 Hz and 0.1 Hz.
    assert 1.76 <= recall.high_hz < 1.77
    assert (below.low_hz, above.high_hz) == pytest.approx((13.2, 33.2), abs=0.05)
    assert 32.6 < below.high_hz < 32.7 < above.low_hz < 32.8


def test_heuristic_model_has_the_same_states_but_never_clears():
    model = ratenet.qif_heuristic(I=pulse_train(1, 16 * Hz))
    rates = [point.state["r"] / Hz for point in ratenet.fixed_points(ratenet.unforced(model))]
    assert_allclose(rates, np.array(STATES)[:, 0], atol=1e-6)
    assert list(ratenet.switching_bands(model, [0.1, 100] * Hz).outcome) == [
        "recall",
        "maintenance",
    ]


def test_equation_11():
    (r, v), k, omega = STATES[2], np.arange(1, 11), 2 * np.pi * 4
    pulse = (-1.0) ** k * comb(20, 10 - k) / comb(20, 10)
    denominator = (1j * k * omega * TAU - 2 * v) ** 2 + (TAU * 234.66251) ** 2
    response = ratenet.linear_response(forced(4), {"r": r * Hz, "v": v}, harmonics=10)
    assert_allclose(response.coefficients("r"), 2 * r * pulse / denominator, rtol=1e-5)
    expected = (1j * k * omega * TAU - 2 * v) * pulse / denominator
    assert_allclose(response.coefficients("v"), expected, rtol=1e-5)


def test_figure_9_linear_response_improves_as_the_amplitude_falls():
    errors = []
    for amplitude in (0.01, 0.001):
        model, focus = forced(4, amplitude), {"r": 72.9 * Hz, "v": -0.22}
        orbit = ratenet.periodic_orbit(model, focus)
        errors.append(abs(ratenet.linear_response(model, focus)(orbit.t)["r"] - orbit["r"]).max())
    assert errors[0] / errors[1] == pytest.approx(100, rel=0.1)


def test_figures_11_and_12_orbits():
    def stable_means(frequency):
        return [
            float(o["r"].mean()) for o in ratenet.periodic_orbits(forced(frequency)) if o.stable
        ]

    assert [[mean > 33 for mean in stable_means(f)] for f in (4, 20, 40)] == [
        [False, True],
        [False],
        [False, True],
    ]


def test_figures_13_and_14_bifurcations():
    diagram = ratenet.continue_orbits(forced(), "frequency", [10, 50] * Hz)
    (fold,) = (p for p in diagram.bifurcations if p.kind == "fold" and 13 < p.value / Hz < 13.1)
    doubling = diagram.bifurcations[-1]
    assert doubling.kind == "period doubling"
    for point, multiplier in ((fold, 1), (doubling, -1)):
        frequency = float(point.value)

        def field(t, y, frequency=frequency):  # section 6.1
            r, v = y[:2]
            pulse = 5.675463855 * np.sin(np.pi * frequency * t) ** 20 - 1
            slope = [[2 * v / TAU, 2 * r / TAU], [J - 2 * np.pi**2 * r * TAU, 2 * v / TAU]]
            dv = (v**2 - 10 + pulse) / TAU + J * r - np.pi**2 * TAU * r**2
            return [2 / (np.pi * TAU**2) + 2 * v * r / TAU, dv, *(slope @ y[2:].reshape(2, 2)).flat]

        start = [*point.orbit.state.vector, 1, 0, 0, 1]
        end = solve_ivp(field, (0, 1 / frequency), start, rtol=1e-10, atol=1e-10).y[:, -1]
        assert_allclose(end[:2], start[:2], rtol=1e-6)
        assert abs(np.linalg.eigvals(end[2:].reshape(2, 2)) - multiplier).min() < 1e-4


@pytest.mark.slow
def test_recall_ends_at_a_fold_of_the_resting_orbit():
    (fold,) = ratenet.continue_orbits(forced(), "frequency", [1.6, 2.2] * Hz).bifurcations
    assert fold.kind == "fold"
    assert 1.76 <= fold.value / Hz < 1.77


@pytest.mark.parametrize(("state", "tolerance"), [(STATES[0], 0.04), (STATES[2], 0.012)])
def test_10000_neurons_keep_the_rate_of_the_mean_field(state, tolerance):
    circuit = spiking.qif(size=10_000, initial=(state[0] * Hz, state[1]))
    rate = spiking.qif_activity(circuit, 400 * ms, seed=0)["qif"]["r"][200:].mean()
    assert rate / Hz == pytest.approx(state[0], rel=tolerance)


@pytest.mark.parametrize(
    ("frequency", "start", "end"),
    [
        (1.6, 0, 2),
        (16, 2, 0),
        *(
            pytest.param(*case, marks=pytest.mark.slow)
            for case in [(1.6, 2, 2), (4, 0, 0), (4, 2, 2), (16, 0, 0), (80, 0, 0), (80, 2, 2)]
        ),
    ],
)
def test_figure_6_with_10000_neurons(frequency, start, end):
    stimulus = pulse_train(1, frequency * Hz).window(0 * ms, 500 * ms)
    circuit = spiking.qif(I=stimulus, initial=(STATES[start][0] * Hz, STATES[start][1]))
    final = spiking.qif_activity(circuit, 750 * ms, seed=0)["qif"]["r"][-150:].mean()
    assert final / Hz == pytest.approx(STATES[end][0], rel=0.02 if end else 0.04)


def test_figure_21_decoding_depends_on_the_phase_of_the_cue():
    cues = (0.4 + (20 + np.arange(1, 7) / 6) / 80) * second
    answers = [bridge.memory_trial("phase", cue, seed=0).answer for cue in cues]
    assert answers == ["left"] * 3 + ["right"] * 3


def test_figure_23_facilitation_decodes_but_leaves_a_pair_active():
    result = bridge.memory_accuracy("facilitation", 20, seed=1)
    assert (result.accuracy, result.cleared) == (1, 0)


@pytest.mark.parametrize("model", ["clearance", "frequency"])
def test_appendix_b_trials_fail(model):
    assert bridge.memory_accuracy(model, 40, seed=1).interval[1] < 0.8


@pytest.mark.parametrize("size", [pytest.param(1000, marks=pytest.mark.slow), None])
def test_learned_binding_decodes_at_any_cue_time_and_clears(size):
    result = bridge.memory_accuracy("hebbian", 40, size=size, seed=1)
    assert result.table.groupby("target").correct.mean().min() >= 0.95
    assert result.cleared == 1
