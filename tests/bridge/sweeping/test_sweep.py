import functools
import threading
from concurrent.futures import ThreadPoolExecutor

import brian2
import numpy as np
import pandas as pd
import pytest
from brian2 import DimensionMismatchError, Hz, TimedArray, kHz, ms, mV
from hypothesis import given
from hypothesis import strategies as st

import bridge
import ratenet
import spiking
from bridge.sweeping.points import checked_points

FIXED = {"beta1": 0.1, "beta2": 0.1, "input_weight": 0.05}
PAIR = functools.partial(spiking.wta, alpha1=0.05, input_rate=3 * kHz, **FIXED)


def predicted(grid=None, function=PAIR, **options):
    return bridge.sweep(function, grid, **{"duration": None, "theories": "linear"} | options)


def test_the_plane_has_a_row_per_point_and_population(tmp_path):
    table = bridge.sweep(
        spiking.wta,
        grid={"alpha1": [0.0, 0.05], "input_rate": [1000, 4750] * Hz},
        fixed=FIXED,
        duration=500 * ms,
        theories=["regular"],
        seed=0,
        out=tmp_path / "runs" / "plane",
    )
    assert table["population"].tolist() == ["e1", "inh"] * 4
    excitatory = table.query("population == 'e1'")
    assert excitatory["alpha1"].tolist() == [0, 0, 0.05, 0.05]
    assert excitatory["input_rate_hz"].tolist() == [1000, 4750] * 2
    assert excitatory["alpha1_star"].tolist() == [0, 0, 0.5, 0.5]
    # Means and s.d. over wirings, which tests/validation/references/spiking_networks.py repeats.
    known = excitatory.tail(2)
    assert (np.abs(known["simulated_hz"] - [31.3, 157.5]) < 4 * np.array([0.6, 3.3])).all()
    assert known["predicted_hz"].tolist() == pytest.approx([43.0, 157.2], abs=0.06)
    assert known["psi_floor"].tolist() == pytest.approx([np.sqrt(np.pi / 400)] * 2, rel=0.05)
    np.testing.assert_allclose(table["error"], table["predicted_hz"] / table["simulated_hz"] - 1)
    pd.testing.assert_frame_equal(bridge.load_sweep(tmp_path / "runs" / "plane"), table)


@pytest.mark.parametrize("repeats", [1, 3])
def test_compare_repeats_a_row_from_its_seed(repeats):
    theories = ["regular", "linear"]
    table = bridge.sweep(
        PAIR, {"alpha1": [0.02, 0.08]}, duration=80 * ms, theories=theories, repeats=repeats, seed=1
    )
    rows = table.query("alpha1 == 0.08").reset_index(drop=True)
    alone = bridge.compare(
        PAIR(alpha1=0.08), 80 * ms, seed=rows["seed"][0], theory=theories, repeats=repeats
    ).table
    pd.testing.assert_frame_equal(rows[alone.columns], alone, check_dtype=False)


def test_batched_rates_agree_with_a_plain_brian2_script():
    rates = []
    for seed in range(4):
        brian2.seed(seed)
        group = brian2.NeuronGroup(
            200, "dv/dt = -v/(20*ms) : 1", threshold="v > 1", reset="v = 0", method="exact"
        )
        group.v = "rand()"
        group.run_regularly("v += 0.05*poisson(0.3)*int(i < 100)", when="synapses")
        synapses = brian2.Synapses(group, group, "w : 1", on_pre="v += w")
        synapses.connect("i < 100 or j < 100", p=0.1)
        synapses.w = np.array([0.05, 0.1, -0.1])[
            (synapses.j[:] >= 100) + 2 * (synapses.i[:] >= 100)
        ]
        spikes = brian2.SpikeMonitor(group[:100])
        brian2.Network(group, synapses, spikes).run(150 * ms)
        rates.append(np.count_nonzero(spikes.t >= 30 * ms) / (100 * 0.12))
    table = bridge.sweep(PAIR, points=[{}] * 16, duration=150 * ms, theories=[], seed=0)
    batched = table.query("population == 'e1'")["simulated_hz"]
    assert batched.nunique() > 8
    assert abs(batched.mean() - np.mean(rates)) < 3.5 * batched.std() * np.sqrt(1 / 4 + 1 / 16)


