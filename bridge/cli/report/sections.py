"""The sections of the report. Each is text, tables and figures, or one line on why it is empty."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from brian2 import second
from markupsafe import Markup

from bridge.cli import tables, words
from bridge.cli.figures import draw_course, inline_svg, new_axes
from bridge.cli.summary import Summary
from bridge.cli.terminal import Columns
from bridge.cli.words import as_flags
from bridge.comparison.budget import TERMS, error_budget
from bridge.network.nyquist import assess
from bridge.network.prediction import Prediction
from bridge.network.time_course import time_course
from bridge.network.trust import FAILURES
from bridge.plotting.budget import plot_error_budget
from bridge.plotting.comparison import plot_comparison
from bridge.plotting.diagram import is_crowded, plot_diagram
from bridge.plotting.prediction import plot_rate_bars
from bridge.plotting.response import plot_nyquist
from bridge.plotting.time_course import plot_time_course
from bridge.plotting.titles import put_titles
from bridge.plotting.working_point import plot_transfer_curves, transfer_curves
from ratenet.errors import ConvergenceError, UnsupportedError
from ratenet.plotting.legends import side_legend
from ratenet.wording import titled
from spiking.circuits.printing import amount

_WIDE, _HALF, _PANEL = 8.0, 5.2, 4.4
_MOST_PANELS = 12
# A rhythm is drawn for so many periods, and at most so many seconds.
_PERIODS, _LONGEST_TRIAL = 3, 6


@dataclass
class Section:
    """A heading and its parts, each a kind and its content. `missing` says why there is no more."""

    title: str
    summary: Summary
    parts: list[tuple[str, Any]] = field(default_factory=list)
    missing: str = ""

    @property
    def key(self) -> str:
        """The section's anchor."""
        return self.title.lower().replace(" ", "-")

    def say(self, text: str) -> None:
        """Add a paragraph."""
        self.parts.append(("text", text))

    def tabulate(self, columns: Columns, folded_under: str = "") -> None:
        """Add a table, which may be hidden until its heading is clicked."""
        self.parts.append(
            ("folded", (folded_under, columns)) if folded_under else ("table", columns)
        )

    def draw(self, description: str, *axes: Any) -> None:
        """Add the figures of some axes, side by side where there is room."""
        pictures = []
        for k, ax in enumerate(axes):
            put_titles(ax.figure, self.summary.titles)
            # ElementTree has escaped all text in it.
            pictures.append(
                Markup(inline_svg(ax.figure, f"{self.key}-{len(self.parts)}-{k}", description))
            )
        width = axes[0].figure.get_figwidth()
        self.parts.append(({_WIDE: "wide", _PANEL: "panels"}.get(width, "figure"), pictures))


def sections_of(summary: Summary) -> Iterator[Section]:
    """Yield all sections, in the order of the page."""
    fillers: dict[str, Callable[[Section, Summary], None]] = {
        "Circuit": _circuit,
        "Rates": _rates,
        "Time course": _course,
        "Transfer functions": _transfer,
        "Stability": _stability,
        "Comparison": _comparison,
        "Error budget": _budget,
    }
    for title, fill in fillers.items():
        section = Section(title, summary)
        try:
            fill(section, summary)
        except (UnsupportedError, ConvergenceError) as error:
            text = as_flags(titled(str(error), summary.titles))
            section.missing = text[0].upper() + text[1:]
        yield section


def _circuit(section: Section, summary: Summary) -> None:
    circuit, effective = summary.circuit, summary.effective
    count, is_matrix = len(circuit.names), is_crowded(circuit)
    size = (_HALF, 2.1) if count <= 2 else (_HALF, 4.2) if count <= 4 or is_matrix else (_WIDE, 5.6)
    ax = plot_diagram(circuit, effective.matrix if effective else None, new_axes(*size))
    section.draw("The populations and their connections", ax)
    key = [
        "Each square is a projection." if is_matrix else "Each circle has its number of neurons."
    ]
    if effective and circuit.projections:
        stronger = "darker" if is_matrix else "wider"
        key.append(f"Red excites, blue inhibits, and {stronger} is stronger.")
    key += ["Black arrows are external input."] * bool(circuit.inputs and not is_matrix)
    if len(summary.circuits) > 1:
        key.append(f"This is the circuit of the longest phase{words.instant(summary)}.")
    section.say(" ".join(key))
    if links := tables.links(summary):
        section.tabulate(links, f"Synapses and input, at dt = {amount(circuit.dt)}")
    if effective:
        section.tabulate(tables.gains(summary), effective._headline())


def _rates(section: Section, summary: Summary) -> None:
    if (answer := summary.answer) is None:
        raise UnsupportedError("there is no prediction.")
    ax = new_axes(_HALF, 0.9 + 0.32 * len(answer.rates))
    plot_rate_bars(answer.rates, answer.uncertainty, hatched=bool(answer.reasons), ax=ax)
    section.draw("The predicted rates with their error bars", ax)
    if summary.is_over_time or answer.rhythm:
        section.say("These are means over time.")
    if answer.reasons:
        section.say("The bars are hatched, as the prediction is not reliable.")


