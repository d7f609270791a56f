"""What each behaviour means: a sequence of inputs, and the state expected at each."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from bridge.comparison.steps import predict_steps, with_scaled_input
from bridge.lowering import lower
from bridge.network.regime import regime_of
from ratenet.checks import Floats
from spiking.circuits.circuit import Circuit

BEHAVIOURS = ("soft", "hard", "hysteresis", "self-sustained")
#: "auto" may add a sampled correction, which a search cannot bisect on.
THEORY = "jump"

#: Groups below the first rate are at rest; one above the second is active.
QUIET_HZ, ACTIVE_HZ = 5.0, 10.0
#: A hysteresis has switched once the input is this far outside its range.
SWITCHED = 0.25
# `regime_of` says what is hard. A design keeps its losers below this share, clear of that border.
_CLEAR_SHARE = 0.01


class Step(NamedTuple):
    """The input as a multiple of the given one, and "quiet", "active", "soft" or "hard"."""

    level: float
    expect: str
    measured: bool = False  # whether the winner should fire at winner_rate here


@dataclass(frozen=True)
class Behaviour:
    """A behaviour, with the range of a hysteresis as multiples of the given input."""

    name: str
    low: float = 0.0
    high: float = 0.0

    @property
    def remembers(self) -> bool:
        """Whether the state depends on past input."""
        return self.name in ("hysteresis", "self-sustained")

    @property
    def steps(self) -> tuple[Step, ...]:
        """What a design has to show."""
        if self.name == "self-sustained":
            return Step(0, "quiet"), Step(1, "active"), Step(0, "active", True)
        if self.name == "hysteresis":
            return (
                Step(self.high, "quiet"),
                Step(self.high * (1 + SWITCHED), "active"),
                Step(1, "active", True),
                Step(self.low, "active"),
                Step(self.low * (1 - SWITCHED), "quiet"),
            )
        return (Step(1, self.name, True),)

    @property
    def essence(self) -> tuple[Step, ...]:
        """What keeps the behaviour its name; a hysteresis may move, but must span its middle."""
        if self.name != "hysteresis":
            return self.steps
        middle = (self.low + self.high) / 2
        rising = Step(middle, "quiet"), Step(2 * self.high, "active")
        return *rising, Step(middle, "active"), Step(0, "quiet")

    def corrected(self, wrong_step: int) -> "Behaviour | None":
        """Return the range to aim at after one of `steps` went wrong; None if that cannot help."""
        if self.name != "hysteresis":
            return None
        # Theory places the lower fold less well than the upper one.
        moves = {0: (1, 1.06), 1: (1, 1 / 1.06), 3: (1 / 1.12, 1), 4: (1.12, 1)}
        if wrong_step not in moves:
            return None
        low, high = moves[wrong_step]
        return replace(self, low=self.low * low, high=self.high * high)


def drives(circuit: Circuit) -> Floats:
    """Return rate times weight of each excitatory group's input, in SI units."""
    return np.array([float(source.rate) * float(source.weight) for source in circuit.inputs])


def predicted_rates(circuit: Circuit, steps: Sequence[Step]) -> Iterable[Floats]:
    """Yield the rates in hertz that theory expects at each step."""
    circuits = (with_scaled_input(circuit, step.level) for step in steps)
    return (rates for _, rates in predict_steps(circuits, THEORY))


def fault(circuit: Circuit, steps: Sequence[Step], rates: Iterable[Floats]) -> str | None:
    """Return what a WTA circuit does wrong at its first wrong step, or None."""
    strengths, lowered = drives(circuit), lower(circuit)
    for step, found in zip(steps, rates, strict=True):
        excitatory = found[:-1]
        if np.isnan(found).any():
            return "runaway"
        if step.expect == "quiet":
            if excitatory.max() > QUIET_HZ:
                return "active where it should rest"
            continue
        if excitatory.max() < (ACTIVE_HZ if step.expect == "active" else 1e-3):
            return "at rest where it should be active"
        if strengths[excitatory.argmax()] < strengths.max() * (1 - 1e-9):
            return "a weaker input wins"
        # A single group has no rivals to silence.
        if step.expect == "active" and len(strengths) == 1:
            continue
        wanted, regime = "soft" if step.expect == "soft" else "hard", regime_of(lowered, found)
        if len(strengths) == 1 and regime != wanted:
            return regime
        if regime != wanted or (wanted == "hard" and not _is_clear(excitatory)):
            return "the losers fall silent" if wanted == "soft" else "a loser stays active"
    return None


def _is_clear(excitatory: Floats) -> bool:
    return bool((np.sort(excitatory)[:-1] <= _CLEAR_SHARE * excitatory.max()).all())


def winner_rate(steps: Sequence[Step], rates: Iterable[Floats]) -> float:
    """Return the winner's rate in hertz at the measured step."""
    pairs = zip(steps, rates, strict=True)
    return next(float(found[:-1].max()) for step, found in pairs if step.measured)