def test_results_depend_on_the_seed_and_not_on_chunks_or_threads():
    run = functools.partial(
        bridge.sweep, PAIR, {"alpha1": [0.0, 0.04, 0.08]}, duration=30 * ms, theories="linear"
    )
    whole = run(seed=3)
    with ThreadPoolExecutor(2) as threads:
        pd.testing.assert_frame_equal(run(seed=3, chunk_size=2, executor=threads), whole)
    fresh = run()
    assert not fresh["simulated_hz"].equals(whole["simulated_hz"])
    pd.testing.assert_frame_equal(run(seed=fresh.attrs["seed"]), fresh)


def test_runaway_points_are_labelled_and_spare_the_others():
    run = functools.partial(bridge.sweep, PAIR, duration=100 * ms, theories="linear", seed=0)
    table = run({"alpha1": [0.05, 0.6]})
    wild = table.query("alpha1 == 0.6")
    assert set(wild["regime"]) == set(wild["simulated_regime"]) == {"runaway"}
    assert wild[["predicted_hz", "simulated_hz", "error", "psi"]].isna().all(axis=None)
    assert not wild["reliable"].any()
    pd.testing.assert_frame_equal(table.head(2), run({"alpha1": [0.05]}))


def test_qif_circuits_rest_at_the_mean_field_rate():
    fixed = {"delta": 2, "J": 0, "tau": 20 * ms, "size": 1000}
    table = bridge.sweep(spiking.qif, {"eta": [2, 8]}, fixed=fixed, duration=300 * ms, seed=0)
    exact = np.sqrt(np.array([2, 8]) + 2j).real / (np.pi * 0.02)
    assert set(table["theory"]) == {"qif"}
    assert table["predicted_hz"].tolist() == pytest.approx(exact)
    # 1,000 quantiles lack the Lorentzian's tail, which holds about 0.4 Hz.
    assert table["simulated_hz"].tolist() == pytest.approx(exact, abs=1)
    assert "alpha1_star" not in table


def test_input_that_varies_in_time_is_compared_by_its_mean():
    rates = [TimedArray([low, 4000] * Hz, dt=50 * ms) for low in (0, 4000)]
    table = bridge.sweep(PAIR, {"input_rate": rates}, duration=100 * ms, theories="linear", seed=0)
    assert set(table["regime"]) == {"driven"}
    assert table["input_rate"].nunique() == 2
    late, steady = table.query("population == 'e1'")["predicted_hz"]
    assert 0.4 * steady < late < 0.7 * steady


def test_lists_mappings_and_text_become_columns():
    grid = {
        "input_rate": [[5, 4], [5, 3]] * kHz,
        "tau": [10 * ms, 0.02 * brian2.second],
        "delay": [0, 1 * ms],
        "p": [0.1, {"alpha1": 0.2}],
        "input_kind": ["regular"],
        "size": np.array([50]),
    }
    table = predicted(grid)
    last = table.iloc[-1]
    assert table["point"].nunique() == len(table.groupby(list(table.columns[1:7]))) == 16
    assert last.iloc[1:7].to_dict() == {
        "input_rate_hz": (5000, 3000),
        "tau_s": 0.02,
        "delay_s": 0.001,
        "p": "{'alpha1': 0.2}",
        "input_kind": "regular",
        "size": 50,
    }
    assert table.attrs["parameters"]["tau"] == {"column": "tau_s", "unit": "s"}
    assert table["simulated_hz"].isna().all()


def test_listed_points_may_leave_arguments_out():
    table = predicted(points=[{"alpha1": 0.0}, {"beta1": 0.0}]).query("population == 'e1'")
    np.testing.assert_equal(table["alpha1"].to_numpy(), [0, np.nan])
    assert table["alpha1_star"].tolist() == [0, 0.5]
    frame = predicted(points=pd.DataFrame({"alpha1": [0.0, 0.02], "size": [50, 100]}))
    assert frame["alpha1_star"].tolist() == [0, 0, 0.2, 0.2]


def test_values_that_print_alike_stay_apart():
    rules = [lambda: 0.0, lambda: 0.05]
    table = predicted({"rule": rules}, lambda rule: PAIR(alpha1=rule()))
    assert table.groupby("rule")["alpha1_star"].max().to_dict() == {
        "<lambda>": 0,
        "<lambda> (2)": 0.5,
    }


def test_an_argument_named_like_a_result_keeps_both():
    table = predicted({"seed": [7]}, lambda seed: PAIR())
    assert set(table["seed_argument"]) == {7} != set(table["seed"])


