"""The colour-location task: two coloured circles are shown, and one of them is asked for."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from brian2 import second

from bridge.memory.protocols import MODELS, POPULATIONS, Trial
from bridge.memory.results import MemoryAccuracy, MemoryTrial, judged
from bridge.memory.running import run_mean_field, run_networks
from ratenet import checks
from ratenet.display import ticking_bar

# The stimuli of one trial take as much memory as so many numbers.
_PER_TRIAL = 2000
_LATEST_CUE = 100.0


def memory_trial(
    model: str = "hebbian",
    cue: Any = 0.65 * second,
    *,
    target: str = "blue",
    blue_on: str = "left",
    size: int | None = None,
    parameters: Mapping[str, Any] | None = None,
    seed: int | None = None,
    progress: bool | None = None,
) -> MemoryTrial:
    """Run one trial of the colour-location task (Suárez Segarra 2022, section 8.2).

    Parameters
    ----------
    model : {"hebbian", "phase", "facilitation", "clearance", "frequency"}
        "phase" and "facilitation" are the source's two models, and "clearance" and "frequency"
        its failed trials B.1 and B.2. "hebbian" learns the pairs from the sample's activity.
    cue : Quantity (second)
        When the question is asked: from the end of the sample at 0.4 s (0.5 s for "clearance")
        up to 100 s.
    target : {"blue", "green", "left", "right"}
        A colour asks for its location, and a location for its colour.
    blue_on : {"left", "right"}
        Where the sample shows blue; green is on the other side.
    size : int, optional
        Simulate this many QIF neurons in each of the four populations. By default, integrate
        their mean field.
    parameters : mapping, optional
        Changes to `memory_parameters(model)`.
    seed : int, optional
        Fixes the initial phases of the rhythms, and the neurons' start.
    progress : bool, optional
        By default a bar appears once the work has taken 2 s.
    """
    values = _checked_parameters(model, parameters)
    trial = Trial(
        checks.scalar("cue", cue, second, **_cue_limits(model)),
        POPULATIONS.index(checks.choice("target", target, POPULATIONS)),
        POPULATIONS.index(checks.choice("blue_on", blue_on, POPULATIONS[2:])),
        checks.seed(seed),
    )
    (result,) = _run(model, [trial], values, size, progress)
    return result


def memory_accuracy(
    model: str = "hebbian",
    trials: int = 100,
    *,
    cues: Any = None,
    targets: Sequence[str] = ("blue", "green"),
    size: int | None = None,
    parameters: Mapping[str, Any] | None = None,
    seed: int | None = None,
    progress: bool | None = None,
) -> MemoryAccuracy:
    """Measure decoding over random cue times and initial phases, the targets and both samples.

    Parameters
    ----------
    model, size, parameters, seed, progress
        As for `memory_trial`. One seed gives the mean field and the network the same trials.
    trials : int
        They cycle through the targets and the two samples.
    cues : Quantity (second), optional
        The earliest and the latest cue time. By default they run from the end of the sample for
        1 s ("hebbian"), 0.2 s ("clearance") or 0.5 s.
    targets : sequence of str
    """
    values = _checked_parameters(model, parameters)
    count = checks.count("trials", trials)
    checks.size(_PER_TRIAL * count, f"trials={count}", "Lower it.")
    ends = np.array(MODELS[model].cues)
    if cues is not None:
        ends = checks.array("cues", cues, second, **_cue_limits(model))
        if ends.shape != (2,) or ends[0] > ends[1]:
            raise ValueError(f"cues must be (earliest, latest), got {cues}. Pass [0.5, 2]*second.")
    named = [targets] if isinstance(targets, str) else list(targets)
    if not named:
        raise ValueError('targets is empty. Name at least one, such as "blue".')
    asked = [POPULATIONS.index(checks.choice("targets", name, POPULATIONS)) for name in named]
    rng = np.random.default_rng(checks.seed(seed))
    # In order of time, trials that share a network are about equally long.
    plan = [
        Trial(cue, asked[k % len(asked)], 2 + k // len(asked) % 2, int(rng.integers(2**32)))
        for k, cue in enumerate(np.sort(rng.uniform(ends[0], ends[1], count)).tolist())
    ]
    rows = [
        {
            "cue_s": trial.cue,
            "target": result.target,
            "blue_on": result.blue_on,
            "seed": trial.seed,
            "answer": result.answer,
            "correct": result.correct,
            "margin_hz": float(result.margin),
            "cleared": result.cleared,
        }
        for trial, result in zip(plan, _run(model, plan, values, size, progress), strict=True)
    ]
    return MemoryAccuracy(model, None if size is None else int(size), pd.DataFrame(rows))


def memory_parameters(model: str = "hebbian") -> dict[str, Any]:
    """Return the parameters of a working-memory model, with their default values."""
    defaults = MODELS[checks.choice("model", model, MODELS)].parameters
    return {name: 1 * value for name, value in defaults.items()}


def _checked_parameters(model: str, changes: Mapping[str, Any] | None) -> dict[str, Any]:
    values = memory_parameters(model)
    for name, value in (changes or {}).items():
        unit = values[checks.choice("a key of parameters", name, values)]
        positive = name.startswith("tau_") or name.endswith(("_rate", "_frequency"))
        number = checks.scalar(name, value, unit, above=0 if positive else None)
        values[name] = checks.with_unit(number, unit)
    return values


def _cue_limits(model: str) -> dict[str, Any]:
    return {"minimum": MODELS[model].cues[0], "maximum": _LATEST_CUE}


def _run(
    model: str,
    trials: Sequence[Trial],
    parameters: Mapping[str, Any],
    size: int | None,
    progress: bool | None,
) -> Iterator[MemoryTrial]:
    protocols = [MODELS[model].protocol(trial, parameters) for trial in trials]
    with ticking_bar("Running trials", progress) as bar:

        def report(done: float) -> None:
            bar.update(max(done / len(trials) - bar.n, 0))

        runs: Iterator[Any] = map(run_mean_field, protocols)
        if size is not None:
            seeds = [trial.seed for trial in trials]
            runs = run_networks(protocols, seeds, checks.count("size", size), report)
        for done, (trial, protocol, activity) in enumerate(
            zip(trials, protocols, runs, strict=True)
        ):
            report(done + 1)
            yield judged(model, trial, protocol, activity)
