import dataclasses
import shutil

import pandas as pd
import pytest
from brian2 import ms

import bridge
import spiking

from . import record, sweeps

FOLDERS = record.STORED / "sweeps"
pytestmark = pytest.mark.filterwarnings("ignore:.*was begun with")

# Every way to give a default. "derived" is filled in on construction, as the reset of a LIF is.
NEW_FIELDS = {
    "plain": {"default": None},
    "timed": {"default_factory": lambda: 0 * ms},
    "slow": {"default_factory": lambda: 5 * ms},
    "mapped": {"default_factory": dict},
    "derived": {"default": None},
    "computed": {"default": 0, "init": False},
}
PARTS = (
    *(spiking.Circuit, spiking.Population, spiking.Projection, spiking.Input),
    *(spiking.LIF, spiking.QIF, spiking.CustomNeuron, spiking.ConductanceLIF, spiking.AdEx),
)


def extended(kind):
    """Return a class as a later release might define it."""

    def post_init(self):
        kind.__post_init__(self)
        object.__setattr__(self, "derived", self.derived or 3)
        object.__setattr__(self, "computed", 4)

    fields = [(name, object, dataclasses.field(**how)) for name, how in NEW_FIELDS.items()]
    options = {"frozen": True, "eq": False, "repr": False, "kw_only": True}
    later = dataclasses.make_dataclass(
        kind.__name__, fields, bases=(kind,), namespace={"__post_init__": post_init}, **options
    )
    later.__module__ = kind.__module__
    return later


LATER = {kind: extended(kind) for kind in PARTS}


def with_new_fields(value, **given):
    if isinstance(value, list | tuple):
        return type(value)(map(with_new_fields, value))
    if isinstance(value, dict):
        return {key: with_new_fields(item) for key, item in value.items()}
    if type(value) not in LATER:
        return value
    old = {f.name: getattr(value, f.name) for f in dataclasses.fields(value) if f.init}
    return LATER[type(value)](**with_new_fields(old), **given)


def copy_of(name, tmp_path):
    return shutil.copytree(FOLDERS / name, tmp_path / name)


def assert_as_released(table, name):
    """Later releases may add columns. Seeds, parameters and simulated spikes must not change."""
    released = bridge.load_sweep(FOLDERS / name)
    # "jump" has been corrected, and any theory may now be too uncertain to be reliable.
    moved = released["theory"] == "jump"
    assert table["predicted_hz"][moved].tolist() == pytest.approx(
        released["predicted_hz"][moved].tolist(), rel=0.03, abs=0.1
    )
    table, doubted = table.copy(), table["reasons"] == "uncertain"
    for rows, columns in ((moved, ["predicted_hz", "error"]), (doubted, ["reliable", "reasons"])):
        table.loc[rows, columns] = released.loc[rows, columns]
    pd.testing.assert_frame_equal(table[released.columns], released, rtol=1e-5, atol=1e-6)


@pytest.mark.parametrize("name", sweeps.SWEEPS)
def test_a_folder_of_the_release_loads_and_resumes(name, tmp_path):
    folder = copy_of(name, tmp_path)
    first, last = sorted((folder / "chunks").iterdir())
    stored = pd.concat(map(pd.read_parquet, (first, last)), ignore_index=True)
    columns = ["point", "population", "predicted_hz", "simulated_hz", "seed"]
    pd.testing.assert_frame_equal(bridge.load_sweep(folder)[columns], stored[columns])
    last.unlink()
    stamp = first.stat().st_mtime_ns
    assert_as_released(sweeps.run(name, folder), name)
    assert first.stat().st_mtime_ns == stamp
    assert_as_released(bridge.load_sweep(folder), name)


def test_a_sweep_that_was_interrupted_under_the_release_resumes(tmp_path):
    folder = copy_of("interrupted", tmp_path)
    with pytest.warns(UserWarning, match="1 of 2 points"):
        assert set(bridge.load_sweep(folder)["point"]) == {0}
    assert_as_released(sweeps.run("wta", folder, seed=None), "wta")


@pytest.mark.parametrize("name", sweeps.SWEEPS)
def test_new_fields_at_their_defaults_leave_it_the_same_sweep(name, tmp_path):
    folder, call = copy_of(name, tmp_path), with_new_fields(sweeps.SWEEPS[name])
    if name == "neurons":  # its table names the neurons, and must go on naming them alike
        (folder / "chunks" / "000001.parquet").unlink()
    make = call["function"]
    call["function"] = lambda **arguments: with_new_fields(make(**arguments))
    assert_as_released(sweeps.run(name, folder, **call), name)


@pytest.mark.parametrize(
    "given",
    [{"plain": 0}, {"timed": 1 * ms}, {"slow": 0 * ms}, {"mapped": {"a": 1}}, {"derived": 5}],
    ids=lambda given: next(iter(given)),
)
def test_a_new_field_in_use_makes_it_another_sweep(given, tmp_path):
    def make(**arguments):
        return with_new_fields(spiking.wta(**arguments), **given)

    with pytest.raises(bridge.SweepFolderError, match="other circuits"):
        sweeps.run("wta", copy_of("wta", tmp_path), function=make)
