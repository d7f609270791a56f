"""Published results on rate networks, and on two classic neuron models.

More digits than the sources print come from references/rate_equations.py.
"""

import numpy as np
import pytest
from brian2 import Equations, Hz, mS, ms, mV, second, uA, uF
from numpy.testing import assert_allclose
from scipy.optimize import brentq

import ratenet

W = np.array(
    [
        [-0.0829, -0.0029, 0.1351, 0.0774, -0.0966],
        [0.2379, -0.2140, 0.2123, 0.2141, -0.3315],
        [0.1369, 0.1456, -0.0858, 0.1542, 0.2402],
        [0.1721, -0.2237, -0.0644, 0.1274, 0.1631],
        [0.0096, -0.2021, -0.1910, 0.1389, -0.1448],
    ]
)
EXTERNAL, TAU = [0.4, 1.0, -3.5, 0.7, 1.2] * Hz, 20 * ms
F = ratenet.tanh_sigmoid(maximum=50 * Hz, threshold=2 * Hz)
TABLE_5_1 = {
    "saddle-focus": (
        [2.440, 6.002, 0.289, 7.150, 2.668],
        [0.099 + 1.198j, 0.099 - 1.198j, -1.435, -2.126, -3.501],
    ),
    "saddle": ([16.79, 32.66, 20.32, 0, 0], [2.264, -1, -1, -6.250, -7.779]),
    "stable node": ([45.87, 50, 49.97, 0, 0], [-0.993, -1, -1, -1, -1.640]),
}


@pytest.fixture(scope="module")
def forms():
    return [
        form(W, F, external=EXTERNAL, tau=TAU) for form in (ratenet.wilson_cowan, ratenet.additive)
    ]


def from_rates(forms, rates, duration):
    starts = [{"r": rates * Hz}, {"I": F.inverse(rates * Hz)}]
    return [ratenet.integrate(m, duration, initial=s) for m, s in zip(forms, starts, strict=True)]


def test_ahokainen_table_5_1(forms):
    for model in forms:
        points = ratenet.fixed_points(model)
        assert sorted(point.kind for point in points) == sorted(TABLE_5_1)
        for point in points:
            rates, eigenvalues = TABLE_5_1[point.kind]
            assert_allclose(model.evaluate("r", point) / Hz, rates, rtol=3e-4, atol=5e-4)
            assert_allclose(point.eigenvalues * TAU, eigenvalues, atol=7e-4)


def test_ahokainen_figure_5_1():
    model = ratenet.wilson_cowan(
        [[6.5, -4], [0.8, -2]],
        ratenet.sigmoid(maximum=Hz),
        external=[-1.5, 0] * Hz,
        refractory=2 * ms,
    )
    points = ratenet.fixed_points(model)
    expected = [(0.09076, 0.34853), (0.42531, 0.39101), (0.93942, 0.45837)]
    assert_allclose([point.state["r"] / Hz for point in points], expected, atol=5e-6)
    assert [point.kind for point in points] == ["stable node", "saddle", "stable node"]


def test_ahokainen_figure_5_2_the_additive_network_arrives_sooner(forms):
    runs = from_rates(forms, [30, 40, 45, 20, 10], 0.3 * second)
    slow, fast = (np.abs(run["r"] / Hz - TABLE_5_1["stable node"][0]).max(axis=1) for run in runs)
    assert max(slow[-1], fast[-1]) < 0.006
    assert np.argmax(fast < 1) < np.argmax(slow < 1)


def test_ahokainen_figure_5_3_the_additive_cycle_is_larger(forms):
    runs = from_rates(forms, TABLE_5_1["saddle-focus"][0], 3 * second)
    first, other = (ratenet.limit_cycle(run.model, run.final) for run in runs)
    assert first.stable
    assert first.period / other.period == pytest.approx(1, abs=1e-7)  # they are conjugate
    assert (F(other["I"]).max(axis=0) > first["r"].max(axis=0)).all()


def test_the_basins_are_images_of_each_other_but_differ_at_equal_rates(forms):
    rates = np.random.default_rng(0).uniform(0, 30, (150, 5)) * Hz
    reference = ratenet.basins(forms[0], initial={"r": rates}).labels
    currents = np.stack([rates / Hz @ W.T + EXTERNAL / Hz, F.inverse(rates) / Hz]) * Hz
    mapped, same_rates = ratenet.basins(forms[1], initial={"I": currents}).labels
    assert set(reference) == {0, 1}
    assert (mapped == reference).all()
    assert (same_rates != reference).any()


