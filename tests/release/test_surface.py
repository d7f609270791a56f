import dataclasses
import inspect

import brian2
import pytest
from brian2 import ms

import bridge
import spiking

from . import record, surface

RELEASED = record.load("surface")
NAMES = {path: entry for path, entry in RELEASED.items() if " " not in path}
COMMAND = {path: entry for path, entry in RELEASED.items() if " " in path}


def broken_names():
    return surface.breaks(NAMES, surface.names(exported=NAMES))


@pytest.fixture(scope="module")
def command():
    brian2.prefs.codegen.target = "numpy"  # This runs before the fixture that would set it.
    return surface.command()


def test_names_arguments_and_members_of_the_release_stay():
    assert broken_names() == []


def test_flags_and_json_keys_of_the_release_stay(command):
    assert surface.breaks(COMMAND, command) == []


@pytest.mark.parametrize(
    ("parameters", "complaint"),
    [
        ("circuit, *, theory='auto'", None),
        ("circuit, theory='auto', extra=1, **more", None),
        ("circuit", "theory is gone"),
        ("network, *, theory='auto'", "circuit is gone"),
        ("circuit, *, theory='jump'", "the default of theory"),
        ("circuit, *, theory", "the default of theory"),
        ("circuit, /, *, theory='auto'", "circuit has become positional_only"),
        ("extra=1, circuit=None, *, theory='auto'", "circuit has moved"),
        ("circuit, *, theory='auto', extra", "extra is new and required"),
    ],
)
def test_the_guard_tells_a_changed_call_from_an_extended_one(monkeypatch, parameters, complaint):
    changed = inspect.signature(eval(f"lambda {parameters}: None"))
    monkeypatch.setattr(bridge.rate_model, "__signature__", changed, raising=False)
    found = "\n".join(broken_names())
    assert f"bridge.rate_model: {complaint}" in found if complaint else not found


def test_the_guard_notices_lost_names_members_and_defaults(monkeypatch):
    tau = next(field for field in dataclasses.fields(spiking.LIF) if field.name == "tau")
    monkeypatch.setattr(tau, "default_factory", lambda: 10 * ms)
    monkeypatch.setattr(spiking, "__all__", [n for n in spiking.__all__ if n != "chi"])
    monkeypatch.delattr(bridge.Stability, "stable")
    found = "\n".join(broken_names())
    assert "spiking.LIF: the default of tau" in found
    assert "spiking.chi is gone" in found
    assert "bridge.Stability.stable is gone" in found


def test_the_guard_notices_lost_flags_and_keys(command):
    today = {path: entry for path, entry in command.items() if path != "ratebridge check --at"}
    lif = today["JSON of lif"]
    today["JSON of lif"] = lif | {"keys": set(lif["keys"]) - {".prediction.regime"}}
    assert surface.breaks(COMMAND, today) == [
        "ratebridge check --at is gone",
        "JSON of lif: keys lost .prediction.regime",
    ]
