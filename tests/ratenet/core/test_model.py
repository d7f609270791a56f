import pickle

import brian2 as b2
import mpmath
import numpy as np
import pytest
from brian2 import DimensionMismatchError, Hz, ms, mV, nA, second
from numpy.testing import assert_allclose
from scipy import sparse

import ratenet
from ratenet import NumericalFunction, RateModel, UnsupportedError

RNG = np.random.default_rng(0)
W1, W2 = RNG.normal(size=(2, 3, 3))


def chained(first=W1, **options):
    """Two couplings, one feeding the other, and a numerical function of the unit's index."""
    gain = NumericalFunction(
        lambda x, i: (1 + i) * np.sin(x),
        lambda x, i: ((1 + i) * np.cos(x), 0),
        arg_units=[1, 1],
        return_unit=1,
    )
    return RateModel(
        """dr/dt = (-r + second_hop*Hz + I)/tau : Hz
           da/dt = (r/Hz - a*first_hop)/tau : 1
           out = tanh(r/Hz)*a : 1
           relay = gain(first_hop*g, i) + a : 1""",
        parameters={"tau": [10, 20, 30] * ms, "I": 1 * Hz, "g": 0.7},
        couplings={"second_hop": (W2, "relay"), "first_hop": (first, "out")},
        functions={"gain": gain},
        labels=["x", "y", "z"],
        **options,
    )


def chained_by_hand(x, g=0.7, drive=1.0, first=W1):
    r, a, tau = x[:3], x[3:], np.array([0.01, 0.02, 0.03])
    hop = first @ (np.tanh(r) * a)
    relay = np.arange(1, 4) * np.sin(hop * g) + a
    return np.concatenate([(-r + W2 @ relay + drive) / tau, (r - a * hop) / tau])


@pytest.mark.parametrize("form", [np.array, sparse.csr_matrix])
def test_kernel_matches_complex_step_derivatives(form):
    kernel, x, h = chained(form(W1)).kernel, np.linspace(-1, 1, 6), 1e-30j
    exact = np.array([chained_by_hand(x + h * e).imag for e in np.eye(6)]).T / h.imag
    assert_allclose(kernel.rhs(0.0, x), chained_by_hand(x))
    assert_allclose(kernel.jacobian(0.0, x), exact, atol=1e-11)
    assert_allclose(kernel.tangent(0.0, x, np.eye(6)), exact.T, atol=1e-11)
    moved = {
        "g": chained_by_hand(x, g=0.7 + h),
        "I[y]": chained_by_hand(x, drive=1 + h * np.eye(3)[1]),
        "first_hop[x, 2]": chained_by_hand(x, first=W1 + h * np.outer([1, 0, 0], [0, 0, 1])),
    }
    for address, value in moved.items():
        assert_allclose(kernel.parameter_derivative(0.0, x, address), value.imag / h.imag)


def test_batches_of_states_and_parameters_broadcast():
    x, gains = RNG.normal(size=(4, 1, 6)), np.array([0.1, 0.5])
    kernel = chained().kernel
    batch = kernel.at({"g": gains})
    assert_allclose(batch.rhs(0.0, x)[3, 1], chained_by_hand(x[3, 0], g=0.5))
    assert_allclose(batch.jacobian(0.0, x)[3, 1], kernel.at({"g": 0.5}).jacobian(0.0, x[3, 0]))


@pytest.mark.parametrize(
    ("code", "exact", "points"),
    [
        ("x/(1 - exp(-x/2))", lambda x: x / -mpmath.expm1(-x / 2), [0, 1e-13, 1e-3, 3, -2000]),
        (
            "0.1*(x - 4)/(exp((x - 4)/5) - 1)",
            lambda x: (x - 4) / 10 / mpmath.expm1((x - 4) / 5),
            [4],
        ),
        ("exprel(x)", lambda x: mpmath.expm1(x) / x, [0, 0.009, 0.011, -5]),
        ("1/(1 + exp(800 - x))", lambda x: 1 / (1 + mpmath.exp(800 - x)), [-900, 800, 2000]),
        ("log(1 + exp(x))", lambda x: mpmath.log1p(mpmath.exp(x)), [-800, 0, 800]),
        ("clip(x, 0, inf)**p", lambda x: max(x, 0) ** 2.5, [-1, 2]),
        ("clip(x, -1, 1) + abs(x)", lambda x: min(max(x, -1), 1) + abs(x), [-2, -0.5, 0.5, 2]),
        ("x*int(x > 1 and not x >= 3)", lambda x: x * (1 < x < 3), [0, 2, 4]),
        ("x % 2 + int(x) + ceil(x)", lambda x: x % 2 + int(x) + mpmath.ceil(x), [-1.5, 2.5]),
        ("arctan(x) + log10(x)/sqrt(x)", lambda x: mpmath.atan(x) + mpmath.log10(x) / x**0.5, [2]),
    ],
)
def test_functions_and_slopes_match_mpmath(code, exact, points):
    kernel = RateModel(f"dx/dt = ({code})/second : 1", parameters={"p": 2.5}).kernel
    with mpmath.workdps(120):
        near = [mpmath.mpf(point) + mpmath.mpf("1e-30") for point in points]
        wanted = np.array([[exact(x), mpmath.diff(exact, x)] for x in near], dtype=float)
    x = np.array(points, dtype=float)[:, None]
    for function, column in ((kernel.rhs, 0), (kernel.jacobian, 1)):
        assert_allclose(function(0.0, x).ravel(), wanted[:, column], rtol=1e-10, atol=1e-25)
        singly = np.ravel([function(0.0, row) for row in x])
        assert_allclose(singly, wanted[:, column], rtol=1e-10, atol=1e-25)


