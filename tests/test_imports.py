"""What a fresh process imports, and that names which load on first use act like any others."""

import json
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import cloudpickle
import pytest

import bridge
import ratenet
import spiking

SCRIPTS = Path(__file__).parent.parent / "benchmarks" / "check_scripts"
NOT_FOR_A_PREDICTION = {
    *("pandas", "pyarrow", "loky", "brian2tools"),
    *(f"scipy.{part}" for part in ("stats", "signal", "optimize", "integrate", "interpolate")),
    *(f"bridge.{part}" for part in ("comparison.compare", "sweeping", "designing", "plotting")),
    *("ratenet.forcing", "ratenet.plotting"),
}


def imported_by(code, *arguments):
    lines = [
        "import atexit, json, sys",
        "atexit.register(lambda: print(json.dumps(list(sys.modules))))",
        code,
    ]
    done = subprocess.run(
        [sys.executable, "-c", "\n".join(lines), *arguments], capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return set(json.loads(done.stdout.splitlines()[-1]))


def imported_by_command(*arguments):
    return imported_by("from bridge.cli import main; sys.exit(main())", *arguments)


def test_the_packages_import_no_numerics():
    found = imported_by("import bridge, spiking, ratenet; dir(bridge)")
    assert "bridge" in found
    assert not found & {"brian2", "numpy"}


@pytest.mark.parametrize("words", [["--help"], ["check", "--help"], ["explore", "--help"]])
def test_help_imports_no_numerics(words):
    assert not imported_by_command(*words) & {"brian2", "numpy"}


def test_a_prediction_imports_only_what_it_needs():
    found = imported_by("import bridge, spiking; bridge.predict(spiking.brunel()).reasons")
    assert "bridge.theories.jump.theory" in found
    assert not found & NOT_FOR_A_PREDICTION


@pytest.mark.parametrize("script", ["brunel.py", "cuba.py"])
def test_a_check_imports_only_what_it_needs(script):
    found = imported_by_command("check", str(SCRIPTS / script), "--tolerance", "none")
    assert "bridge.theories.jump.theory" in found
    assert not found & NOT_FOR_A_PREDICTION


def test_a_module_does_not_hide_the_function_of_its_name():
    imported_by(
        "import spiking.circuits.wta, spiking.circuits\n"
        "assert callable(spiking.circuits.wta) and spiking.wta is spiking.circuits.wta"
    )


def test_a_subpackage_is_an_attribute_before_it_is_imported():
    imported_by("import bridge; bridge.theories.__name__")


@pytest.mark.parametrize("package", [ratenet, spiking, bridge])
def test_every_public_name_is_listed_and_loads(package):
    assert set(package.__all__) <= set(dir(package))
    for name in package.__all__:
        value = getattr(package, name)
        assert getattr(import_module(value.__module__), name) is value


def test_an_unknown_name_is_an_attribute_error():
    with pytest.raises(AttributeError, match="'bridge' has no attribute 'predikt'"):
        bridge.predikt  # noqa: B018


def test_a_function_that_refers_to_a_package_can_be_sent_to_a_worker():
    package = spiking
    assert cloudpickle.loads(cloudpickle.dumps(lambda: package))() is spiking
