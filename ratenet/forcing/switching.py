"""Recall, clearance, maintenance and continual switching, over frequency and amplitude."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from brian2 import Hz, second

from ratenet import checks
from ratenet.analysis import FixedPoint, continuation
from ratenet.checks import Floats
from ratenet.core.model import RateModel
from ratenet.display import Report, progress_bar
from ratenet.errors import ConvergenceError, UnsupportedError
from ratenet.forcing.outcomes import OUTCOMES, Bistable, warn_of_divergence
from ratenet.stimuli import Stimulus

_BISECTIONS = 8
#: An outcome's name and its copy take the room of this many numbers.
_PER_OUTCOME = 12


@dataclass(frozen=True, eq=False, repr=False)
class SwitchingMap(Report):
    """What forcing does to a bistable model.

    Attributes
    ----------
    frequencies : Quantity (hertz)
    amplitudes : array or Quantity
    outcomes : array of str, [amplitude, frequency]
        "maintenance" if both states persist, "recall" if both end high, "clearance" if both end
        low, and "switching" if the model keeps changing state. "diverged" marks a failed solution.
    low, high : FixedPoint
        The two states of the unforced model.
    duration : Quantity (second)
        How long the forcing lasted, before rounding up to at least three whole cycles.
    """

    frequencies: Any
    amplitudes: Any
    outcomes: Any
    low: FixedPoint
    high: FixedPoint
    duration: Any

    @property
    def table(self) -> pd.DataFrame:
        """The outcome at each point."""
        hertz, amplitude = np.meshgrid(np.asarray(self.frequencies), np.asarray(self.amplitudes))
        return pd.DataFrame(
            {
                "frequency_hz": hertz.ravel(),
                checks.column_name("amplitude", self.amplitudes): amplitude.ravel(),
                "outcome": self.outcomes.ravel(),
            }
        )

    def _headline(self) -> str:
        return "Switching map of {1} frequencies and {0} amplitudes".format(*self.outcomes.shape)

    def _table(self) -> pd.DataFrame:
        counts = [(name, np.count_nonzero(self.outcomes == name)) for name in OUTCOMES]
        return pd.DataFrame([row for row in counts if row[1]], columns=["outcome", "points"])


def switching_map(
    model: RateModel,
    frequencies: Any = None,
    amplitudes: Any = None,
    *,
    duration: Any = None,
    variable: str | None = None,
    states: Any = None,
    progress: bool | None = None,
) -> SwitchingMap:
    """Force a bistable model from each of its states (Suárez Segarra 2022, section 4.1).

    A run is judged in its last quarter. It ends high if the mean of `variable` is nearer to the
    high state. It keeps switching if the variable, smoothed over the slowest decay time of the two
    states, visits both the lower and the upper third of the way between them.

    Parameters
    ----------
    model
        One or more of its parameters are periodic stimuli, which give the shape of the forcing.
    frequencies : Quantity (hertz), optional
    amplitudes : array or Quantity, optional
        The stimuli are played at these frequencies and scaled about their means. An amplitude is
        the depth from the mean to the minimum: A for both `pulse_train` and `sine`. Both default
        to the stimulus's own.
    duration : Quantity (second), optional
        By default 50 of the slowest decay times.
    variable
        The one that tells the states apart; the model's first by default.
    states : pair of states, optional
        Guesses of the two states. By default they are the lowest and the highest stable fixed
        point within the model's bounds.
    progress
        By default a bar appears once the work has taken 2 s.
    """
    bistable = Bistable(model, variable, states, duration)
    cycle, unit = bistable.cycle, bistable.cycle.amplitude_unit
    hertz = _axis("frequencies", frequencies, Hz, 1 / cycle.period, above=0)
    depths = _axis("amplitudes", amplitudes, unit, cycle.swing[0], minimum=0)
    cause = f"{len(hertz):,} frequencies at {len(depths):,} amplitudes"
    checks.size(_PER_OUTCOME * len(hertz) * len(depths), cause, "Use a coarser grid.")
    rows = progress_bar(depths, label="Forcing", show=progress)
    outcomes = np.array([bistable.outcomes(hertz, depth) for depth in rows])
    warn_of_divergence(outcomes)
    duration = checks.with_unit(bistable.duration, second)
    return SwitchingMap(
        hertz * Hz, checks.with_unit(depths, unit), outcomes, bistable.low, bistable.high, duration
    )


def switching_bands(
    model: RateModel,
    interval: Any,
    *,
    points: int = 1000,
    duration: Any = None,
    variable: str | None = None,
    states: Any = None,
    progress: bool | None = None,
) -> pd.DataFrame:
    """Return the bands of frequency with one outcome, at the amplitude of the model's stimulus.

    Parameters
    ----------
    model, duration, variable, states, progress
        As for `switching_map`.
    interval : Quantity (hertz)
        The lowest and the highest frequency.
    points
        Frequencies that are tried, in equal ratios; a band between two of them can be missed.
        Bisection then makes each edge 256 times as precise as their spacing.

    Returns
    -------
    DataFrame
        `outcome`, `low_hz` and `high_hz`, by rising frequency.
    """
    ends = checks.array("interval", interval, Hz, above=0)
    if ends.shape != (2,) or ends[0] >= ends[1]:
        raise ValueError(f"interval must be (low, high), got {interval}. Pass [1, 50]*Hz.")
    count = checks.count("points", points, minimum=2)
    checks.size(_PER_OUTCOME * count, f"points={count}", "Lower points.")
    hertz = np.geomspace(ends[0], ends[1], count)
    bistable = Bistable(model, variable, states, duration)
    amplitude = bistable.cycle.swing[0]
    chunks = np.array_split(hertz, min(20, len(hertz)))
    chunks = progress_bar(chunks, label="Forcing", show=progress)
    outcomes = np.concatenate([bistable.outcomes(chunk, amplitude) for chunk in chunks])
    warn_of_divergence(outcomes)
    last = np.flatnonzero(outcomes[:-1] != outcomes[1:])
    below, above = hertz[last], hertz[last + 1]
    for _ in range(_BISECTIONS):
        middle = (below + above) / 2
        same = bistable.outcomes(middle, amplitude) == outcomes[last]
        below, above = np.where(same, middle, below), np.where(same, above, middle)
    edges = [ends[0], *(below + above) / 2, ends[1]]
    names = outcomes[np.append(last, -1)]
    return pd.DataFrame({"outcome": names, "low_hz": edges[:-1], "high_hz": edges[1:]})


def recall_amplitudes(
    model: RateModel, *, variable: str | None = None, states: Any = None
) -> tuple[Any, Any]:
    """Return the amplitudes (A1, A2) between which slow forcing recalls the high state.

    Above A1 the input takes the low state past its fold, and above A2 the high state too (Suárez
    Segarra 2022, section 7). If A2 < A1, slow forcing clears between them and never recalls. The
    parameters are those of `switching_map`, and one parameter must hold the one stimulus.
    """
    bistable = Bistable(model, variable, states, None)
    cycle, inputs = bistable.cycle, model.kernel.inputs
    moving = np.flatnonzero(np.ptp(cycle.waves, axis=0))
    shared = len(inputs) == 1 and isinstance(next(iter(inputs.values())), Stimulus)
    if len(moving) > 1 and not shared:
        raise UnsupportedError(
            f"recall_amplitudes needs one stimulus, but {[cycle.addresses[k] for k in moving]} "
            "vary. Use switching_map at a low frequency."
        )
    address = next(iter(inputs)) if shared else cycle.addresses[moving[0]]
    mean, (depth, height) = cycle.mean[cycle.leading], cycle.swing
    for reach in (depth + height) * 4.0 ** np.arange(6):
        interval = checks.with_unit(mean + np.array([-reach, reach]), cycle.amplitude_unit)
        found = continuation(cycle.unforced, address, interval).bifurcations
        folds = sorted(
            (b.state.vector[bistable.index], float(b.value) - mean)
            for b in found
            if b.kind == "fold"
        )
        if len(folds) >= 2:
            recall, relapse = (
                checks.with_unit(depth * shift / (height if shift > 0 else -depth), interval)
                for _, shift in (folds[0], folds[-1])
            )
            return recall, relapse
    raise ConvergenceError(
        f"The two states do not both end in folds for {address} within {interval}. "
        "Widen the model's bounds, or use switching_map at a low frequency."
    )


def _axis(name: str, values: Any, unit: Any, default: float, **bounds: Any) -> Floats:
    if values is None:
        return np.array([default])
    axis = np.atleast_1d(checks.array(name, values, unit, **bounds))
    if axis.ndim > 1 or not axis.size:
        raise ValueError(
            f"{name} must be one or more values, got the shape {axis.shape}. Ravel it."
        )
    return axis
