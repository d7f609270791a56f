import contextlib
import importlib.util
import os
import signal
import subprocess
import sys
import time
from concurrent.futures import BrokenExecutor

import pandas as pd
import psutil
import pytest
from brian2 import Hz, ms

import bridge
import spiking

pytestmark = pytest.mark.skipif(os.name != "posix", reason="sends POSIX signals")

OPTIONS = {"duration": 20 * ms, "theories": "linear", "seed": 0, "chunk_size": 1}
GRID = {"alpha1": [0.0, 0.02, 0.04, 0.06]}

# It has no __main__ guard. Its workers hang at the third point, so that it is caught in mid-run.
SCRIPT = f"""
import os, sys, time
from brian2 import Hz, ms, prefs
import bridge, spiking

prefs.codegen.target = "numpy"
parent = os.getpid()

def pair(alpha1):
    if alpha1 > 0.03 and os.getpid() != parent:
        time.sleep(600)
    return spiking.wta(alpha1=alpha1, beta1=0.1, beta2=0.1, input_rate=4000*Hz, input_weight=0.05)

bridge.sweep(pair, {GRID}, duration=20*ms, theories="linear", seed=0, chunk_size=1, workers=2,
             out=sys.argv[1])
"""

MODULE = """
from brian2 import Hz
import spiking

def inhibition():
    return {"beta1": 0.1, "beta2": 0.1}

def pair(alpha1):
    return spiking.wta(alpha1=alpha1, input_rate=4000*Hz, input_weight=0.05, **inhibition())
"""


def pair(alpha1):
    return spiking.wta(alpha1=alpha1, beta1=0.1, beta2=0.1, input_rate=4000 * Hz, input_weight=0.05)


@pytest.fixture(scope="module")
def reference(tmp_path_factory):
    return tmp_path_factory.mktemp("uninterrupted")


@pytest.fixture
def uninterrupted(reference):
    return bridge.sweep(pair, GRID, **OPTIONS, workers=1, out=reference)


def wait_until(condition):
    deadline = time.monotonic() + 300
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.1)


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@pytest.mark.parametrize("end", ["killed", pytest.param("Ctrl-C", marks=pytest.mark.slow)])
def test_an_ended_script_resumes_to_the_same_table(end, tmp_path, uninterrupted):
    (tmp_path / "script.py").write_text(SCRIPT)
    out = tmp_path / "out"
    script = subprocess.Popen([sys.executable, tmp_path / "script.py", out], start_new_session=True)
    try:
        wait_until(lambda: len(list(out.glob("chunks/*"))) == 2 or script.poll() is not None)
        with pytest.raises(bridge.SweepFolderError, match="being written by another process"):
            bridge.sweep(pair, GRID, **OPTIONS, out=out)
        workers = psutil.Process(script.pid).children()
        script.kill() if end == "killed" else os.killpg(script.pid, signal.SIGINT)
        assert script.wait(60) != 0
        assert len(workers) >= 2
        wait_until(lambda: all(map(has_ended, workers)))
    finally:
        with contextlib.suppress(ProcessLookupError):
            os.killpg(script.pid, signal.SIGKILL)
    stamps = {path: path.stat().st_mtime_ns for path in out.glob("chunks/*")}
    resumed = bridge.sweep(pair, GRID, **OPTIONS, workers=1, out=out)
    pd.testing.assert_frame_equal(resumed, uninterrupted)
    assert stamps == {path: path.stat().st_mtime_ns for path in stamps}


def dying(armed, once):
    """Return `pair`, but it kills a worker at the last point for as long as `armed` exists."""
    parent = os.getpid()
    armed.touch()

    def function(alpha1):
        if alpha1 == 0.06 and os.getpid() != parent and armed.exists():
            if once:
                armed.unlink()
            os.kill(os.getpid(), signal.SIGKILL)
        return pair(alpha1)

    return function


def test_a_killed_worker_is_replaced(tmp_path, uninterrupted):
    function = dying(tmp_path / "armed", once=True)
    table = bridge.sweep(function, GRID, **OPTIONS, workers=2, out=tmp_path / "out")
    assert not (tmp_path / "armed").exists()
    pd.testing.assert_frame_equal(table, uninterrupted)


@pytest.mark.slow
def test_workers_that_keep_dying_end_the_sweep_and_it_resumes(tmp_path, uninterrupted):
    function = dying(tmp_path / "armed", once=False)
    with pytest.raises(BrokenExecutor, match="Repeat the same call"):
        bridge.sweep(function, GRID, **OPTIONS, workers=2, out=tmp_path / "out")
    assert list(tmp_path.glob("out/chunks/*"))
    (tmp_path / "armed").unlink()
    resumed = bridge.sweep(function, GRID, **OPTIONS, workers=2, out=tmp_path / "out")
    pd.testing.assert_frame_equal(resumed, uninterrupted)


def test_a_dask_cluster_needs_none_of_our_files(tmp_path, uninterrupted, monkeypatch):
    distributed = pytest.importorskip("distributed")
    (source := tmp_path / "my_circuits.py").write_text(MODULE)
    spec = importlib.util.spec_from_file_location("my_circuits", source)
    monkeypatch.setitem(sys.modules, "my_circuits", module := importlib.util.module_from_spec(spec))
    spec.loader.exec_module(module)
    source.unlink()
    with (
        distributed.LocalCluster(
            n_workers=1,
            threads_per_worker=2,
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",
            scheduler_kwargs={"dashboard": False},
            local_directory=tmp_path,
        ) as cluster,
        distributed.Client(cluster) as client,
    ):
        for name, executor in (("executor", client.get_executor()), ("client", client)):
            table = bridge.sweep(
                module.pair, GRID, **OPTIONS, executor=executor, out=tmp_path / name
            )
            pd.testing.assert_frame_equal(table, uninterrupted)
