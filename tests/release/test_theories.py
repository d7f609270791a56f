"""Each theory gives what it gave in the release, or what stored/corrected.json says instead."""

import json
import math

import numpy as np
import pytest

from . import record, theories

TRUST = ("prediction.reasons", "prediction.reliable")
#: For each theory, the keys that may differ from the release (None for all), and why.
WHY = {
    "jump": (
        None,
        "Weak noise is resolved, exponential synapses deliver their exact charge, and the spectra "
        "of the trains and the spread of the rates are self-consistent. A network's time course "
        "starts at its own voltages.",
    ),
    "volley": (
        None,
        'It starts from the corrected "jump", measures the private noise of regular trains, and '
        "takes small fluctuations by linear response.",
    ),
    "auto": (None, 'It works until the tolerance is met, if need be by "sampled".'),
    **dict.fromkeys(
        ("diffusion", "regular", "linear", "qif", "master"),
        (TRUST, "A rate that is uncertain by more than a tenth is not reliable."),
    ),
}

CORRECTED = json.loads((record.STORED / "corrected.json").read_text())
RELEASED = record.load("theories")
# Relative and absolute. These theories have fixed random numbers. The spikes of the last depend on
# rounding, so it repeats on another machine only to four of its standard errors.
TOLERANCES = {"volley": (1e-4, 1e-4), "master": (1e-4, 1e-4), "sampled": (0.03, 0.1)}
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
    case = f"{name} {theory}"
    used = (RELEASED[case] | CORRECTED.get(case, {})).get("prediction.theory")
    if used == "sampled" or (theory == "linear" and name in theories.NOT_LIF):
        return pytest.mark.slow
    if used == "master":
        return pytest.mark.compiled if name == "conductance_alone" else pytest.mark.slow
    costly = name in COSTLY or (theory == "volley" and name not in ("pair", "brunel_fast"))
    return pytest.mark.slow if used in ("jump", "volley") and costly else ()


def differences(expected, found, tolerance):
    """Return today's value for each key at which it differs."""
    # What the release refused to give for other neurons, their local gains, is tested elsewhere.
    gained = ("effective_parameters",) if "effective_parameters" in expected else ()
    return {
        key: found.get(key)
        for key in expected | found
        if not key.startswith(gained)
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


def tolerance_of(answers):
    return TOLERANCES.get(answers.get("prediction.theory"), TOLERANCE)


def check(name, theory, corrections):
    expected = RELEASED[f"{name} {theory}"] | corrections
    changed = differences(expected, theories.answers(name, theory), tolerance_of(expected))
    before = {key: expected.get(key) for key in changed}
    assert not changed, f"{theory} on {name}\nwas {before}\nis  {changed}"


@pytest.mark.parametrize(
    ("name", "theory"),
    [pytest.param(*case, marks=marks(*case)) for case in map(str.split, RELEASED)],
)
def test_a_theory_gives_what_it_gave(name, theory):
    check(name, theory, CORRECTED.get(f"{name} {theory}", {}))


def test_every_case_is_stored_and_every_correction_is_explained():
    assert list(RELEASED) == [f"{name} {theory}" for name, theory in theories.cases()]
    for case, values in CORRECTED.items():
        keys, _ = WHY[case.split()[1]]
        assert keys is None or set(values) <= set(keys), case


def test_no_correction_loses_an_answer_or_moves_a_rate_far():
    for case, values in CORRECTED.items():
        released = RELEASED[case]
        assert all(released[k] == "UnsupportedError" for k, v in values.items() if v is None), case
        if "prediction.rates" in values and "prediction.rates" in released:
            old, new = (np.array([*x["prediction.rates"].values()]) for x in (released, values))
            assert new == pytest.approx(old, abs=0.1 * max(old.max(), 1)), case


def test_the_guard_notices_a_small_change_unless_it_is_a_correction(monkeypatch):
    monkeypatch.setattr(theories, "circuit_of", lambda name: theories.wta(rate=1001))
    corrections = CORRECTED.get("pair_weak_input regular", {})
    with pytest.raises(AssertionError, match=r"prediction\.rates"):
        check("pair_weak_input", "regular", corrections)
    found = theories.answers("pair_weak_input", "regular")
    values = {key: found[key] for key in ("prediction.rates", "prediction.states")}
    check("pair_weak_input", "regular", corrections | values)
