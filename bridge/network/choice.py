"""The table of theories, and the choice among them."""

import warnings
from typing import Any

from bridge.lowering import AVERAGED, lower
from bridge.network.states import solve
from bridge.network.stimuli import refuse_timed_neurons
from bridge.reading.constants import calling_frame
from bridge.theories.contract import Theory
from bridge.theories.diffusion import Diffusion
from bridge.theories.efficacy import Efficacy
from bridge.theories.jump import Jump
from bridge.theories.linear import Linear
from bridge.theories.master import Master
from bridge.theories.qif import ExactQIF
from bridge.theories.regular import Regular
from bridge.theories.sampled import Sampled
from bridge.theories.volley import Volley
from ratenet import checks
from ratenet.errors import AssumptionWarning, UnsupportedError
from spiking.circuits.circuit import Circuit
from spiking.circuits.reason import Reason

#: What ``theory=`` takes: "auto", a name from the table, or a user's own theory.
TheoryChoice = str | type[Theory]

_BUILT_IN: tuple[type[Theory], ...] = (
    Jump,
    Volley,
    Diffusion,
    Regular,
    Linear,
    Efficacy,
    Master,
    ExactQIF,
    Sampled,
)
#: Best first: "auto" takes the first that has no objection.
THEORIES = {theory.name: theory for theory in _BUILT_IN}


def checked_theory(argument: str, theory: Any) -> TheoryChoice:
    """Check an argument that chooses a theory."""
    if not (isinstance(theory, type) and issubclass(theory, Theory)):
        return checks.choice(argument, theory, ["auto", *THEORIES])
    name = getattr(theory, "name", None)
    if not isinstance(name, str) or not hasattr(theory, "covers") or name == "auto":
        raise TypeError(f"{argument} is {theory.__name__}, which lacks a name or covers. Set both.")
    if THEORIES.get(name, theory) is not theory:
        raise ValueError(f"{argument} has the name {name!r} of a built-in theory. Rename it.")
    return theory


def name_of(theory: TheoryChoice) -> str:
    """Return the name by which tables and messages know a choice."""
    return theory if isinstance(theory, str) else theory.name


def applicable(theory: TheoryChoice, circuit: Circuit) -> type[Theory]:
    """Return the chosen theory, or for "auto" the best one; raise if it does not apply."""
    theory = checked_theory("theory", theory)
    named = THEORIES.get(theory) if isinstance(theory, str) else theory
    candidates = THEORIES.values() if named is None else [named]
    for candidate in candidates:
        if not candidate.objections(circuit):
            return candidate
    nearest = min(candidates, key=lambda candidate: len(candidate.objections(circuit)))
    others = [name for name, other in THEORIES.items() if not other.objections(circuit)]
    remedy = f"Use one of {others}." if others else "No theory covers this circuit; simulate it."
    raise UnsupportedError(
        f"theory={name_of(theory)!r} does not apply: {nearest.objection_text(circuit)}. {remedy}"
    )


def choose_theory(theory: TheoryChoice, circuit: Circuit) -> Theory:
    """Return the `applicable` theory, made for this circuit."""
    refuse_timed_neurons(circuit)
    return applicable(theory, circuit)(lower(circuit), solve)


def approximations(theory: Theory) -> list[Reason]:
    """Return the features of its circuit that a theory takes only on average."""
    return [
        Reason(f.name, f"{f.text}, which the theory takes as {AVERAGED.get(f.name, 'absent')}")
        for f in theory.circuit.circuit.features
        if f.name not in theory.covers
    ]


def warn_of_approximations(theory: Theory) -> None:
    """Warn of `approximations`, for a result that has no reasons in which to give them."""
    for reason in approximations(theory):
        warnings.warn(reason, AssumptionWarning, stacklevel=calling_frame()[1])
