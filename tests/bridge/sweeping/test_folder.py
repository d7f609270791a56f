import errno
import json
import os
import shutil
import signal
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from brian2 import Hz, kHz, ms

import bridge
import spiking
from spiking.networks.recorder import SpikeRecorder

# Written by ``run(FORMAT_1)``. tests/release has folders with every kind of circuit.
FORMAT_1 = Path(__file__).parent / "format_1"
CALL = {
    "function": spiking.wta,
    "grid": {"alpha1": [0.0, 0.05, 0.6], "input_rate": [[3000, 2000]] * Hz},
    "fixed": {"beta1": 0.1, "beta2": 0.1, "input_weight": 0.05},
    "duration": 40 * ms,
    "theories": ["linear"],
    "seed": 0,
    "chunk_size": 1,
    "workers": 1,
}


def run(out, **changes):
    return bridge.sweep(**CALL | changes, out=out)


def stamps(folder):
    return {path.name: path.stat().st_mtime_ns for path in (folder / "chunks").iterdir()}


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    return tmp_path_factory.mktemp("finished")


@pytest.fixture
def whole(finished):
    return run(finished)


@pytest.fixture
def folder(finished, whole, tmp_path):
    return shutil.copytree(finished, tmp_path / "copy")


def test_the_manifest_holds_parameters_units_seed_and_versions(folder):
    manifest = json.loads((folder / "manifest.json").read_text())
    assert (manifest["format"], manifest["seed"], manifest["duration_s"]) == (1, 0, 0.04)
    rate = {"name": "input_rate", "column": "input_rate_hz", "unit": "Hz", "values": [[3000, 2000]]}
    assert manifest["parameters"][1] == rate
    assert manifest["versions"]["numpy"] == np.__version__


def test_other_tools_can_read_the_chunks(folder, whole):
    columns = ["point", "alpha1", "population", "simulated_hz"]
    pd.testing.assert_frame_equal(pd.read_parquet(folder / "chunks")[columns], whole[columns])


def test_an_equal_call_returns_the_stored_table(folder, whole):
    before = stamps(folder)
    grid = {"alpha1": np.array([0, 0.05, 6 * 0.1]), "input_rate": [[3 * kHz, 2 * kHz]]}
    again = run(folder, function=lambda **k: spiking.wta(**k), grid=grid, seed=None, chunk_size=9)
    pd.testing.assert_frame_equal(again, whole)
    assert stamps(folder) == before


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"seed": 1}, "seed is 0 there and 1 here"),
        ({"duration": 50 * ms}, "duration_s is 0.04 there and 0.05 here"),
        ({"repeats": 2}, "repeats"),
        ({"theories": ["regular"]}, "theories"),
        ({"max_rate": 1 * kHz}, "max_rate_hz"),
        ({"fixed": CALL["fixed"] | {"p": 0.2}}, r"fixed\['p'\] is absent there and 0.2 here"),
        ({"grid": CALL["grid"] | {"alpha1": [0.0, 0.04, 0.6]}}, "column 'alpha1'"),
        ({"grid": dict(reversed(CALL["grid"].items()))}, "order of the parameters"),
        ({"function": lambda **k: spiking.wta(**k, tau=10 * ms)}, "returns other circuits"),
    ],
)
def test_a_different_sweep_is_refused_with_the_reason(folder, whole, changes, reason):
    with pytest.raises(bridge.SweepFolderError, match=reason):
        run(folder, **changes)
    pd.testing.assert_frame_equal(bridge.load_sweep(folder), whole)


def test_a_full_disk_loses_no_finished_chunk(tmp_path, whole, monkeypatch):
    def fill_up(descriptor):
        if (tmp_path / "chunks" / "000000.parquet").exists():
            os.ftruncate(descriptor, 10)
            raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", fill_up)
        with pytest.raises(OSError, match="1 of 3 points are stored"):
            run(tmp_path)
    before = stamps(tmp_path)
    assert list(before) == ["000000.parquet"]
    pd.testing.assert_frame_equal(run(tmp_path), whole)
    assert before.items() <= stamps(tmp_path).items()