@pytest.mark.parametrize(
    ("rectified", "low", "saddle"),
    [(False, (0.21874, 0.55308), (0.37820, 0.04968)), (True, (0, 0), (0.35020, 0))],
)
def test_braun_exercise(rectified, low, saddle):
    model = ratenet.short_term_memory(3, rectified=rectified)
    points = ratenet.fixed_points(model)
    assert_allclose([p.state.vector for p in points], [low, saddle, (0.87947, 0.11248)], atol=5e-6)
    assert [point.stable for point in points] == [True, False, True]
    assert len(ratenet.fixed_points(model.with_parameters(w=1.5))) == 1
    (fold,) = ratenet.continuation(model, "w", (1, 4)).bifurcations
    assert (fold.kind, fold.value) == ("fold", pytest.approx(2.380035, abs=1e-6))

    # The isocline solved by hand, on its branch with a positive argument of Φ.
    hump = next(c for c in ratenet.phase_plane(model).nullclines["E1"] if c["E1"].max() > 0.8)
    e1 = hump["E1"]
    assert_allclose(hump["E2"], 3 * e1 - 0.5 - 0.75 * np.sqrt(e1 / (1 - e1)), atol=1e-3)

    sides = {"E1": points[1].state["E1"] + np.array([-0.01, 0.01]), "E2": points[1].state["E2"]}
    ends = ratenet.integrate(model, 0.5 * second, initial=sides).final.vector
    assert_allclose(ends, [low, (0.87947, 0.11248)], atol=1e-5)


@pytest.mark.filterwarnings("ignore::ratenet.RunawayWarning")
def test_ozaki_figures_2_2_to_2_5_simulation_shows_the_predicted_regimes():
    # The grid stays off the borders, where nothing settles in finite time.
    alpha, beta = np.meshgrid(np.arange(0.15, 2.9, 0.5), [0.3, 0.9, 1.5, 2.7])
    weights = {"alpha1": alpha, "beta1": beta}
    model = ratenet.wta(0, 0, 1, inputs=[10, 8])
    run = ratenet.integrate(model, 2 * second, parameters=weights, rtol=1e-6)
    winner, loser = run["u[e1]"][..., 750:], run.final["u[e2]"]
    steady = np.ptp(winner, axis=-1) < 1e-3 * winner.mean(axis=-1)
    regimes = ratenet.wta_regime_map(alpha[0], beta[:, 0]).regimes
    assert set(regimes.flat) == {"soft", "hard", "oscillating", "exploding"}
    assert (run.runaway == (regimes == "exploding")).all()
    assert (steady == np.isin(regimes, ["soft", "hard"])).all()
    assert (loser[regimes == "hard"] < 1e-4).all()
    # The loser survives only while inhibition stays below its input.
    survives = 10 * beta / (1 - alpha + beta) < 8
    assert ((loser > 1e-4) == survives)[regimes == "soft"].all()


def test_ozaki_figure_2_6_soft_region_with_lateral_excitation():
    alpha, beta = np.array([[1.9, 1.9, 2.1, 1.2], [0.46, 0.44, 5, 0.11]])
    stable = ratenet.wta_stable(alpha / 2, beta, 1, alpha2=alpha / 2, active=2)
    assert stable.tolist() == [True, False, False, True]
    assert not ratenet.wta_stable(1.4, 1, 1, alpha2=0.3, active=2)


def test_ozaki_figures_2_8_and_2_9_hysteresis():
    model = ratenet.wta(1.5, 1, 1, inputs=0.8, T1=1, T2=1)
    points = ratenet.fixed_points(model)
    assert_allclose([p.state["u"] for p in points], [(0, 0), (0.4, 0), (1.6, 0.6)], atol=1e-12)
    curve = ratenet.input_output_curve(model, "I[e1]", (0.01, 2.01))
    assert_allclose(curve.forward["u[e1]"], 2 * curve.values * (curve.values > 1), atol=1e-9)
    assert_allclose(curve.backward["u[e1]"], 2 * curve.values * (curve.values > 0.5), atol=1e-9)
    assert len(ratenet.fixed_points(model.with_parameters(alpha1=0.75))) == 1


def test_ozaki_figures_2_10_and_2_11_regimes():
    regimes = ratenet.wta_regime([0.8, 1.8, 2.25], [0.05, 0.95, 1.25], 1)
    assert regimes.tolist() == ["soft", "hard", "exploding"]
    chart = ratenet.wta_regime_map([0.9, 1.4, 1.6, 2.1], [1], thresholds=(1, 2))
    assert chart.regimes.tolist() == [["no memory", "hysteresis", "self-sustained", "unstable"]]


