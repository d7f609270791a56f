"""The table of theories, and the choice among them."""

from bridge.theories.diffusion import Diffusion
from bridge.theories.jump.theory import Jump
from bridge.theories.jump.volley import Volley
from bridge.theories.linear import Linear
from bridge.theories.master.theory import Master
from bridge.theories.qif import ExactQIF
from bridge.theories.regular import Regular
from bridge.theories.theory import Theory
from ratenet import checks
from ratenet.errors import UnsupportedError
from spiking.circuits.circuit import Circuit

#: Best first: "auto" takes the first that has no objection, and then its `successor`, if any.
THEORIES: dict[str, Theory] = {
    theory.name: theory
    for theory in (Jump(), Volley(), Diffusion(), Regular(), Linear(), Master(), ExactQIF())
}


def choose_theory(name: str, circuit: Circuit) -> Theory:
    """Return the named theory, or for "auto" the best one; raise if it does not apply."""
    checks.choice("theory", name, ["auto", *THEORIES])
    candidates = THEORIES.values() if name == "auto" else [THEORIES[name]]
    objections: list[str] = []
    for theory in candidates:
        if not (found := theory.objections(circuit)):
            return theory
        objections += found
    others = [other for other, theory in THEORIES.items() if not theory.objections(circuit)]
    remedy = f"Use one of {others}." if others else "No theory covers this circuit."
    raise UnsupportedError(
        f"theory={name!r} does not apply: {'; '.join(dict.fromkeys(objections))}. {remedy}"
    )
