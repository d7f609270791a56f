"""Predict the first run of a script, with no more work than the chosen outputs need."""

import argparse
from collections.abc import Iterator
from typing import Any

import numpy as np
from brian2 import Hz, second

from bridge.cli.following import choices, follow, hold_if_needed
from bridge.cli.summary import Origin, Summary
from bridge.network.prediction import predict
from bridge.network.stimuli import varies
from bridge.reading.naming import Names
from bridge.reading.reader import Reading, read_network
from bridge.reading.script.first import FirstRun, first_run
from bridge.reading.variables import site_of
from ratenet.checks import Ints
from ratenet.errors import UnsupportedError
from ratenet.wording import listing
from spiking.circuits.printing import amount

# In seconds: the course around the held time gives the start of the steady state.
_RECENT = 0.025


def of_first_run(options: argparse.Namespace) -> Iterator[Summary]:
    """Yield the summary as soon as there is a circuit, and then fill it in."""
    script = first_run(options.script, options.passed_on)
    reading = read_network(
        script.network,
        namespace=script.namespace,
        strict=not options.no_strict,
        bins=options.bins,
        variables=script.scope,
    )
    names = Names(script.scope)
    origins = {name: _origin(*place, names) for name, place in reading.members.items()}
    yield (summary := Summary(options.script, reading.circuit, origins))
    summary.is_first_of_several = script.may_run_again
    summary.remarks += _remarks_on(script)
    simulated = options.simulate * second if options.simulate else script.duration
    if varies(reading.circuit):
        summary.at = script.duration / 2 if options.at is None else options.at * second
        follows = options.at is None and float(simulated) > 0
        if follows and (obstacle := follow(summary, reading, simulated, options)):
            summary.remarks.append(
                f"The input varies, but is held at {amount(summary.at)}; --at chooses another "
                f"time. There is no time course, as {obstacle}"
            )
    if summary.course:
        # A state that the input has switched on must be the one that is described.
        recent = np.abs(np.asarray(summary.course.t - summary.at)) <= _RECENT
        rates = (
            [np.asarray(own)[recent].mean() for own in summary.course.rates.values()]
            if recent.any()
            else None
        )
        hold_if_needed(summary, reading, options, start=rates and np.nan_to_num(rates).clip(0) * Hz)
    else:
        summary.prediction = predict(reading, at=summary.at, **choices(options))
    if options.simulate is not None:
        _simulate(summary, reading, options, simulated)


def _remarks_on(script: FirstRun) -> Iterator[str]:
    if script.may_run_again:
        yield (
            f"The script may run again after line {script.line} of {script.file.name}. This "
            f"prediction is of the first run, {amount(script.duration)}; --whole follows all."
        )
    if script.restored:
        files = listing([repr(path.name) for path in script.restored])
        yield f"The script overwrote or deleted {files}, which has been undone."


def _simulate(
    summary: Summary, reading: Reading, options: argparse.Namespace, duration: Any
) -> None:
    from bridge.comparison.compare import Comparison, comparison_of
    from bridge.comparison.own_network import run_own_network

    circuit, state, course = reading.circuit, summary.prediction, summary.course
    recordings = tuple(run_own_network(reading, duration, None, options.seed))
    if course:
        summary.comparison = Comparison(circuit, recordings, {}, {course.theory: course})
        return
    assert state is not None
    try:
        summary.comparison = comparison_of(circuit, recordings, [state], listed=reading.listed)
    except UnsupportedError:
        summary.comparison = Comparison(circuit, recordings, {state.theory: state}, {})
        summary.remarks.append("The simulated rates are means over time, not of that instant.")


def _origin(group: Any, members: Ints, names: Names) -> Origin:
    start, stop = members[0], members[-1] + 1
    neurons = f"{'' if stop - start == len(members) else 'part of '}{group.name}[{start}:{stop}]"
    site = site_of(group)
    return Origin(
        f"all of {group.name}" if len(members) == len(group) else neurons,
        site and site.line,
        names.place(group),
    )