@pytest.mark.parametrize(
    "drive",
    [
        2 * Hz,
        ratenet.sine(2 * Hz, 50 * Hz),
        [1 * Hz, ratenet.sine(2 * Hz, 50 * Hz), 1 * Hz],
        b2.TimedArray([[1, 2, 3], [0, 5, 1]] * Hz, dt=1 * ms),
    ],
)
def test_brian_takes_the_same_euler_steps(drive):
    model = chained(initial={"r": [1, -1, 0.5] * Hz, "a": 0.3}).with_parameters(I=drive)
    group = model.to_brian(method="euler", dt=0.5 * ms)
    b2.Network(group).run(2 * ms)
    x = model.start()
    for step in range(4):
        x = x + 5e-4 * model.kernel.rhs(step * 5e-4, x)
    assert_allclose(np.concatenate([group.r_[:], group.a[:]]), x)


def test_with_parameters_leaves_the_original_and_shares_the_code():
    model = chained()
    changed = model.with_parameters({"I[z]": 3 * Hz}, g=0.2, first_hop=W2)
    x = np.ones(6)
    assert_allclose(changed.kernel.rhs(0.0, x), chained_by_hand(x, 0.2, [1, 1, 3], W2))
    assert_allclose(model.kernel.rhs(0.0, x), chained_by_hand(x))
    assert changed.kernel.system is chained().kernel.system


def test_states_carry_units_and_addresses():
    model = chained(initial={"r": 2 * Hz, "r[y]": 5 * Hz})
    assert model.initial["r[y]"] == 5 * Hz
    assert_allclose(model.initial["r"] / Hz, [2, 5, 2])
    assert model.evaluate("out[y]", {"a": 2}) == pytest.approx(2 * np.tanh(5))
    assert model.derivative({"a": 0})["a"][0] / Hz == pytest.approx(200)


def test_model_survives_pickling():
    model = RateModel("dv/dt = -v/tau : volt", parameters={"tau": 5 * ms})
    assert pickle.loads(pickle.dumps(model)).derivative({"v": 5 * mV})["v"] == -1 * mV / ms


def test_from_group_reads_namespace_values_and_timed_arrays():
    tau, stimulus = 10 * ms, b2.TimedArray([0, 2] * mV, dt=1 * second)  # noqa: F841
    group = b2.NeuronGroup(
        5,
        """dv/dt = (R*I - v + stimulus(t))/tau : volt (unless refractory)
           I : amp (constant)""",
        namespace={"R": 1 * mV / nA},
        threshold="v > 1*volt",
        refractory=1 * ms,
    )
    group.I = 3 * nA
    model = RateModel.from_group(group)
    assert model.size == 1
    assert model.derivative({"v": 1 * mV}, 1.5 * second)["v"] / (mV / ms) == pytest.approx(0.4)
    group.I = "i*nA"
    assert RateModel.from_group(group).size == 5
    assert RateModel.from_group(group, index=2).parameters["I"] == 2 * nA


def test_from_group_reads_summed_synapses_and_python_functions():
    @b2.check_units(x=Hz, result=Hz)
    def square(x):
        return x**2 / Hz

    group = b2.NeuronGroup(3, "dr/dt = (square(drive) - r)/second : Hz\ndrive : Hz")
    synapses = b2.Synapses(group, group, "w : 1\ndrive_post = -w*r_pre/2 : Hz (summed)")
    synapses.connect()
    synapses.w = W1[synapses.j[:], synapses.i[:]]
    kernel = RateModel.from_group(group, synapses=synapses).kernel
    r = np.array([1.0, 2, 3])
    assert_allclose(kernel.rhs(0.0, r), (W1 @ r / 2) ** 2 - r)
    assert_allclose(kernel.jacobian(0.0, r), (W1 @ r / 2)[:, None] * W1 - np.eye(3), rtol=1e-7)


@pytest.mark.parametrize(
    ("right", "options", "error", "words"),
    [
        ("-x/ms + xi/ms**0.5", {}, UnsupportedError, "noise term 'xi'"),
        ("rand()/ms", {}, UnsupportedError, "'rand'"),
        ("-x/dt", {}, UnsupportedError, "'dt'"),
        ("-x/tua", {"parameters": {"tau": ms}}, ValueError, "Unknown name 'tua'"),
        ("-x/tau", {"parameters": {"tau": 1}}, DimensionMismatchError, "equation for 'x'"),
        ("-x/tau", {"parameters": {"tau": np.nan * ms}}, ValueError, "tau must be finite"),
        ("a/ms", {"parameters": {"a": [1, 2]}, "size": 3}, ValueError, "2 from 'a'"),
        ("c/ms", {"couplings": {"c": ([[1, 2]], "x")}}, ValueError, "square"),
        ("c/ms", {"couplings": {"c": ([[1]], "y")}}, ValueError, "source 'y'"),
        ("c/ms", {"couplings": {"c": ([[1]], "c")}}, ValueError, "'c'|loop"),
        ("-x/ms", {"bounds": {"x": (1, 0)}}, ValueError, "low < high"),
        ("-x/ms", {"initial": {"x": 1 * mV}}, DimensionMismatchError, "initial"),
        ("-x/ms", {"parameters": {"cm": 1}}, ValueError, "'cm' is a unit"),
    ],
)
def test_errors_name_the_term(right, options, error, words):
    with pytest.raises(error, match=words):
        RateModel(f"dx/dt = {right} : 1", **options)


def test_brian_gets_the_users_own_constants_so_that_it_sees_no_conflict():
    tau = 5 * ms
    model = RateModel("dv/dt = (rest - v)/tau : volt", parameters={"tau": tau, "rest": 1 * mV})
    namespace = model.with_parameters(rest=0).to_brian().namespace
    assert namespace["tau"] is tau
    assert namespace["rest"].dim == mV.dim
