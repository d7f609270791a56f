"""How far the weights of a design can drift before it loses its behaviour."""

from typing import Any, NamedTuple

from bridge.designing.behaviours import Behaviour, fault, predicted_rates
from bridge.designing.limits import ROLES
from spiking.circuits.wta import wta

_BISECTIONS = 5


class Margin(NamedTuple):
    """The smallest relative change of one weight that ends the behaviour, and what it is."""

    size: float
    border: str


def margin_of(parameters: dict[str, Any], behaviour: Behaviour, *, up_to: float) -> Margin:
    """Return the margin that theory predicts, rounded down, looking no further than `up_to`."""
    nearest = Margin(up_to, f"none within {up_to:.0%} of any weight")

    def fault_at(role: str, change: float) -> str | None:
        circuit = wta(**parameters | {role: parameters[role] * (1 + change)})
        return fault(circuit, behaviour.essence, predicted_rates(circuit, behaviour.essence))

    for role in ROLES:
        for sign in (-1, 1):
            safe, lost = 0.0, nearest.size
            if (found := fault_at(role, sign * lost)) is None:
                continue
            for _ in range(_BISECTIONS):
                middle = (safe + lost) / 2
                if closer := fault_at(role, sign * middle):
                    lost, found = middle, closer
                else:
                    safe = middle
            nearest = Margin(safe, f"{role} {sign * lost:+.0%}: {found}")
    return nearest
