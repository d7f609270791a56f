"""Judge a steady state: whether it is stable, and all reasons why a simulation may differ."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from bridge.network.choice import THEORIES, approximations
from bridge.network.nyquist import Stability, assess
from bridge.network.sharing import Sharing, shared_effect
from bridge.network.uncertainty import (
    INTERVAL,
    Errors,
    amplified,
    relative,
    theory_error,
    wiring_error,
)
from bridge.network.working_point import WorkingPoint
from bridge.theories.contract import Theory
from bridge.theories.doubts import is_active, volleys
from bridge.theories.records import SteadyState
from ratenet.checks import Floats
from spiking.circuits.features import WIRING
from spiking.circuits.reason import Reason

FAILURES = {
    reason.name: reason
    for reason in (
        Reason("runaway", "excitation outweighs inhibition, and the rates grow without bound"),
        Reason("unconverged", "no steady state was found from this start"),
        Reason("oscillating", "the rates are those of an unstable steady state"),
        Reason("saddle", "the rates are those of an unstable steady state"),
    )
}
# A loop eigenvalue this close to 1 multiplies every error of the theory by more than 10.
_FOLD = 0.1
# The fluctuation of N neurons, amplified by a resonance, is about 1 / (margin sqrt(N)) of the mean.
_LARGE_FLUCTUATION, _NOTICEABLE_FLUCTUATION = 0.7, 1 / 3
# A volley sustains itself from the branching ratio 1 on; somewhat below, chance makes long ones.
_NEARLY_CRITICAL = 0.9
_TOLERATED_CHANGE = 0.1
#: Linear response ends where shared input moves a rate by half its mean.
LARGE_SWING = 0.5**2
# Excitation is held back by something slow if its fast gain is this multiple of its steady one.
_HELD_BACK = 1.5
#: Where neurons fire together, a theory of independent ones is typically off by this share.
SYNCHRONOUS = 0.3
# Without linear response, neurons may have this share of an input in common.
_MUCH_SHARED = 0.3
#: The reasons that make the error bar `SYNCHRONOUS`.
NOT_STEADY = {"oscillating", "volleys", "bursts", "travelling"}
_CAUSES = ("the theory", "the luck of the wiring", "synchrony")


class Feedback(NamedTuple):
    """What the network does with small fluctuations, and with volleys."""

    stability: Stability
    branching: Floats | None
    point: WorkingPoint


@dataclass(frozen=True, eq=False)
class Verdict:
    """A state and its theory. All that follows depends on these alone.

    `origin` is the verdict on the state around which this one is an average, and spares its work.
    With `one_wiring`, the circuit stands for one network, and not for all with its statistics.
    `rhythm` is the slow one of which the state is the time average.
    """

    theory: Theory
    state: SteadyState
    origin: "Verdict | None" = None
    one_wiring: bool = False
    rhythm: Any = None

    def __getstate__(self) -> dict[str, Any]:
        # The response holds closures, and a prediction may be sent to another process.
        return {name: value for name, value in vars(self).items() if name != "feedback"}

    @cached_property
    def feedback(self) -> Feedback | None:
        """The feedback around the asynchronous state; None if the theory has no response."""
        if self.origin is not None:
            return self.origin.feedback
        rates, theory = self.state.mean_field, self.theory
        if self.state.gain is None or (response := theory.response(rates, rough=True)) is None:
            return None
        point = WorkingPoint(theory.circuit, rates, response)
        return Feedback(assess(point), response.branching, point)

    @cached_property
    def sharing(self) -> Sharing | None:
        """What shared fluctuations do to the rates, if linear response can tell."""
        feedback, theory = self.feedback, self.theory
        if feedback is None or not feedback.stability.stable or not theory.circuit.projections:
            return None
        frequencies = np.asarray(feedback.stability.frequencies)
        noise_gain = theory.noise_gain(self.state.mean_field)
        return shared_effect(feedback.point, frequencies, noise_gain, self.state.gain)

    @cached_property
    def errors(self) -> Errors:
        """The parts of the error."""
        state, none = self.state, np.zeros(len(self.state.rates))
        if not state.found:
            return Errors(state.rates, none, none)
        if self.origin is not None:
            return self.origin.errors._replace(synchrony=np.asarray(state.extras["shift_error"]))
        wiring = none
        listed = any(feature.name == WIRING for feature in self.theory.circuit.circuit.features)
        if (self.one_wiring or listed) and self.feedback and not self.theory.sees_whole_wiring:
            wiring = wiring_error(self.feedback.point, state.gain)
        return Errors(theory_error(self.theory, state), wiring, self._synchrony_error())

    def _synchrony_error(self) -> Floats:
        rates, names = self.state.rates, {reason.name for reason in self.together}
        if self.outcome in FAILURES or names & NOT_STEADY:
            return SYNCHRONOUS * rates
        if self.sharing is None:
            return np.zeros(len(rates))
        return np.abs(self.sharing.shift) / INTERVAL + self.sharing.error

    @cached_property
    def outcome(self) -> str:
        """The state's outcome, where the spiking response overrules the rate model's lags."""
        outcome = self.state.outcome
        timed = any(link.delay or link.tau_syn for link in self.theory.circuit.projections)
        in_doubt = outcome == "oscillating" or (outcome == "stable" and timed)
        if ((in_doubt and self.theory.has_response) or self._is_measured) and self.feedback:
            stability = self.feedback.stability
            if stability.oscillatory or stability.stable:
                return "oscillating" if stability.oscillatory else "stable"
        return outcome

    @property
    def _is_measured(self) -> bool:
        """Whether the response comes from the circuit's own neurons in this state."""
        unguided = self.theory.transfer.sample is not None and not self.theory.has_response
        return bool(unguided and self.feedback)

    @cached_property
    def reasons(self) -> tuple[Reason, ...]:
        """Why a simulation may differ."""
        state, theory = self.state, self.theory
        if not state.found:
            return (FAILURES[state.outcome],)
        found = [*self.together, *self.theory_doubts, *near_fold(state.gain)]
        found += (self.origin or self)._shared_input()
        if self.outcome in FAILURES and self.outcome not in {reason.name for reason in found}:
            found.insert(0, FAILURES[self.outcome])
        found = found or self._uncertain()
        return (*found, *self.approximations, *theory.circuit.circuit.notes)  # type: ignore[arg-type]

    @cached_property
    def theory_doubts(self) -> list[Reason]:
        """The assumptions of the theory that the circuit breaks."""
        if self.origin is not None:
            return [*dict.fromkeys([*self.origin.theory_doubts, *self.state.doubts])]
        return [*self.theory.doubts(self.state), *self.state.doubts, *self._left_out()]

    @property
    def approximations(self) -> list[Reason]:
        """The features that the rates hold only on average; a linear shift adds none."""
        theory = self.theory if self.origin is None or self.is_average else self.origin.theory
        return approximations(theory)

    def working_point(self) -> tuple[WorkingPoint, Floats, Floats] | None:
        """Return the rough one, each population's share in its own, and telling frequencies."""
        if self.feedback is None:
            return None
        frequencies = np.asarray(self.feedback.stability.frequencies)
        return self.feedback.point, np.eye(len(self.state.rates)), frequencies

    @property
    def is_average(self) -> bool:
        """Whether the state is a time average that has followed volleys and oscillations."""
        followed = self.theory.has_response and not self.theory.circuit.has_synapse_code
        return self.origin is not None and followed and self.origin.may_fire_together

    def _uncertain(self) -> list[Reason]:
        errors, rates, names = self.errors, self.state.rates, self.theory.circuit.names
        shares, causes = relative(errors.half_width, rates), np.argmax(errors, axis=0)
        found = [
            f"{names[k]} by {shares[k]:.0%}, mostly through {_CAUSES[causes[k]]}"
            for k in np.flatnonzero(shares > _TOLERATED_CHANGE)
        ]
        return [Reason("uncertain", "; ".join(found))] if found else []

    @property
    def may_fire_together(self) -> bool:
        """Whether shared fluctuations could be large enough to be worth computing."""
        if not (self.theory.circuit.projections and self.feedback):
            return False
        stability, branching, _ = self.feedback
        critical = branching is not None and branching.max() > _NEARLY_CRITICAL
        noticeable = self._fluctuation(stability) > _NOTICEABLE_FLUCTUATION
        if stability.oscillatory or noticeable or critical or self.sharing is None:
            return bool(stability.oscillatory or noticeable or critical)
        own = self.sharing.swing - self.sharing.driven
        return bool((own[is_active(self.state.rates)] > LARGE_SWING).any())

    @cached_property
    def together(self) -> list[Reason]:
        """The oscillations and volleys, which make neurons fire together."""
        theory = self.theory
        if not (theory.has_response or self.state.outcome == "stable") or self.feedback is None:
            return []
        (stability, branching, _), found = self.feedback, []
        hertz = float(stability.frequency)
        if stability.oscillatory and (theory.has_response or self._is_measured):
            text = f"the asynchronous state gives way to a rhythm of {hertz:.3g} Hz"
            found.append(Reason("oscillating", text))
        elif stability.oscillatory:
            text = f"synapses and delays probably cause a rhythm of roughly {hertz:.2g} Hz"
            found.append(Reason("oscillating", f"{text}, which the theory leaves out"))
        if (self._is_measured or theory.circuit.has_synapse_code) and not found:
            found += bursts(self.feedback.point, np.asarray(stability.frequencies))
        if self.is_average or not (theory.has_response or self._is_measured):
            return found
        if not found and self._fluctuation(stability) > _LARGE_FLUCTUATION:
            text = (
                f"a resonance at {hertz:.3g} Hz amplifies the populations' fluctuations "
                f"{1 / stability.margin:.2g}-fold"
            )
            found.append(Reason("near oscillation", text))
        return found if branching is None else [*found, *volleys(theory.circuit, branching)]

    def _fluctuation(self, stability: Stability) -> float:
        """Return the relative fluctuation of the smallest active population at the resonance."""
        active = is_active(self.state.rates)
        if not float(stability.frequency) or not active.any():
            return 0.0
        return 1 / max(stability.margin * np.sqrt(self.theory.circuit.size[active].min()), 1e-9)

    def _left_out(self) -> list[Reason]:
        """Name the rates that one Newton step of a better theory would change much."""
        theory, rates, gain = self.theory, self.state.rates, self.state.gain
        if (check := theory.checked_by) is None or gain is None:
            return []
        residual = THEORIES[check.theory](theory.circuit, theory.solve).output(rates) - rates
        changes = amplified(residual[None], gain)[0]
        large = np.abs(changes) > _TOLERATED_CHANGE * rates
        return [
            Reason(
                check.reason,
                f"{check.left_out} change {theory.circuit.names[k]} by about {changes[k]:+.2g} Hz; "
                f'theory="{check.theory}" accounts for them',
            )
            for k in np.flatnonzero(large & is_active(np.maximum(rates, rates + changes)))
        ]

    def _shared_input(self) -> list[Reason]:
        """Name input that neurons share, where linear response cannot tell what follows from it."""
        circuit, sharing, feedback = self.theory.circuit, self.sharing, self.feedback
        if not (circuit.projections and circuit.shared.any()):
            return []
        known = np.zeros(len(circuit.links), bool)
        if sharing is not None and feedback is not None:
            known = feedback.point.response.link_response(np.ones(1))[0] != 0
            known |= self.state.rates[circuit.target] < 0.01
            if (swing := sharing.driven[is_active(self.state.rates)].max(initial=0)) > LARGE_SWING:
                text = f"it moves the rates by {np.sqrt(swing):.0%} of their mean, all together"
                return [Reason("shared input", text)]
        text = f'theory "{self.theory.name}" takes it as independent for each neuron'
        return [Reason("shared input", text)] * bool((circuit.shared[~known] > _MUCH_SHARED).any())


