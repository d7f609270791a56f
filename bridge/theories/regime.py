"""Name what a circuit does."""

from bridge.theories.effective import wta_layout
from ratenet.checks import Floats
from spiking.circuits.circuit import Circuit

# Noise lets a loser fire now and then, so "silent" needs a margin.
_LOSER_SHARE = 0.05
# Where self-excitation rules out a soft state, the wiring's spread can keep more losers firing.
_LOSER_SHARE_IF_HARD = 0.2
_SILENT_HZ = 1e-3


def regime_of(circuit: Circuit, rates: Floats) -> str:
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
    ranked = sorted(layout.excitatory, key=lambda k: -rates[k])
    winner = circuit.populations[ranked[0]]
    rival = circuit.names[ranked[1]] if len(ranked) > 1 else None
    gap = float(winner.neuron.threshold) - float(winner.neuron.reset)  # type: ignore[attr-defined]
    advantage = sum(
        circuit.indegree(p) * float(p.weight) * ((p.target == winner.name) - (p.target == rival))
        for p in circuit.projections
        if p.source == winner.name
    )
    exclusive = advantage / gap > 1 + 1e-9
    if rival is None:
        return "hard" if exclusive else "soft"
    share = _LOSER_SHARE_IF_HARD if exclusive else _LOSER_SHARE
    return "hard" if rates[ranked[1]] < share * rates[ranked[0]] else "soft"
