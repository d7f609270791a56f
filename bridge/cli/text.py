"""The text that ``ratebridge check`` prints: the answer first, and detail on request."""

import argparse
import dataclasses
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np

from bridge.cli import tables, words
from bridge.cli.summary import Summary
from bridge.cli.terminal import Terminal
from bridge.cli.traces import binned_traces
from spiking.circuits.custom import CustomNeuron
from spiking.circuits.frozen import is_listed
from spiking.circuits.printing import amount

_LONGEST_SPARKLINE, _SHORTEST_SPARKLINE, _RANGE_WIDTH = 60, 10, 22
_MOST_PHASES = 20
_ALWAYS_SHOWN = ("threshold", "rest", "reset", "eta", "delta")


def answer_text(summary: Summary, terminal: Terminal, options: argparse.Namespace) -> str:
    """Return all that is printed, in blocks with an empty line between them."""
    blocks = list(_answer(summary, terminal, options.verbose))
    if summary.answer:
        blocks.append(terminal.paragraph(words.legend(summary)))
        if not (options.verbose or options.report):
            blocks[-1] += terminal.paragraph("For more, add --verbose or --report FILE.html.")
    if options.verbose:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", RuntimeWarning)
            blocks += _detail(summary, terminal)
    return "\n\n".join("\n".join(lines) for lines in blocks if lines)


def _answer(summary: Summary, terminal: Terminal, verbose: bool) -> Iterator[list[str]]:
    yield terminal.paragraph(f"{words.subject(summary)}: {words.headline(summary)}")
    yield terminal.table(tables.rates(summary))
    yield terminal.paragraph(" ".join(words.findings(summary)))
    if summary.phases:
        yield _phases(summary, terminal, verbose)
    yield terminal.paragraph(words.extent(summary))
    yield _sparklines(summary, terminal)
    if summary.comparison:
        title = terminal.paragraph(tables.comparison_title(summary))
        yield [*title, *terminal.table(tables.comparison(summary))]
    yield terminal.items("Why a simulation may differ", words.reasons(summary, every=verbose))
    yield terminal.items("Notes", words.notes(summary))


def _phases(summary: Summary, terminal: Terminal, verbose: bool) -> list[str]:
    columns, hidden = tables.phases(summary), len(summary.phases) - _MOST_PHASES
    if verbose or hidden <= 1:
        return terminal.table(columns)
    first = {name: cells[:_MOST_PHASES] for name, cells in columns.items()}
    return [*terminal.table(first), f"  and {hidden} more, which --verbose lists"]


def _sparklines(summary: Summary, terminal: Terminal) -> list[str]:
    """Draw each rate over time from 0 to its own peak, and the simulated one on the same scale."""
    if summary.course is None:
        return []
    titles = {name: terminal.printable(summary.titles[name]) for name in summary.course.rates}
    below = "  simulated" if summary.comparison else ""
    left = max(map(len, [*titles.values(), below]))
    width = min(max(terminal.width - left - _RANGE_WIDTH, _SHORTEST_SPARKLINE), _LONGEST_SPARKLINE)
    step, traces = binned_traces(summary, width)
    lines = terminal.paragraph(
        f"From 0 to {amount(summary.course.t[-1])}, in steps of {amount(step)}"
    )
    for name, rows in traces.items():
        top = np.nan_to_num(rows).max()
        for label, row in zip((titles[name], below), rows, strict=False):
            known = row[~np.isnan(row)]
            span = f"{_rounded(known.min())} to {_rounded(known.max())} Hz" if len(known) else ""
            lines.append(f"  {label:{left}}  {terminal.sparkline(row, top)}  {span}")
    return lines


def _rounded(hertz: float) -> str:
    return f"{hertz:.0f}" if hertz >= 100 else f"{round(hertz, 2) + 0.0:.3g}"


def _detail(summary: Summary, terminal: Terminal) -> Iterator[list[str]]:
    circuit, alike = summary.circuit, dict[tuple[str, ...], list[str]]()
    for own in circuit.populations:
        alike.setdefault(_neuron_lines(own.neuron), []).append(circuit.title(own.name))
    for lines, titles in alike.items():
        wrapped = (own for line in lines for own in terminal.paragraph(line, "  ", "      "))
        yield [*terminal.paragraph(f"Neurons of {', '.join(titles)}"), *wrapped]
    if links := tables.links(summary):
        yield [f"Synapses and input, at dt = {amount(circuit.dt)}", *terminal.table(links, keys=2)]
    held = words.instant(summary)
    if summary.effective:
        title = summary.effective._headline() + held * bool(summary.effective.at or summary.phase)
        yield [*terminal.paragraph(title), *terminal.table(tables.gains(summary))]
    if summary.prediction and summary.prediction._state.found:
        heading = terminal.paragraph(f"Parts of the uncertainty{held}")
        yield [*heading, *terminal.table(tables.uncertainty(summary))]
    if summary.other_states:
        heading = terminal.paragraph(f"Further stable states{held}")
        yield [*heading, *terminal.table(tables.states(summary))]


def _neuron_lines(neuron: Any) -> tuple[str, ...]:
    if isinstance(neuron, CustomNeuron):
        reset = "; ".join(filter(None, map(str.strip, neuron.reset.splitlines())))
        return *neuron.equations.splitlines(), f"if {neuron.threshold}: {reset}"
    values = {item.name: getattr(neuron, item.name) for item in dataclasses.fields(neuron)}
    shown = (
        f"{name} {amount(value)}" + " on average" * is_listed(value)
        for name, value in values.items()
        if value is not None and name != "receptors" and (name in _ALWAYS_SHOWN or np.any(value))
    )
    return (f"{type(neuron).__name__}: {', '.join(shown)}",)
