"""Name what a circuit does."""

from bridge.lowering import LoweredCircuit
from bridge.theories.linear.effective import wta_layout
from ratenet.checks import Floats

# Noise lets a loser fire now and then, so "silent" needs a margin.
_LOSER_SHARE = 0.05
# Where self-excitation rules out a soft state, the wiring's spread can keep more losers firing.
_LOSER_SHARE_IF_HARD = 0.2
_SILENT_HZ = 1e-3


def regime_of(circuit: LoweredCircuit, rates: Floats) -> str:
    """Return "soft", "hard", "silent" or "stable" for a circuit that holds these rates.

    A winner-take-all circuit is hard when all but one of its excitatory groups stay below 5% of
    the winner's rate, or below 20% if alpha1* - alpha2* > 1, which leaves the linear theory no soft
    state (Ozaki 2019, Eq. 3.73). With only one such group it is hard when alpha1* > 1. Other
    circuits are "stable".
    """
    if rates.max() < _SILENT_HZ:
        return "silent"
    layout = wta_layout(circuit)
    if layout is None:
        return "stable"
    winner, *rivals = sorted(layout.excitatory, key=lambda k: -rates[k])
    advantage = layout.matrix[winner, winner] - (layout.matrix[rivals[0], winner] if rivals else 0)
    exclusive = advantage > 1 + 1e-9
    if not rivals:
        return "hard" if exclusive else "soft"
    share = _LOSER_SHARE_IF_HARD if exclusive else _LOSER_SHARE
    return "hard" if rates[rivals[0]] < share * rates[winner] else "soft"