def _course(section: Section, summary: Summary) -> None:
    if summary.answer is None:
        raise UnsupportedError("there is no prediction.")
    if summary.course is None and summary.phases:
        raise UnsupportedError("only the steady state of each phase is known; see the table above.")
    if summary.course is None and summary.prediction and (rhythm := summary.prediction.rhythm):
        seconds = np.clip(_PERIODS * float(rhythm.period), 1, _LONGEST_TRIAL)
        trial = time_course(summary.prediction.circuit, seconds * second, noise=True, seed=0)
        section.say("One predicted trial. In a simulation, the noise chooses other moments.")
        section.draw("The rates over time", plot_time_course(trial, ax=new_axes(_WIDE, 3.4)))
        return
    if summary.course is None:
        why = "does not vary in time" if summary.at is None else f"is held at {amount(summary.at)}"
        raise UnsupportedError(f"the input {why}, so the prediction is of a lasting state.")
    section.draw("The rates over time", draw_course(summary, new_axes(_WIDE, 3.4)))
    section.say("The band holds the mean of many runs nine times in ten; one run scatters more.")


def _transfer(section: Section, summary: Summary) -> None:
    state = _state(summary)
    if len(state.circuit.names) > _MOST_PANELS:
        raise UnsupportedError(f"these are drawn for up to {_MOST_PANELS} populations.")
    curves = transfer_curves(state)
    axes = [new_axes(_PANEL, 2.7) for _ in state.circuit.names]
    for k, ax in enumerate(axes):
        plot_transfer_curves(curves, k, ax)
    section.say(
        "The rate of each population when one of its sources changes and all others stay. "
        f"The dot is the working point{words.instant(summary)}, before any effect of synchrony."
    )
    if curves.are_tangents:
        section.say("These neurons were measured only there, so the lines are tangents.")
    section.draw("A population's rate against the strength of each source", *axes)


def _stability(section: Section, summary: Summary) -> None:
    state = _state(summary)
    if not state.circuit.projections:
        raise UnsupportedError("the neurons are not coupled, so there is no loop to be unstable.")
    if (point := state._verdict.working_point()) is None:
        raise UnsupportedError(f'theory "{state.theory}" has no frequency response to judge by.')
    found = assess(point[0])
    section.say(
        f"{found._headline()}{words.instant(summary)}. The loop's largest gain in phase is "
        f"{found.gain:.2g} for oscillations, and {found.static_gain:.2g} for steady changes. "
        "A mode grows once a gain passes 1, when the dots circle the cross."
    )
    if state.rhythm and found.stable:
        section.say("That holds for small perturbations. Larger ones set off the rhythm above.")
    section.draw(
        "The loop's eigenvalues over frequency", plot_nyquist(found, ax=new_axes(_HALF, 3.6))
    )
    if summary.other_states:
        section.say("From another start, the network can also rest in these states:")
        section.tabulate(tables.states(summary))


def _comparison(section: Section, summary: Summary) -> None:
    if summary.comparison is None:
        raise UnsupportedError("nothing was simulated; add --simulate to compare.")
    section.say(f"{tables.comparison_title(summary)}.")
    section.tabulate(tables.comparison(summary))
    axes = plot_comparison(summary.comparison, ax=new_axes(_WIDE, 5, rows=2))
    side_legend(axes[1])
    for line in axes[0].lines:
        line.set_rasterized(True)
    section.draw("The simulated spikes, and the simulated and predicted rates", axes[0])


def _budget(section: Section, summary: Summary) -> None:
    _state(summary)
    section.say(
        f"The parts of each error bar{words.instant(summary)}, which add in squares: the "
        "theory's own error, the luck of this one wiring, and synchrony, which χ measures."
    )
    section.tabulate(tables.uncertainty(summary))
    if summary.comparison is None:
        raise UnsupportedError(
            "with --simulate, the error of the classic theory is split by cause."
        )
    budget = error_budget(summary.comparison)
    names = ["error", *TERMS]
    shares = {
        n.replace("_", " "): [tables.number(x, "+.1%") for x in budget.table[n]] for n in names
    }
    section.say(
        'The error of the classic theory, "regular", as a share of the simulated rate, and the '
        "causes that add up to it. What is left for correlation is the effect of synchrony."
    )
    titles = [summary.titles[name] for name in budget.table["population"]]
    section.tabulate({"population": titles} | shares)
    ax = plot_error_budget(budget, ax=new_axes(_WIDE, 3.2 + 0.15 * len(budget.table)))
    side_legend(ax)
    section.draw("The causes of the classic theory's error", ax)


def _state(summary: Summary) -> Prediction:
    """Return the steady state that a section is about, or raise why there is none."""
    if (state := summary.prediction) is None:
        raise UnsupportedError("this needs a steady state, and no theory gave one.")
    if not state._state.found:
        raise ConvergenceError(f"there is no working point: {FAILURES[state._state.outcome].text}.")
    return state
