"""The outcome of working-memory trials."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from brian2 import Hz, second
from scipy.stats import binomtest

from bridge.memory.protocols import POPULATIONS, Protocol, Trial
from bridge.memory.running import BIN_SECONDS, Activity
from ratenet.display import Report

#: A population is active above the rate of the source's saddle, in hertz.
_ACTIVE_RATE = 33.0
_PEAK_BINS, _FINAL_SECONDS = 3, 0.1


@dataclass(frozen=True, eq=False, repr=False)
class MemoryTrial(Report):
    """One trial of the colour-location task.

    Attributes
    ----------
    model, target, blue_on : str
    cue : Quantity (second)
    t : Quantity (second)
    rates : dict of Quantity (hertz)
        For "blue", "green", "left" and "right", in steps of 1 ms.
    weights : dict of arrays
        The learned weights over time, from 0 to 1, by (post, pre). Empty without learning.
    readout : Quantity (second)
        The start and end of the time in which the answer is read.
    answer : str or None
        None if both or neither of the two candidates stayed active, or if their peaks tie.
    expected : str
        The population that the sample paired with `target`.
    margin : Quantity (hertz)
        By how much the expected population led the other.
    cleared : bool
        Whether all four populations rest in the last 100 ms.
    """

    model: str
    target: str
    blue_on: str
    cue: Any
    t: Any
    rates: dict[str, Any]
    weights: dict[tuple[str, str], Any]
    readout: Any
    answer: str | None
    expected: str
    margin: Any
    cleared: bool

    @property
    def correct(self) -> bool:
        """Whether the answer is the expected one."""
        return self.answer == self.expected

    def _headline(self) -> str:
        return (
            f'"{self.model}" trial: {self.target} cued at {self.cue}, answer {self.answer} '
            f"({'correct' if self.correct else 'wrong'}, margin {float(self.margin):.1f} Hz), "
            f"{'cleared' if self.cleared else 'not cleared'}"
        )


@dataclass(frozen=True, eq=False, repr=False)
class MemoryAccuracy(Report):
    """Decoding over many trials.

    Attributes
    ----------
    model : str
    size : int or None
        Neurons per population; None for the mean field.
    table : DataFrame
        A row per trial: `cue_s`, `target`, `blue_on`, `seed`, `answer`, `correct`, `margin_hz` and
        `cleared`. `memory_trial` repeats a trial from the first four.
    """

    model: str
    size: int | None
    table: pd.DataFrame

    @property
    def accuracy(self) -> float:
        """The share of correct trials. A trial without an answer is wrong."""
        return float(self.table["correct"].mean())

    @property
    def interval(self) -> tuple[float, float]:
        """The exact 95% confidence interval of `accuracy`."""
        low, high = binomtest(int(self.table["correct"].sum()), len(self.table)).proportion_ci()
        return float(low), float(high)

    @property
    def cleared(self) -> float:
        """The share of trials that end with all populations at rest."""
        return float(self.table["cleared"].mean())

    def _headline(self) -> str:
        kind = f"4 x {self.size} neurons" if self.size else "mean field"
        return '"{}" ({}): {:.1%} correct in {} trials (95% interval {:.1%} to {:.1%})'.format(
            self.model, kind, self.accuracy, len(self.table), *self.interval
        )

    def _table(self) -> pd.DataFrame:
        return self.table.groupby("target", as_index=False).agg(
            trials=("correct", "size"),
            correct=("correct", "mean"),
            unanswered=("answer", lambda answers: answers.isna().mean()),
            cleared=("cleared", "mean"),
        )


def judged(model: str, trial: Trial, protocol: Protocol, activity: Activity) -> MemoryTrial:
    """Read the answer from the activity, and compare it with the sample."""
    t, rates, weights = activity
    first = 2 if trial.target < 2 else 0
    window = rates[(t >= protocol.readout[0]) & (t < protocol.readout[1]), first : first + 2]
    if protocol.by_peak:
        smoothed = np.lib.stride_tricks.sliding_window_view(window, _PEAK_BINS, axis=0).mean(-1)
        levels = smoothed.max(axis=0)
        decided = np.ptp(levels) > 1e-9
    else:
        levels = window.mean(axis=0)
        decided = levels.min() < _ACTIVE_RATE < levels.max()
    expected = int(trial.pair(first) != trial.pair(trial.target))
    learned = {}
    if weights is not None:
        for post, source in np.ndindex(4, 2):
            pre = (2 if post < 2 else 0) + source
            learned[POPULATIONS[post], POPULATIONS[pre]] = weights[:, source, post]
    final = rates[-round(_FINAL_SECONDS / BIN_SECONDS) :].mean(axis=0)
    return MemoryTrial(
        model=model,
        target=POPULATIONS[trial.target],
        blue_on=POPULATIONS[trial.blue_on],
        cue=trial.cue * second,
        t=t * second,
        rates={name: rates[:, k] * Hz for k, name in enumerate(POPULATIONS)},
        weights=learned,
        readout=protocol.readout * second,
        answer=POPULATIONS[first + levels.argmax()] if decided else None,
        expected=POPULATIONS[first + expected],
        margin=(levels[expected] - levels[1 - expected]) * Hz,
        cleared=bool(final.max() < _ACTIVE_RATE / 2),
    )
