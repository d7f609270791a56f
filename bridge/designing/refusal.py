"""Say what stands in the way of a design."""

from dataclasses import replace

from bridge.designing.limits import DesignError, Limits
from bridge.designing.search import Request, feasible


def refusal(request: Request, faults: list[str]) -> DesignError:
    """Name what stands in the way, by lifting the limits one at a time and then together."""
    name, limits = request.behaviour.name, request.limits
    asked = f'no "{name}" circuit with winner_rate={request.winner_hz:g} Hz'
    if faults:
        blamed = tuple(limits.given) or ("winner_rate",)
        return DesignError(
            f"{asked} held up in Brian2, though theory found some: "
            f"{'; '.join(dict.fromkeys(faults))}. Ease {' or '.join(blamed)}, or pass "
            "confirm=False for the design by theory.",
            blamed,
        )

    def met_with(eased: Limits) -> bool:
        return any(feasible(replace(request, limits=eased)))

    if limits.given and met_with(Limits()):
        alone = tuple(n for n in limits.given if met_with(replace(limits, **{n: None})))
        blamed = alone or tuple(limits.given)
        listed = (" or " if alone else " and ").join(f"{n}={getattr(limits, n):g}" for n in blamed)
        return DesignError(f"{asked} fits the limits. Raise {listed}.", blamed)
    remedies = {
        "soft": "A loser stays active only if winner_rate exceeds the difference between the "
        "groups' drives (input_rate * input_weight / threshold), and strong drive needs a high "
        "rate",
        "hard": "The input must drive the winner above threshold",
        "hysteresis": "A wide input_range needs a high winner_rate, and a given threshold fixes "
        "its upper end",
        "self-sustained": "The input must drive the winner above threshold, and the held rate "
        "must be well above 1/tau",
    }
    blamed = ("winner_rate", "input_range" if name == "hysteresis" else "input_rate")
    return DesignError(
        f"{asked} exists for this input, whatever the limits. {remedies[name]}. "
        f"Change {' or '.join(blamed)}.",
        blamed,
    )
