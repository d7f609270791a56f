"""Each theory gives what it gave in the release, unless `CORRECTIONS` says why it does not."""

import math
from typing import Any, NamedTuple

import pytest

from . import record, theories


class Correction(NamedTuple):
    circuit: str
    theory: str
    values: dict[str, Any]  # by key of stored/theories.json; None drops a key
    why: str


FINER_GRID = "Weak noise: the low state depends on a thin layer under threshold, now resolved."
CONVERGENCE = "Weak noise: a rate that still changes when the theory is refined now says so."
NAMED = (
    'It is "volley" that settles the doubt of "jump" here, so the prediction is that of "volley".'
)

# Leave stored/theories.json as it is. A failing test prints the values to put here.
CORRECTIONS: list[Correction] = [
    Correction(
        "noise_bistable",
        "auto",
        {
            "prediction.theory": "volley",
            "prediction.rates": {"cells": 1.24430218},
            "prediction.states": [[1.24430218], [1.84309392]],
        },
        NAMED,
    ),
    Correction(
        "pair_hysteresis",
        "auto",
        {
            "prediction.rates": {"e1": 0.00148166784, "inh": 0.0},
            "prediction.states": [[0.00148166784, 0.0], [257.109085, 32.948656]],
            "time_course.rates": {
                "e1": [
                    2.84137294,
                    0.148497361,
                    0.019839286,
                    0.00590308135,
                    0.00286352404,
                    0.00197385882,
                    0.00172375563,
                ],
                "inh": [0.0128913603, 1.17607611e-10, 0.0, 0.0, 0.0, 0.0, 0.0],
            },
        },
        FINER_GRID,
    ),
    Correction(
        "pair_hysteresis",
        "jump",
        {
            "prediction.rates": {"e1": 0.00148166784, "inh": 0.0},
            "prediction.states": [[0.00148166784, 0.0], [257.109085, 32.948656]],
            "stability.frequency": 0.0,
            "stability.static_gain": 0.0022389113,
            "time_course.rates": {
                "e1": [
                    2.84137294,
                    0.148497361,
                    0.019839286,
                    0.00590308135,
                    0.00286352404,
                    0.00197385882,
                    0.00172375563,
                ],
                "inh": [0.0128913603, 1.17607611e-10, 0.0, 0.0, 0.0, 0.0, 0.0],
            },
            "rate_model.fixed_points": [
                [0.00148166785, 0.0],
                [11.9242207, 0.0],
                [257.108993, 32.9486155],
            ],
            "rate_model.slowest_decay": [-52.1220529, 72.2063048, -39.7610459],
            "response.phase": {
                "e1": [-0.200901985, -1.02367499, -0.905702738],
                "inh": [0.0, 0.0, 0.0],
            },
        },
        FINER_GRID,
    ),
    Correction(
        "pair_hysteresis",
        "volley",
        {
            "prediction.rates": {"e1": 0.00416666663, "inh": 0.0},
            "prediction.regime": "hard",
            "prediction.states": [[0.00416666663, 0.0], [255.220284, 32.6889583]],
            "time_course.rates": {
                "e1": [4.45544554, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0],
                "inh": [0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0],
            },
        },
        FINER_GRID,
    ),
    Correction(
        "brian_cuba", "auto", {"prediction.reasons": ["oscillating", "unresolved"]}, CONVERGENCE
    ),
    Correction(
        "brian_cuba", "jump", {"prediction.reasons": ["oscillating", "unresolved"]}, CONVERGENCE
    ),
    Correction(
        "brian_cuba", "volley", {"prediction.reasons": ["oscillating", "unresolved"]}, CONVERGENCE
    ),
]

RELEASED = record.load("theories")
# Relative and absolute. The first two theories are sampled, with fixed random numbers.
TOLERANCES = {"volley": (1e-4, 1e-4), "master": (1e-4, 1e-4)}
TOLERANCE = (1e-5, 1e-6)
# Eigenvalues from numerical slopes vary by 2e-6 between two runs of the release itself.
LOOSER = {"rate_model.slowest_decay": (1e-3, 1e-6)}


# The theories that follow densities take seconds on these.
COSTLY = {
    *("pair_delays", "pair_exponential", "pair_hysteresis", "two_hard", "two_rivals", "three_soft"),
    *("three_sizes", "varying_sine", "varying_table", "unlike_populations", "inhibitory_ring"),
    "brian_cuba",
}


def marks(name, theory):
    used = RELEASED[f"{name} {theory}"].get("prediction.theory")
    if used == "master":
        return pytest.mark.compiled if name == "conductance_alone" else pytest.mark.slow
    costly = name in COSTLY or (theory == "volley" and name not in ("pair", "brunel_fast"))
    return pytest.mark.slow if used in ("jump", "volley") and costly else ()


def differences(expected, found, tolerance):
    """Return today's value for each key at which it differs."""
    return {
        key: found.get(key)
        for key in expected | found
        if not same(expected.get(key), found.get(key), *LOOSER.get(key, tolerance))
    }


def same(old, new, relative, absolute):
    if isinstance(old, dict) and isinstance(new, dict):
        old, new = list(map(list, old.items())), list(map(list, new.items()))
    if isinstance(old, list) and isinstance(new, list):
        pairs = zip(old, new, strict=False)
        return len(old) == len(new) and all(same(a, b, relative, absolute) for a, b in pairs)
    if isinstance(old, float) and isinstance(new, float):
        return math.isclose(old, new, rel_tol=relative, abs_tol=absolute)
    return old == new


def check(name, theory, corrections):
    expected = released = RELEASED[f"{name} {theory}"]
    tolerance = TOLERANCES.get(released.get("prediction.theory"), TOLERANCE)
    for correction in (c for c in corrections if (c.circuit, c.theory) == (name, theory)):
        for key, value in correction.values.items():
            assert not same(released.get(key), value, *tolerance), f"{key} needs no correction"
        expected = expected | correction.values
    changed = differences(expected, theories.answers(name, theory), tolerance)
    before = {key: expected.get(key) for key in changed}
    assert not changed, f"{theory} on {name}\nwas {before}\nis  {changed}"


@pytest.mark.parametrize(
    ("name", "theory"),
    [pytest.param(*case, marks=marks(*case)) for case in map(str.split, RELEASED)],
)
def test_a_theory_gives_what_it_gave(name, theory):
    check(name, theory, CORRECTIONS)


def test_every_case_is_stored_and_every_correction_is_explained():
    assert list(RELEASED) == [f"{name} {theory}" for name, theory in theories.cases()]
    for correction in CORRECTIONS:
        assert f"{correction.circuit} {correction.theory}" in RELEASED
        assert correction.why


def test_the_guard_notices_a_small_change_unless_it_is_a_correction(monkeypatch):
    monkeypatch.setattr(theories, "circuit_of", lambda name: theories.wta(rate=1001))
    with pytest.raises(AssertionError, match=r"prediction\.rates"):
        check("pair_weak_input", "regular", [])
    found = theories.answers("pair_weak_input", "regular")
    values = {key: found[key] for key in ("prediction.rates", "prediction.states")}
    check("pair_weak_input", "regular", [Correction("pair_weak_input", "regular", values, "Test")])