def test_hodgkin_huxley_hopf_points():
    equations = Equations(
        """dv/dt = (I - 120*mS*m**3*h*(v - 115*mV) - 36*mS*n**4*(v + 12*mV)
                    - 0.3*mS*(v - 10.599*mV))/uF : volt
           dm/dt = alpha_m*(1 - m) - 4*exp(-v/(18*mV))/ms*m : 1
           dh/dt = 0.07*exp(-v/(20*mV))/ms*(1 - h) - h/(exp((30*mV - v)/(10*mV)) + 1)/ms : 1
           dn/dt = alpha_n*(1 - n) - 0.125*exp(-v/(80*mV))/ms*n : 1
           alpha_m = 0.1/mV*(25*mV - v)/(exp((25*mV - v)/(10*mV)) - 1)/ms : Hz
           alpha_n = 0.1/exprel((10*mV - v)/(10*mV))/ms : Hz"""
    )
    box = {"v": (-20 * mV, 120 * mV), "m": (0, 1), "h": (0, 1), "n": (0, 1)}
    model = ratenet.RateModel(equations, parameters={"I": 10 * uA}, bounds=box)
    low, high = ratenet.continuation(model, "I", (0 * uA, 200 * uA)).bifurcations
    assert (low.value / uA, high.value / uA) == pytest.approx((9.78, 154.53), abs=0.005)
    assert (low.criticality, high.criticality) == ("subcritical", "supercritical")
    assert ratenet.limit_cycle(model).period / ms == pytest.approx(14.64, abs=0.005)


@pytest.mark.parametrize(
    ("shape", "expected"),
    [
        ((4.4, 2, 30, 0.04), [("hopf", 93.86), ("hopf", 212.02)]),
        ((4, 12, 17.4, 0.067), [("fold", -9.95), ("fold", 39.96), ("hopf", 97.65)]),
    ],
    ids=["class II", "class I"],
)
def test_morris_lecar_bifurcations(shape, expected):
    model = ratenet.RateModel(
        """dv/dt = (I - 2*mS*(v + 60*mV) - gCa*m*(v - 120*mV) - 8*mS*w*(v + 84*mV))/C : volt
           dw/dt = phi*((1 + tanh((v - V3)/V4))/2 - w)*cosh((v - V3)/(2*V4)) : 1
           m = (1 + tanh((v + 1.2*mV)/(18*mV)))/2 : 1""",
        parameters={"I": 0 * uA, "C": 20 * uF, "gCa": shape[0] * mS, "phi": shape[3] / ms}
        | {"V3": shape[1] * mV, "V4": shape[2] * mV},
        bounds={"v": (-90 * mV, 60 * mV), "w": (0, 1)},
    )
    found = ratenet.continuation(model, "I", (-30 * uA, 300 * uA)).bifurcations
    assert [(point.kind, round(point.value / uA, 2)) for point in found] == expected

    # The same points without continuation: along the curve I(v), the trace or the slope vanishes.
    calcium, half, width, phi = shape

    def gate(v):
        return (1 + np.tanh((v - half) / width)) / 2

    def current(v, w):
        m = (1 + np.tanh((v + 1.2) / 18)) / 2
        return 2 * (v + 60) + calcium * m * (v - 120) + 8 * w * (v + 84)

    def vanishing(v, kind):
        z = v + 1e-20j
        if kind == "fold":
            return current(z, gate(z)).imag * 1e20
        return current(z, gate(v)).imag * 1e20 / 20 + phi * np.cosh((v - half) / (2 * width))

    for point in found:
        near = point.state["v"] / mV
        v = brentq(vanishing, near - 1, near + 1, args=(point.kind,))
        assert point.value / uA == pytest.approx(current(v, gate(v)), abs=1e-6)


def test_fitzhugh_nagumo_hopf_points_to_nine_digits():
    model = ratenet.RateModel(
        """dv/dt = (v - v**3/3 - w + I)/ms : 1
           dw/dt = 0.08*(v + 0.7 - 0.8*w)/ms : 1""",
        parameters={"I": 0.0},
    )
    found = ratenet.continuation(model, "I", (0, 2), bounds={"v": (-3, 3), "w": (-3, 3)})
    v = np.array([-1, 1]) * np.sqrt(1 - 0.064)  # where the trace vanishes
    assert_allclose(
        [p.value for p in found.bifurcations], (v + 0.7) / 0.8 - v + v**3 / 3, atol=1e-9
    )
