import atexit
import gc
import multiprocessing
import sys

import brian2
import pytest
from brian2.codegen.runtime.cython_rt import CythonCodeObject

import bridge
from bridge.reading.script import files
from bridge.reading.script.first import first_run

STAR = "from brian2 import *\n"
TRIAL = """from brian2 import *
import multiprocessing, concurrent.futures as futures
def trial(drive):
    cells = NeuronGroup(3, "dv/dt = (drive - v)/(20*ms) : 1", threshold="v > 1", reset="v = 0")
    spikes = SpikeMonitor(cells)
    run(10*ms)
    return spikes.num_spikes
"""


@pytest.fixture
def folder(tmp_path):
    """Holds a user's results, which must be all that is there afterwards."""
    (tmp_path / "old").mkdir()
    given = {tmp_path / "kept.txt": "precious", tmp_path / "old" / "more.txt": "too"}
    for path, text in given.items():
        path.write_text(text)
    yield tmp_path
    found = (path for path in tmp_path.rglob("*") if path.name not in ("model.py", "old"))
    assert {path: path.read_text() for path in found} == given


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("len(spikes)", "reads what spikes has recorded"),
        ("cells.v += 0.1", "reads the simulated v of cells"),
        ("cells.v = 'v/2'", "reads the simulated v of cells"),
        ("cells.drive['v > 0.5'] = 1", "reads the simulated v of cells"),
        ("cells.v[:5] = 0; cells.v[:]", "reads the simulated v of cells"),
        ("Synapses(cells, cells).connect('v_pre > 0')", "reads the simulated v of cells"),
        ("cells.spikes", "reads the spikes of cells"),
        ("cells.get_states()", "reads the simulated v of cells"),
        ("import pickle; pickle.dumps(cells)", "pickles"),
        ("profiling_summary()", "profile"),
        ("savetxt('kept.txt', [1])", "writes to 'kept.txt'"),
        ("open('new.txt', 'a')", "writes to 'new.txt'"),
        ("store(filename='kept.txt')", "stores the network in 'kept.txt'"),
        ("os.truncate('kept.txt', 0)", "truncates 'kept.txt'"),
        ("os.replace('kept.txt', 'b')", "renames 'kept.txt'"),
        ("os.remove('kept.txt')", "deletes 'kept.txt'"),
        ("shutil.rmtree('old')", "deletes 'old'"),
        ("os.mkdir('new')", "creates the folder 'new'"),
        ("os.system('echo > kept.txt')", "starts a process"),
        ("1/0", "fails with ZeroDivisionError"),
    ],
)
def test_the_script_stops_before(read, folder, line, cause):
    found = read(f"import os, shutil\nrun(1*ms)\n{line}\nrun(1*ms)")
    assert len(found.phases) == 1
    assert (found.stop.line, found.stop.file.name, found.stop.may_run_again) == (
        6,
        "model.py",
        True,
    )
    assert cause in found.stop.cause


def test_what_needs_no_simulation_goes_on(read, folder):
    found = read(
        """
        import os, tempfile
        with tempfile.TemporaryDirectory() as scratch:
            open(scratch + "/note", "w").close()
            net = Network(cells, spikes)
            net.run(1*ms)
        assert not os.path.exists(scratch)
        os.makedirs("old", exist_ok=True)
        os.mkdir("__pycache__")
        os.rmdir("__pycache__")
        print(cells.drive[:], len(cells), cells.t[:], open("kept.txt").read())
        loop = Synapses(cells, cells, on_pre="v += 0.01")
        loop.connect("drive_pre < 1")
        net.add(loop, StateMonitor(cells, "v", True))
        net.run(1*ms)
        """
    )
    assert (len(found.phases), found.stop) == (2, None)


