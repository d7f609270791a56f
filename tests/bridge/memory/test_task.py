import numpy as np
import pytest
from brian2 import DimensionMismatchError, Hz, ms, second
from numpy.testing import assert_allclose

import bridge


@pytest.mark.parametrize(("blue_on", "green_on"), [("left", "right"), ("right", "left")])
def test_binding_is_learned_kept_and_forgotten(blue_on, green_on):
    trial = bridge.memory_trial(cue=3 * second, target="green", blue_on=blue_on, seed=0)
    assert (trial.answer, trial.correct, trial.cleared) == (green_on, True, True)
    assert all(weight[:45].max() == 0 and weight[-1] < 0.01 for weight in trial.weights.values())
    assert trial.weights[blue_on, "blue"][2900] > 0.8
    assert trial.weights[blue_on, "green"][2900] < 0.1


def test_a_location_can_ask_for_its_colour():
    assert bridge.memory_trial(target="right", blue_on="right", seed=1).answer == "blue"


@pytest.mark.parametrize(
    "changes", [{"J_learned": 0, "J_E": 3}, {"gamma_amplitude": 0}], ids=["rule", "sample"]
)
def test_decoding_needs_the_rule_and_the_timing_of_the_sample(changes):
    table = bridge.memory_accuracy(trials=24, parameters=changes, seed=0).table
    # At chance, 20 or more of 24 has a probability below 0.001.
    assert (table["margin_hz"] > 0).sum() < 20


def test_without_beta_the_memory_stays():
    assert not bridge.memory_trial(parameters={"beta_amplitude": 0}, seed=0).cleared


def test_a_row_of_the_table_repeats_its_trial():
    result = bridge.memory_accuracy("phase", 4, seed=3)
    assert len(result.table.groupby(["target", "blue_on"])) == 4
    row = result.table.iloc[3]
    trial = bridge.memory_trial(
        "phase", row.cue_s * second, target=row.target, blue_on=row.blue_on, seed=row.seed
    )
    assert trial.margin / Hz == row.margin_hz
    assert "4 trials" in repr(result)


def test_spiking_network_learns_as_its_mean_field_does():
    options = {"cue": 0.4 * second, "blue_on": "right", "seed": 0}
    network, mean_field = (bridge.memory_trial(size=size, **options) for size in (300, None))
    assert (network.answer, network.cleared) == ("right", True)
    for pair, weight in mean_field.weights.items():
        assert_allclose(network.weights[pair][400], weight[400], atol=0.1)


def test_defaults_cannot_be_changed_by_accident():
    bridge.memory_parameters()["tau_learn"] *= 2
    assert bridge.memory_parameters()["tau_learn"] == 3 * ms


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ({"model": "hebian"}, ValueError, "Did you mean 'hebbian'"),
        ({"cue": 0.1 * second}, ValueError, "cue must be at least 0.4"),
        ({"cue": 1}, DimensionMismatchError, "cue"),
        ({"target": "red"}, ValueError, "target"),
        ({"size": 0}, ValueError, "size"),
        ({"parameters": {"J": 1}}, ValueError, "key of parameters"),
        ({"parameters": {"tau_learn": 0 * ms}}, ValueError, "tau_learn"),
        ({"parameters": {"J_E": np.nan}}, ValueError, "J_E"),
    ],
)
def test_bad_input_is_named(arguments, error, message):
    with pytest.raises(error, match=message):
        bridge.memory_trial(**arguments)