def test_a_function_that_changes_a_quantity_in_place_spoils_nothing():
    def doubled(alpha1, rate):
        rate *= 2
        return PAIR(alpha1=alpha1, input_rate=rate)

    table = predicted({"alpha1": [0.05] * 3}, doubled, fixed={"rate": np.array([1500.0]) * Hz})
    assert set(table["predicted_hz"]) == set(predicted({"alpha1": [0.05]})["predicted_hz"])


def test_a_theory_that_fits_only_some_points_is_labelled_at_the_others():
    circuits = {"lif": PAIR(), "qif": spiking.qif(eta=1, delta=1, J=0, tau=20 * ms, size=10)}
    table = predicted({"kind": ["qif", "lif"]}, lambda kind: circuits[kind])
    assert table["regime"].tolist() == ["unsupported", "soft", "soft"]
    with pytest.raises(ratenet.UnsupportedError, match="not LIF"):
        predicted({"kind": ["qif"]}, lambda kind: circuits[kind])


def test_the_bar_counts_points_and_the_time_left(capsys):
    predicted({"alpha1": [0.0, 0.01, 0.02]}, progress=True)
    assert "/3 points" in (shown := capsys.readouterr().err)
    assert "left" in shown


def test_global_state_is_left_alone():
    def state():
        numbers = np.random.get_state()[1].tolist()  # noqa: NPY002
        return numbers, dict(brian2.prefs), brian2.get_device(), brian2.defaultclock.dt

    before = state()
    bridge.sweep(PAIR, {"dt": [0.1, 0.2] * ms}, duration=5 * ms, theories=[], seed=0)
    assert state() == before


@given(st.lists(st.integers(1, 30), min_size=1, max_size=3))
def test_the_checked_sample_holds_every_value_of_every_axis(shape):
    points = checked_points({f"x{k}": range(n) for k, n in enumerate(shape)}, None, {})
    sampled = pd.DataFrame(points.arguments(points.sample()))
    assert sampled.nunique().tolist() == shape
    assert len(sampled) <= 200


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"grid": None}, ValueError, "neither"),
        ({"points": [{}]}, ValueError, "both"),
        ({"grid": {}}, ValueError, "grid is empty"),
        ({"grid": [{"alpha1": 0}]}, TypeError, "grid must map"),
        ({"grid": {"alpha1": []}}, ValueError, r"grid\['alpha1'\] is empty"),
        ({"grid": {"input_rate": 5 * Hz}}, TypeError, "belongs in fixed"),
        ({"grid": {"input_kind": "poisson"}}, TypeError, "must be a list"),
        ({"grid": {"alpha": [0]}}, TypeError, "'alpha'"),
        ({"grid": {"alpha1": [0, np.nan]}}, ValueError, "point 1 of the sweep: alpha1=nan"),
        ({"grid": {"input_rate": [1, 2] * mV}}, DimensionMismatchError, "input_rate"),
        ({"grid": dict.fromkeys("abc", range(1000))}, ratenet.SizeLimitError, "1,000,000,000"),
        ({"grid": {"size": [10**6]}, "duration": 1 * ms}, ratenet.SizeLimitError, "max_synapses"),
        ({"fixed": {"alpha1": 0}}, ValueError, "also varies"),
        ({"function": PAIR()}, TypeError, "got Circuit"),
        ({"function": lambda alpha1: None}, TypeError, "must return a Circuit"),
        ({"duration": 500}, DimensionMismatchError, "duration"),
        ({"duration": 0.01 * ms}, ValueError, "duration must be at least"),
        ({"duration": 5 * ms, "transient": 5 * ms}, ValueError, "transient"),
        ({"theories": ["reguler"]}, ValueError, "Did you mean 'regular'"),
        ({"theories": []}, ValueError, "nothing is left"),
        ({"repeats": 0}, ValueError, "repeats"),
        ({"workers": 0}, ValueError, "workers"),
        ({"chunk_size": 0}, ValueError, "chunk_size"),
        ({"executor": 4}, TypeError, "use workers"),
        ({"executor": ThreadPoolExecutor(), "workers": 2}, ValueError, "Leave one out"),
    ],
)
def test_bad_input_is_named_before_anything_is_stored(options, error, message, tmp_path):
    with pytest.raises(error, match=message):
        predicted(**{"grid": {"alpha1": [0.0]}, "out": tmp_path / "out"} | options)
    assert not (tmp_path / "out").exists()


def test_a_function_that_cannot_be_sent_says_what_to_do():
    lock = threading.Lock()
    with ThreadPoolExecutor(1) as threads, pytest.raises(TypeError, match="workers=1"):
        predicted({"alpha1": [0.0]}, lambda alpha1: lock and PAIR(), executor=threads)