def near_fold(gain: Floats | None) -> list[Reason]:
    """Say if a state is about to vanish or to lose its stability without oscillating."""
    if gain is None or not np.isfinite(gain).all():
        return []
    if (distance := np.abs(1 - np.linalg.eigvals(gain)).min()) >= _FOLD:
        return []
    text = (
        f"the loop gain is within {distance:.2g} of 1, so a small difference in the wiring "
        "changes the rates a lot or removes this state"
    )
    return [Reason("fold", text)]


def bursts(point: WorkingPoint, frequencies: Floats) -> list[Reason]:
    """Name excitation that could run away faster than depression or adaptation set in.

    Inhibition may hold small fluctuations, but not the large ones that end in a population spike
    (Tsodyks, Uziel and Markram 2000).
    """
    gains = point.projection_gains(frequencies)
    loop = point.between_populations(gains * (gains[0].real > 0))
    strongest = np.linalg.eigvals(loop).real.max(axis=1)
    if strongest.max() <= max(1, _HELD_BACK * strongest[0]):
        return []
    text = (
        f"excitation returns a change at {frequencies[strongest.argmax()]:.3g} Hz "
        f"{strongest.max():.2g}-fold, but a steady one only {strongest[0]:.2g}-fold, so the "
        "neurons may come to fire together in bursts"
    )
    return [Reason("bursts", text)]
