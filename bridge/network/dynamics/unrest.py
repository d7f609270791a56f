"""Follow a steady state that slow variables or finite size may upset, and say what it does."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from bridge.network.dynamics.protocol import steady
from bridge.network.dynamics.rhythm import Rhythm, rhythm_of
from bridge.network.dynamics.trials import LARGEST, Trials
from bridge.network.trust import SYNCHRONOUS, Verdict
from bridge.network.uncertainty import INTERVAL, SLOW, Errors
from bridge.theories.records import SteadyState
from ratenet.checks import Floats
from spiking.circuits.circuit import Circuit
from spiking.circuits.reason import Reason

# In seconds: the first look at the trials, the longest one, and how much of the start is left out.
_FIRST, _LONGEST, _START = 3.5, 14.0, 0.5
# Trials side by side have about so many neurons, and go on until they have changed so often.
_NEURONS, _MOST_TRIALS, _ENOUGH = 4000, 200, 40
# One standard deviation of the mean rate of a rhythm, through Poisson input and the wiring.
_RHYTHM_ERROR = 0.06
# Trials that differ from a state by this share, beyond its error bar, have left it.
_APART = 0.15
# They are still on their way to it if their distance shrinks to less than this share.
_LASTING = 0.8


@dataclass(frozen=True, eq=False)
class RestlessVerdict(Verdict):
    """The time average of trials that do not stay in the state of `origin`."""

    doubt: Reason | None = None

    @cached_property
    def outcome(self) -> str:
        """The regime."""
        assert self.origin is not None
        if self.rhythm is None:
            return self.origin.outcome
        return "switching" if self.rhythm.kind == "switching" else "oscillating"

    @cached_property
    def errors(self) -> Errors:
        """All of it is that of the trials."""
        assert self.state.uncertainty is not None
        none = np.zeros(len(self.state.rates))
        return Errors(none, none, self.state.uncertainty)

    @cached_property
    def reasons(self) -> tuple[Reason, ...]:
        """What the trials did, and what was doubtful before."""
        assert self.origin is not None
        assert self.doubt is not None
        doubts = self.origin.theory_doubts if self.origin.state.found else []
        return (self.doubt, *doubts, *self.theory.circuit.circuit.notes)  # type: ignore[arg-type]


def with_unrest(verdict: Verdict, circuit: Circuit, start: Floats | None) -> Verdict:
    """Return the verdict, or else that on trials at the true size, if these leave its state."""
    state, protocol = verdict.state, steady(circuit, _LONGEST)
    count = int(np.clip(_NEURONS // circuit.neuron_count, 1, _MOST_TRIALS))
    trials = Trials(protocol, count, 0, LARGEST)
    if (first := state.mean_field if state.found else start) is not None:
        trials.start_at(first)
    slowest = trials.crowd.slowest
    step = round(np.clip(6 * slowest, _FIRST, _LONGEST) / protocol.tick)
    while True:
        trials.run(trials.done + step, "Following trials")
        if trials.ran_away:
            return verdict
        rates = trials.record.rates[round(_START / protocol.tick) :]
        rhythm = rhythm_of(circuit, rates, trials.sizes, protocol.tick, tires=slowest > 0)
        # Random stays must be watched for longer than they last, however many there are.
        is_known = rhythm is None or (rhythm.changes >= _ENOUGH and rhythm.kind != "switching")
        if is_known or trials.done == protocol.length:
            break
    mean = rates.mean(axis=(0, 2))
    if rhythm is not None:
        mean, error = _long_run(rhythm, rates)
        doubt = rhythm.reason
    elif state.found and _has_left(verdict, mean):
        error = np.hypot(np.abs(mean - state.rates) / INTERVAL, SYNCHRONOUS / 3 * mean)
        steady_rates = ", ".join(f"{rate:.3g}" for rate in state.mean_field)
        text = f"at its finite size the network does not stay at the steady {steady_rates} Hz"
        doubt = Reason("large fluctuations", text)
    else:
        return verdict
    average = SteadyState(mean, "oscillating", uncertainty=error)
    if state.found:
        average = replace(state, rates=mean, origin=state.mean_field, uncertainty=error)
    origin = verdict.origin or verdict
    return RestlessVerdict(verdict.theory, average, origin, verdict.one_wiring, rhythm, doubt)


def held_from(verdict: Verdict, circuit: Circuit, start: Floats) -> Verdict:
    """Return the verdict, or else that on trials from a `start`, if these stay far from its state.

    A search on measured rates can slip past a state that only just exists.
    """
    state, protocol = verdict.state, steady(circuit, _FIRST)
    trials = Trials(protocol, int(np.clip(3 * _NEURONS // circuit.neuron_count, 2, 24)), 0, LARGEST)
    trials.start_at(np.where(start > 0, start, state.rates))
    seconds = np.clip(9 * trials.crowd.slowest, 0.6, _FIRST)
    trials.run(round(seconds / protocol.tick), "Following trials")
    if trials.ran_away:
        return verdict
    _, early, late = (own.mean(axis=0) for own in np.array_split(trials.record.rates, 3))
    before, after = (np.abs(own.T - state.rates).max(axis=1) for own in (early, late))
    # Trials that noise has thrown out of the state say nothing about its rates.
    rates = (early + late)[:, after > np.median(before) / 2] / 2
    if np.median(after) < _LASTING * np.median(before) or rates.shape[1] < 2:
        return verdict
    if not _has_left(verdict, mean := rates.mean(axis=1)):
        return verdict
    error = np.hypot(rates.std(axis=1, ddof=1) / np.sqrt(rates.shape[1]), _RHYTHM_ERROR * mean)
    text = "trials from this start stay at these rates, but their noise may end that state"
    average = replace(state, rates=mean, origin=mean, uncertainty=error)
    doubt = Reason("fold", text)
    return RestlessVerdict(
        verdict.theory, average, verdict.origin or verdict, verdict.one_wiring, None, doubt
    )


def _long_run(rhythm: Rhythm, rates: Floats) -> tuple[Floats, Floats]:
    """Return the mean rates over a long time, and their standard error."""
    low, high = (np.array([*map(float, own.values())]) for own in (rhythm.low, rhythm.high))
    up, down = (float(rhythm.dwell[state]) for state in ("up", "down"))
    share = 1.0 if np.isinf(up) else up / (up + down)
    mean = low + share * (high - low)
    if not np.isfinite(up + down):
        return mean, np.abs(high - low) / 2
    blocks = np.array([own.mean(axis=0) for own in np.array_split(rates, 3)]).swapaxes(0, 1)
    scatter = blocks.std(axis=(1, 2), ddof=1) / np.sqrt(blocks[0].size)
    # The time to a random escape is exponential in the barrier, and so in every error of it.
    odds = 0.6 if rhythm.kind == "switching" else 0.0
    by_odds = share * (1 - share) * odds * (high - low)
    return mean, np.linalg.norm([scatter, _RHYTHM_ERROR * mean, by_odds], axis=0)


def _has_left(verdict: Verdict, mean: Floats) -> bool:
    rates = verdict.state.rates
    room = np.nan_to_num(verdict.errors.half_width) + _APART * np.maximum(rates, SLOW)
    return bool((np.abs(mean - rates) > room).any())