def test_ctrl_c_in_a_simulation_stores_no_truncated_run(tmp_path, whole, monkeypatch):
    collect = SpikeRecorder.collect

    def interrupt(recorder):
        if (tmp_path / "chunks").exists():
            signal.raise_signal(signal.SIGINT)
        return collect(recorder)

    with monkeypatch.context() as patch:
        patch.setattr(SpikeRecorder, "collect", interrupt)
        with pytest.raises(KeyboardInterrupt):
            run(tmp_path)
    with pytest.warns(UserWarning, match="1 of 3 points"):
        pd.testing.assert_frame_equal(bridge.load_sweep(tmp_path), whole.head(3))
    pd.testing.assert_frame_equal(run(tmp_path), whole)


@pytest.mark.parametrize("damage", ["cut short", "swapped"])
def test_a_damaged_chunk_is_computed_again(folder, whole, damage):
    first, second = sorted((folder / "chunks").iterdir())[:2]
    second.write_bytes(second.read_bytes()[:-20] if damage == "cut short" else first.read_bytes())
    with pytest.warns(UserWarning, match="000001.parquet is damaged"):
        pd.testing.assert_frame_equal(run(folder), whole)
    pd.testing.assert_frame_equal(bridge.load_sweep(folder), whole)


def test_a_second_writer_in_this_process_is_refused(tmp_path):
    def nested(**arguments):
        if (tmp_path / "manifest.json").exists():
            run(tmp_path)
        return spiking.wta(**arguments)

    with pytest.raises(bridge.SweepFolderError, match="being written"):
        run(tmp_path, function=nested)
    with pytest.warns(UserWarning, match="0 of 3 points"):
        assert bridge.load_sweep(tmp_path).empty


@pytest.mark.parametrize(
    ("manifest", "reason"),
    [
        ('{"format": 2}', "Upgrade ratebridge"),
        ('{"format": 1}', "damaged"),
        ('{"name": "a web app"}', "not that of a sweep"),
        ("[", "damaged"),
        (None, "no manifest.json"),
    ],
)
def test_an_unknown_folder_is_refused_and_left_as_it_is(folder, manifest, reason):
    path, before = folder / "manifest.json", stamps(folder)
    path.unlink() if manifest is None else path.write_text(manifest)
    for opening in (run, bridge.load_sweep):
        with pytest.raises(bridge.SweepFolderError, match=reason):
            opening(folder)
    assert stamps(folder) == before
    assert (path.read_text() if path.exists() else None) == manifest


def test_paths_that_hold_no_sweep(tmp_path):
    with pytest.raises(FileNotFoundError, match="holds no sweep"):
        bridge.load_sweep(tmp_path)
    with pytest.raises(bridge.SweepFolderError, match="Give a folder"):
        run(__file__)


def test_resuming_with_other_versions_warns(folder):
    manifest = json.loads((folder / "manifest.json").read_text())
    manifest["versions"]["brian2"] = "1.0"
    (folder / "manifest.json").write_text(json.dumps(manifest))
    (folder / "chunks" / "000002.parquet").unlink()
    with pytest.warns(UserWarning, match="begun with brian2 1.0"):
        run(folder)


def test_format_1_still_opens():
    table = bridge.load_sweep(FORMAT_1)
    assert table["alpha1"].tolist() == [0.0] * 3 + [0.05] * 3 + [0.6] * 3
    assert set(table["input_rate_hz"]) == {(3000, 2000)}
    assert table["simulated_regime"].iloc[-1] == "runaway"
    assert table.attrs["duration_s"] == 0.04


@pytest.mark.filterwarnings("ignore:.*was begun with")
def test_format_1_still_resumes_to_the_same_table(tmp_path):
    copy = shutil.copytree(FORMAT_1, tmp_path / "copy")
    (copy / "chunks" / "000001.parquet").unlink()
    simulated = ["point", "seed", "population", "simulated_hz", "psi"]
    pd.testing.assert_frame_equal(run(copy)[simulated], bridge.load_sweep(FORMAT_1)[simulated])