@pytest.mark.parametrize("whole", [False, True])
@pytest.mark.parametrize(
    "text",
    [
        "try:\n    run(ms); spikes.i[:]\nfinally:\n    open('kept.txt', 'w')",
        "try:\n    run(ms); spikes.i[:]\nexcept:\n    pass\nos.remove('kept.txt')",
        "net = Network(cells)\nwhile True:\n    try:\n        try:"
        "\n            net.run(ms); os.remove('kept.txt')\n"
        "        except:\n            pass\n        x = 1\n    except:\n        pass",
        "with open('kept.txt', 'w') as file:\n    run(ms)\n    file.write('0')",
        "file = open('kept.txt', 'a', 1)\ntry:\n    run(ms)\nfinally:\n    file.write('0\\n')",
        "shutil.rmtree('old'); os.mkdir('old'); os.remove('kept.txt'); run(ms)",
        "class Saver:\n    def __del__(self):\n        open('kept.txt', 'w')\n"
        "def main(saver):\n    run(ms); spikes.i[:]\nmain(Saver())",
        "import threading\nthread = threading.Thread(target=os.remove, args=['kept.txt'])\n"
        "try:\n    run(ms)\nfinally:\n    thread.start()",
    ],
)
def test_nothing_gets_around_the_guard(write, read, folder, text, whole):
    tracer = sys.gettrace()
    text = f"import os, shutil\n{text}"
    read(text) if whole else first_run(write(text))
    gc.collect()
    assert sys.gettrace() is tracer


def test_what_the_script_leaves_for_the_exit_is_dropped(read, monkeypatch):
    monkeypatch.setattr(atexit, "register", lambda *given: pytest.fail(f"registered {given}"))
    assert read("import atexit\natexit.register(print)\nrun(1*ms)").stop is None


def test_files_that_were_put_back_are_named(read, folder):
    (note,) = read("open('kept.txt', 'w').close()\nrun(1*ms)").notes
    assert "'kept.txt'" in note


def test_a_file_too_large_to_keep_is_not_touched(read, folder, monkeypatch):
    monkeypatch.setattr(files, "MOST_KEPT", 4)
    with pytest.raises(bridge.ScriptError, match=r"line 4 .*kept.txt"):
        read("open('kept.txt', 'w').close()\nrun(1*ms)")


@pytest.mark.parametrize(
    ("text", "line", "again"),
    [
        ("run(ms)\nprint(spikes.count)", 4, False),
        ("run(ms); run(ms)", 4, True),
        ("for k in range(2):\n    run(ms)", 5, True),
        ("for k in range(2):\n    pass\nrun(ms)", 6, False),
        ("if True:\n    run(ms)\nelse:\n    run(second)", 5, False),
        ("import subprocess\nrun(ms)\nsubprocess.run('ls')", 5, False),
        ("run(ms)\ndef never():\n    run(ms)", 4, False),
        ("def go():\n    run(ms)\ndef main():\n    go()\nmain()", 5, False),
        ("def go():\n    run(ms)\ndef main():\n    go()\ngo()\nmain()", 5, True),
        ("def go(k):\n    run(ms)\n[go(k) for k in (1, 2)]", 5, True),
        ("def go(k):\n    run(ms)\nlist(map(go, (1, 2)))", 5, True),
        ("class Trial:\n    def __init__(self):\n        run(ms)\nTrial(), Trial()", 6, True),
    ],
)
def test_whether_another_run_may_follow_the_first(write, text, line, again):
    found = first_run(write(text))
    assert (found.line, found.may_run_again) == (line, again)


def test_a_stop_in_a_module_of_the_user_names_it(read, tmp_path):
    (tmp_path / "analysis.py").write_text("def rate(spikes):\n    return spikes.num_spikes\n")
    stop = read("import analysis\nrun(1*ms)\nanalysis.rate(spikes)").stop
    assert (stop.file.name, stop.line, stop.may_run_again) == ("analysis.py", 2, False)
    assert "analysis" not in sys.modules


