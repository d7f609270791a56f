"""Structured networks, against closed forms and plain Brian2."""

import pickle

import numpy as np
import pytest
from brian2 import Hz, Network, NeuronGroup, SpikeMonitor, Synapses, ms, nS, second, seed
from scipy.optimize import brentq, fsolve

import bridge
import ratenet
import spiking
from bridge.lowering import lower
from bridge.network.structure.geometry import Geometry
from bridge.network.structure.profiles import has_structure
from bridge.network.structure.report import bump_of
from bridge.theories.single.hearing import Hearing
from ratenet.errors import AssumptionWarning, UnsupportedError
from spiking import LIF, Circuit, Input, Population, Projection

TAU, NOISE, PAUSE = 0.02, 0.3, 5 * ms


def from_matrix(weights, neuron=None, tau_syn=50 * ms, **options):
    post, pre = np.nonzero(weights)
    link = Projection("a", "a", weights[post, pre], wiring=(pre, post), tau_syn=tau_syn, **options)
    return Circuit([Population("a", len(weights), neuron or LIF())], [link])


def drawn(kind, size=600):
    """Return a wiring whose neurons are numbered at random, and where each lies."""
    rng = np.random.default_rng(2)
    place, signs = rng.permutation(size) / size, rng.choice([-1, 1], (size, 3))
    apart = place[:, None] - place
    chance = {
        "dense": 1.0,
        "hubs": 0.1 * rng.lognormal(0, 0.5, size),
        "ring": 0.1 * (1 + np.cos(2 * np.pi * apart)),
        "clusters": np.where(place[:, None] * 5 // 1 == place * 5 // 1, 0.3, 0.05),
    }.get(kind, 0.1)
    weights = (rng.random((size, size)) < chance) * rng.lognormal(
        0, 0.2 + 0.8 * (kind == "heavy tails"), (size, size)
    )
    return weights * (signs @ signs.T if kind == "patterns" else 1), place


@pytest.mark.parametrize(
    "kind", ["random", "dense", "heavy tails", "hubs", "ring", "clusters", "patterns"]
)
def test_structure_is_found_however_the_neurons_are_numbered(kind):
    weights, place = drawn(kind)
    hearing = Hearing(lower(from_matrix(weights)))
    assert has_structure(hearing) == (kind in ("hubs", "ring", "clusters", "patterns"))
    if kind == "ring":
        geometry = Geometry.found_in(hearing)
        found = np.exp(2j * np.pi * geometry.parts[0].positions[:, 0])
        # Sixty synapses each way place a neuron to about 0.13 rad, up to a turn and a flip.
        assert max(abs(np.mean(found**n * np.exp(2j * np.pi * place))) for n in (1, -1)) > 0.98
        assert geometry.kind == "ring"
    if kind == "clusters":
        geometry = Geometry.found_in(hearing)
        assert len(set(zip(geometry.labels, place * 5 // 1, strict=True))) == 5
        assert geometry.names[0] == "a_cluster0"
    if kind == "patterns":
        assert Geometry.found_in(hearing).kind == "patterns"


def network_of(weights, drive):
    cells = NeuronGroup(
        len(weights),
        """dv/dt = (drive - v + current)/(20*ms) + 0.3*xi/sqrt(20*ms) : 1
           dcurrent/dt = -current/(5*ms) : 1
           drive : 1""",
        threshold="v > 1",
        reset="v = 0",
        method="euler",
        name="cells",
    )
    cells.drive, cells.v = drive, np.random.default_rng(0).random(len(weights))
    links = Synapses(cells, cells, "w : 1", on_pre="current += 4*w", name="links")
    post, pre = np.nonzero(weights)
    links.connect(i=pre, j=post)
    links.w = weights[post, pre]
    return Network(cells, links)


@pytest.mark.parametrize("kind", ["random", "ring"])
def test_each_neuron_fires_as_in_brian2(kind):
    weights, place = drawn(kind, 400)
    net = network_of(-0.03 * weights, 1.8 + 0.4 * np.cos(2 * np.pi * place))
    found = bridge.predict(net)
    net.add(monitor := SpikeMonitor(net["cells"]))
    seed(0)
    net.run(1.1 * second)
    simulated = np.bincount(monitor.i[monitor.t > 0.1 * second], minlength=400)
    assert getattr(found.structure, "kind", "random") == kind
    assert 1 - np.mean((found.neuron_rates["cells"] / Hz - simulated) ** 2) / simulated.var() > 0.9
    assert found.rates["cells"] / Hz == pytest.approx(simulated.mean(), rel=0.03)
    assert found.neuron_rates["cells"].mean() / found.rates["cells"] == pytest.approx(1, abs=1e-3)
    ax = bridge.plot_neuron_rates(found, {"cells": simulated * Hz}, kind="scatter")
    assert np.array_equal(ax.collections[0].get_offsets()[:, 1], simulated)


def test_a_reading_of_statistics_names_the_structure_that_it_loses():
    net = network_of(-0.03 * drawn("ring", 400)[0], 1.8)
    with pytest.warns(AssumptionWarning, match="spatial structure"):
        circuit = bridge.read(net)
    assert not bridge.predict(circuit, theory="diffusion").reliable
    with pytest.warns(AssumptionWarning, match="wiring"):
        assert not bridge.predict(net, theory="diffusion").reliable


def rate_at(mean):
    """Siegert's rate, with the threshold raised for steps of 0.1 ms (Siegmund 1979)."""
    threshold = 1 + 0.5826 * NOISE * np.sqrt(1e-4 / TAU)
    return np.asarray(
        bridge.siegert_rate(
            mean, NOISE, tau=TAU * second, threshold=threshold, reset=0, refractory=PAUSE
        )
    )


# A cosine ring (Ben-Yishai, Bar-Or and Sompolinsky 1995), whose many small synapses add no noise.
ANGLES = 2 * np.pi * (np.arange(360) + 0.5) / 360
UNIFORM, TUNED, DRIVE = -1.0, 7.6, 0.45


def cosine_ring(tuned):
    kernel = (UNIFORM + tuned * np.cos(ANGLES[:, None] - ANGLES)) / len(ANGLES)
    return bridge.predict(
        from_matrix(kernel, LIF(current=DRIVE, noise=NOISE, refractory=PAUSE)), theory="jump"
    )


@pytest.fixture(scope="module")
def ring():
    return cosine_ring(TUNED)


def profile(mean, wave, contrast=1.0):
    return rate_at(DRIVE + TAU * (UNIFORM * mean + contrast * TUNED * wave * np.cos(ANGLES)))


def misses(mean, wave, contrast=1.0):
    rates = profile(mean, wave, contrast)
    return rates.mean() - mean, np.mean(rates * np.cos(ANGLES)) - wave


def test_the_uniform_state_of_a_ring_and_its_waves():
    # The closed form lacks the noise of 360 neurons, which a ring next to its bump amplifies.
    ring = cosine_ring(TUNED / 2)
    rate = brentq(lambda mean: misses(mean, 0)[0], 0, 50)
    mean = DRIVE + TAU * UNIFORM * rate
    slope = (rate_at(mean + 1e-4) - rate_at(mean - 1e-4)) / 2e-4
    assert ring.rates["a"] / Hz == pytest.approx(rate, rel=0.05)
    assert ring.structure.bump is None
    gains = ring.structure.waves["static_gain"]
    assert list(gains[:3]) == pytest.approx(
        slope * TAU * np.array([UNIFORM, TUNED / 4, 0]), abs=0.02
    )


def test_a_bump_has_its_height_and_width_and_no_fold(ring):
    rates = profile(*fsolve(lambda x: misses(*x), (25, 20)))
    _, bump = ring.states
    assert bump.structure.bump.height / Hz == pytest.approx(rates.max(), rel=0.05)
    assert bump.structure.bump.width == pytest.approx(
        2 * np.pi * np.mean(rates > rates.max() / 2), rel=0.05
    )
    assert bump.structure.neutral
    assert "neutral" in str(bump)
    assert "fold" not in [reason.name for reason in bump.reasons]
    assert pickle.loads(pickle.dumps(bump)).structure.bump == bump.structure.bump


def test_a_start_for_each_neuron_places_the_bump(ring):
    start = {"a": 50 * Hz * (np.cos(ANGLES - 1) > 0.5)}
    found = bridge.predict(ring.circuit, theory="jump", start=start)
    assert found.structure.bump.centre == pytest.approx(1, abs=0.1)
    with pytest.raises(ValueError, match="one for each of its 360 neurons"):
        bridge.predict(ring.circuit, start={"a": [1, 2] * Hz})
    with pytest.raises(UnsupportedError, match="drifts"):
        found.covariances().between(a=[0, 1])


def test_the_rate_model_of_a_ring_has_the_fold_of_its_bump(ring):
    def contrast_for(wave):
        return fsolve(lambda x: misses(x[0], wave, x[1]), (wave, 1))[1]

    fold = min(map(contrast_for, np.linspace(4, 22, 19)))
    diagram = ratenet.continuation(bridge.rate_model(ring), "contrast", (0.6, 1.1))
    assert [point.kind for point in diagram.bifurcations] == ["fold"]
    assert diagram.bifurcations[0].value == pytest.approx(fold, rel=0.02)


def test_each_cluster_can_hold_its_activity():
    cluster = np.random.default_rng(0).permutation(300) % 3
    weights = (2.9 * (cluster[:, None] == cluster) - 1.2) / 100
    circuit = from_matrix(weights, LIF(current=0.4, noise=NOISE, refractory=PAUSE))
    states = bridge.predict(circuit, theory="jump").states
    high = brentq(lambda rate: rate_at(0.4 + TAU * 1.7 * rate) - rate, 30, 200)
    assert sorted(state.structure.active for state in states) == [
        (),
        *((f"a_cluster{k}",) for k in range(3)),
    ]
    assert states[-1].neuron_rates["a"].max() / Hz == pytest.approx(high, rel=0.03)


@pytest.mark.parametrize("favoured", [0.0, 0.5])
def test_it_is_said_if_noise_chooses_the_winner(favoured):
    cluster = np.random.default_rng(0).permutation(300) % 3
    weights = (2.9 * (cluster[:, None] == cluster) - 1.2) / 100
    neuron = LIF(current=0.8 + favoured * (cluster == 1), noise=NOISE, refractory=PAUSE)
    found = bridge.predict(from_matrix(weights, neuron), theory="jump")
    assert len(found.structure.active) == 1
    assert ("noise chooses" in str(found)) == (not favoured)


def test_a_delay_makes_waves_of_the_number_that_inhibition_favours():
    kernel = -(1 + 2.5 * np.cos(2 * (ANGLES[:, None] - ANGLES))) * 16 / len(ANGLES)
    circuit = from_matrix(kernel, LIF(current=4, noise=0.6), tau_syn=1 * ms, delay=4 * ms)
    found = bridge.predict(circuit, theory="jump")
    waves = found.structure.waves.set_index("wave_number")
    assert waves["gain"][2] > waves["gain"][0] > 1
    # Inhibition returns in phase where the delay and a lag of up to 90 degrees make half a cycle.
    assert 1 / (4 * 0.005) < waves["frequency_hz"][2] < 1 / (2 * 0.004)
    assert list(waves.index[waves["grows"]]) == [0, 2]
    assert "wave number 2" in found.reasons[0]


def test_random_projections_have_the_synapses_of_the_build_with_seed_0():
    circuit = Circuit(
        [Population("a", 200)],
        [Projection("a", "a", -0.05, p=0.05)],
        [Input("a", 3000 * Hz, 0.03, spread=0.1)],
    )
    run, found = spiking.simulate(circuit, 600 * ms, seed=0), bridge.predict(circuit, theory="jump")
    simulated = spiking.neuron_rates(run.spikes["a"], start=run.transient)
    assert np.corrcoef(found.neuron_rates["a"], simulated)[0, 1] > 0.95
    assert bridge.plot_neuron_rates(found, run, kind="distribution").get_ylabel() == "neurons"
    with pytest.raises(ValueError, match="lies on none"):
        bridge.plot_neuron_rates(found, kind="sheet")


def test_a_bump_is_measured_at_half_its_height():
    found = bump_of(2 + 30 * np.exp(-(np.angle(np.exp(1j * (ANGLES - 0.2))) ** 2) / (2 * 0.5**2)))
    assert found.width == pytest.approx(2.355 * 0.5, rel=0.03)
    assert (found.centre, found.hills) == (pytest.approx(0.2, abs=0.02), 1)
    assert bump_of(np.full(100, 5.0)) is None
    assert bump_of(np.linspace(0, 30, 100), periodic=False) is None


@pytest.mark.parametrize("kind", ["line", "ring"])
def test_short_synapses_make_a_ring_only_if_the_ends_meet(kind):
    apart = np.abs(np.arange(800)[:, None] - np.arange(800))
    apart = np.minimum(apart, 800 - apart) if kind == "ring" else apart
    assert Geometry.found_in(Hearing(lower(from_matrix(1.0 * (apart < 30))))).kind == kind


def test_the_rows_and_columns_of_a_grid_are_a_sheet_and_no_populations():
    cells = NeuronGroup(
        400,
        """dv/dt = (1.2 + x - v)/(20*ms) + 0.3*xi/sqrt(20*ms) : 1
           x : 1 (constant)
           row : 1 (constant)
           column : 1 (constant)""",
        threshold="v > 1",
        reset="v = 0",
        method="euler",
        name="cells",
    )
    cells.row, cells.column = np.divmod(np.arange(400), 20)
    cells.x = "exp(-((row - 5)**2 + (column - 12)**2)/20)"
    links = Synapses(cells, cells, on_pre="v -= 0.02", name="links")
    seed(0)
    links.connect(p="exp(-((row_pre - row_post)**2 + (column_pre - column_post)**2)/18)")
    found = bridge.predict(Network(cells, links), theory="jump")
    assert (found.circuit.names, found.structure.kind) == (("cells",), "sheet")
    places = {tuple(own) for own in np.floor(20 * found.structure.positions["cells"])}
    assert len(places) == 400
    assert found.neuron_rates["cells"].argmax() // 20 in (4, 5, 6)
    ax = bridge.plot_neuron_rates(found)
    assert ax.collections[0].get_array().mean() == pytest.approx(found.rates["cells"] / Hz, rel=0.1)


def test_units_follow_a_cue_into_the_bump(ring):
    cue = Input("a", ratenet.step(2000 * Hz, 0 * ms, 300 * ms), 0.005, gains=np.cos(ANGLES) > 0.5)
    course = bridge.time_course(ring.circuit.replace(inputs=[cue]), 2 * second, theory="jump")
    rates = profile(*fsolve(lambda x: misses(*x), (25, 20)))
    assert course.rates["a"][-1] / Hz == pytest.approx(rates.mean(), rel=0.05)
    assert bridge.stability(ring).stable


@pytest.mark.compiled
def test_other_neurons_on_a_ring_take_a_sampled_table():
    weights, place = drawn("ring", 300)
    post, pre = np.nonzero(weights)
    circuit = Circuit(
        [Population("a", 300, spiking.ConductanceLIF())],
        [Projection("a", "a", 2 * nS * weights[post, pre], wiring=(pre, post), variable="gi")],
        [Input("a", 2000 * Hz, 1 * nS, gains=1 + 0.3 * np.cos(2 * np.pi * place), variable="ge")],
        dt=0.5 * ms,
    )
    found, run = bridge.predict(circuit), spiking.simulate(circuit, 4 * second, seed=0)
    simulated = spiking.neuron_rates(run.spikes["a"], start=run.transient) / Hz
    assert (found.theory, found.structure.kind) == ("sampled", "ring")
    assert np.mean((found.neuron_rates["a"] / Hz - simulated) ** 2) < 0.1 * simulated.var()
    assert found.rates["a"] / Hz == pytest.approx(simulated.mean(), rel=0.05)


@pytest.mark.compiled
def test_the_two_signs_of_a_kernel_are_measured_apart():
    """In the uniform state they only change together, which hides the gain of a pattern."""
    angles = 2 * np.pi * np.arange(200) / 200
    kernel = (UNIFORM * 4 + TUNED * np.cos(angles[:, None] - angles)) / len(angles)
    circuit = from_matrix(kernel, LIF(current=0.9, noise=NOISE, refractory=PAUSE))

    def mean_input(rate):
        return 0.9 + TAU * 4 * UNIFORM * rate

    mean = mean_input(brentq(lambda rate: rate_at(mean_input(rate)) - rate, 0, 50))
    slope = (rate_at(mean + 1e-4) - rate_at(mean - 1e-4)) / 2e-4
    waves = bridge.predict(circuit, theory="sampled", tolerance=None).structure.waves
    assert waves["static_gain"][1] == pytest.approx(slope * TAU * TUNED / 2, rel=0.2)


@pytest.mark.compiled
@pytest.mark.parametrize("slow", ["adaptation", "depression", "a record of the spikes"])
def test_a_bump_that_tires_may_travel(slow):
    """It leaves its own slow feedback behind (Hansel and Sompolinsky 1998)."""
    neuron = spiking.CustomNeuron(
        f"""dv/dt = (0.7 - v + I{" - a" * (slow == "adaptation")})/(20*ms) + 0.3*xi/sqrt(20*ms) : 1 (unless refractory)
            dI/dt = -I/(20*ms) : 1
            da/dt = -a/(100*ms) : 1""",  # noqa: E501
        threshold="v > 1",
        reset="v = 0; a += 0.03",
        refractory=PAUSE,
        method="euler",
    )
    depressing = spiking.Synapse(
        "dx/dt = (1 - x)/(100*ms) : 1 (event-driven)",
        on_pre="efficacy = x; x *= 0.9",
        initial={"x": 1},
    )
    angles = 2 * np.pi * np.arange(120) / 120
    weights = (-3 + 9 * np.cos(angles[:, None] - angles)) / 120
    synapse = depressing if slow == "depression" else None
    circuit = from_matrix(weights, neuron, 0 * ms, variable="I", synapse=synapse)
    start = {"a": 50 * Hz * (np.cos(angles) > 0.5)}
    found = bridge.predict(circuit.replace(dt=0.5 * ms), start=start, tolerance=None)
    assert found.structure.neutral
    names = [reason.name for reason in found.reasons]
    assert ("travelling" in names) == (slow != "a record of the spikes")
