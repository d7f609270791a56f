"""A call that is too large says so before it takes the memory."""

import tracemalloc

import numpy as np
import pytest
from brian2 import Hz, ms, second
from scipy import sparse

import ratenet as rn

ROW = np.linspace(1, 2, 50_000)
COLUMN = ROW[:, None]
PAIR = rn.short_term_memory()
FORCED = rn.qif_mean_field(I=rn.sine(1, 10 * Hz))
LOOP = rn.sampled([0, 1], 1 * ms, repeat=True)
CROSSED = {"E1": ROW, "E2": COLUMN}
TWO = {"w": (1, 3), "kappa": (0.5, 1)}


def network(size=50_000, **options):
    return rn.additive(sparse.eye_array(size), "tanh(x)", **options)


def small_response():
    return rn.linear_response(FORCED, FORCED.initial, ROW[:1000] * Hz)


CALLS = {
    "size=": lambda: rn.RateModel("dx/dt = -x/ms : 1", size=1e12),
    "state as an ensemble": lambda: PAIR.derivative(CROSSED),
    "t of shape": lambda: PAIR.evaluate("x1", {"E1": ROW}, COLUMN * second),
    "duration=1e": lambda: rn.integrate(PAIR, 1e300 * second, dt=1e-300 * second),
    "runs": lambda: rn.integrate(PAIR, ms, initial={"E1": ROW}, parameters={"w": COLUMN}),
    "recurrent": lambda: rn.integrate(network(), ms, parameters={"recurrent[0, 1]": [1, 2]}),
    "method='BDF'": lambda: rn.integrate(network(), ms, dt=ms, method="BDF"),
    "repeats": lambda: rn.integrate(PAIR.with_parameters(external=LOOP), 1e8 * second),
    "starts=.* 2 var": lambda: rn.fixed_points(PAIR, starts=1e10),
    "starts=2": lambda: rn.slow_points(PAIR, starts=2e10),
    "starts=3": lambda: rn.continuation(PAIR, "w", (1, 3), starts=3e10),
    "starts=4": lambda: rn.bifurcation_curves(PAIR, TWO, starts=4e10),
    "slices=": lambda: rn.bifurcation_curves(PAIR, TWO, slices=1e10),
    "samples=": lambda: rn.input_output_curve(PAIR, "w", (1, 3), samples=1e9),
    "resolution=3953": lambda: rn.phase_plane(PAIR, resolution=3953),
    "resolution=3228": lambda: rn.basins(PAIR, resolution=3228),
    "initial with": lambda: rn.phase_plane(PAIR, initial={"E1": np.zeros(200_000)}),
    "dense Jacobian": lambda: rn.fixed_point(network(10_001)),
    "Jacobian of": lambda: rn.limit_cycle(network()),
    "a model with": lambda: rn.slow_points(network()),
    "50,000 variables": lambda: rn.continuation(network(), "external", (0, 1)),
    "Jacobians of shape": lambda: network().kernel.jacobian(0.0, ROW),
    "A cycle of": lambda: rn.unforced(network(external=rn.sine(1, 1 * Hz))),
    "harmonics=": lambda: rn.linear_response(FORCED, FORCED.initial, ROW * Hz, harmonics=2000),
    "t with": lambda: small_response()(ROW * second),
    "derivatives": lambda: rn.stroboscopic_map(
        network(100, external=rn.sine(1, 1 * Hz)), {"I": COLUMN[:5000]}
    ),
    "amplitudes": lambda: rn.switching_map(FORCED, ROW * Hz, ROW),
    "points=": lambda: rn.switching_bands(FORCED, [1, 50] * Hz, points=1e10),
    "Raise dt": lambda: rn.noise(1, ms, 1e300 * second),
    "jumps": lambda: rn.plot_stimulus(LOOP, 1e8 * second),
    "sparse=False": lambda: rn.dale_weights(1e5, p=1e-4),
    "sparse=True": lambda: rn.dale_weights(1e6, p=0.1, sparse=True),
    "labels": lambda: rn.population_weights(sparse.eye_array(len(ROW)), ROW),
    "inputs for": lambda: rn.wta(1, 1, 1, inputs=ROW),
    "n=": lambda: rn.wta_eigenvalues(1, 1, 1, n=1e10),
    "beta2 of": lambda: rn.wta_stable(1, ROW, COLUMN),
    "alpha1 of": lambda: rn.wta_regime(ROW, COLUMN, 1),
    "T2 of": lambda: rn.wta_memory(1, 1, 1, T1=ROW, T2=COLUMN),
    "beta of": lambda: rn.wta_regime_map(ROW, ROW),
    "frequency of": lambda: rn.membrane_response(ROW * Hz, COLUMN * ms),
    "drive of": lambda: rn.qif_transfer(ROW, COLUMN),
    "v of": lambda: rn.qif_order_parameter(ROW * Hz, COLUMN),
    "tau_syn": lambda: rn.qif_mean_field(J=np.eye(500), tau_syn=ROW[:500] * ms),
    "x of": lambda: rn.Activation("a*x", parameters={"a": ROW})(COLUMN),
    "rate with": lambda: rn.sigmoid().inverse(np.full(4_000_000, 0.5)),
}


@pytest.mark.parametrize("named", CALLS)
def test_refusal_names_its_cause_and_takes_little_memory(named):
    tracemalloc.start()
    try:
        with pytest.raises(rn.SizeLimitError, match=named) as refusal:
            CALLS[named]()
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert "2 GB" in str(refusal.value)
    assert peak < 1e8