@pytest.mark.parametrize(
    "text",
    [
        "with multiprocessing.Pool(2) as pool:\n    print(pool.map(trial, [2, 3]))",
        "pool = multiprocessing.get_context('spawn').Pool()\n"
        "[pool.apply_async(trial, [x]) for x in (2, 3)]\npool.close(); pool.join()",
        "from multiprocessing.pool import ThreadPool\nlist(ThreadPool().imap(trial, [2, 3]))",
        "with futures.ProcessPoolExecutor(max_workers=2) as pool:\n"
        "    tasks = [pool.submit(trial, x) for x in (2, 3)]\n"
        "    [task.result() for task in futures.as_completed(tasks)]",
        "workers = [multiprocessing.Process(target=trial, args=[x]) for x in (2, 3)]\n"
        "[w.start() for w in workers]; [w.join() for w in workers]",
        "import joblib\njoblib.Parallel(2)(joblib.delayed(trial)(x) for x in (2, 3))",
    ],
)
def test_the_tasks_of_a_pool_are_read_in_this_process(write, read, folder, text):
    if "joblib" in text:
        pytest.importorskip("joblib")
    text += "\nopen('kept.txt', 'w')"
    found = read(text, TRIAL)
    assert [phase.circuit["cells"].neuron.rest for phase in found.phases] == [2, 3]
    assert found.stop.line == 7
    assert "pool.map" not in text or not found.stop.may_run_again
    first = first_run(write(text, TRIAL))
    assert (first.scope["drive"], first.may_run_again) == (2, True)
    assert not multiprocessing.active_children()


def test_a_worker_that_waits_for_its_parent_is_named(read, monkeypatch):
    monkeypatch.setattr("bridge.reading.script.pools._PATIENCE", 0.01)
    text = """
        queue = multiprocessing.Queue()
        multiprocessing.Process(target=lambda: trial(queue.get())).start()
        queue.put(2)
        """
    with pytest.raises(bridge.ScriptError, match="wait for another process"):
        read(text, TRIAL)


@pytest.fixture
def compilations(monkeypatch):
    class CompilerCalledError(Exception):
        pass

    def refuse(*_, **__):
        raise CompilerCalledError

    monkeypatch.setattr(CythonCodeObject, "is_available", refuse)
    monkeypatch.setattr(CythonCodeObject, "compile_block", refuse)


def test_no_compiler_is_called_and_the_target_stays(write, read, compilations):
    text = """
        prefs.codegen.target = "cython"
        @implementation("cython", "cdef double twice(double x):\\n    return 2*x")
        @check_units(x=1, result=1)
        def twice(x):
            return 2*x
        cells.drive = "twice(1.5)"
        loop = Synapses(cells, cells, on_pre="v += 0.01")
        loop.connect(p=0.1)
        run(1*ms)
        """
    assert read(text).phases[0].circuit["cells"].neuron.rest == 3
    first_run(write(text))
    assert brian2.prefs.codegen.target == "cython"


def test_a_function_without_python_code_gets_the_compiler(read, compilations):
    text = """
        prefs.codegen.target = "cython"
        @implementation("cython", "cdef double twice(double x):\\n    return 2*x")
        @check_units(x=1, result=1)
        def twice(x):
            return 0
        cells.drive = "twice(1.5)"
        """
    with pytest.raises(bridge.ScriptError, match="CompilerCalledError"):
        read(text)


@pytest.mark.parametrize("whole", [False, True])
def test_brian_does_not_warn_of_objects_whose_run_never_came(write, read, monkeypatch, whole):
    gc.collect()
    warned = []
    monkeypatch.setattr(brian2.core.base.logger, "warn", lambda text, **_: warned.append(text))
    text = "later = NeuronGroup(1, 'v : 1')\nNetwork(cells, spikes).run(1*ms)\nspikes.i[:]"
    read(text) if whole else first_run(write(text))
    gc.collect()
    assert not warned
