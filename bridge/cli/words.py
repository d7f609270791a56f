"""The sentences about a summary that the terminal and the report share."""

import re
from collections.abc import Iterable

from bridge.cli.summary import Summary
from ratenet.wording import listing, merged, titled
from spiking.circuits.mechanisms import mechanisms_of
from spiking.circuits.printing import amount

_REGIMES = {
    "stable": "a stable state",
    "soft": "a stable state (soft winner-take-all)",
    "hard": "a stable state (hard winner-take-all)",
    "driven": "driven by input that varies",
    "runaway": "runaway activity",
    "saddle": "an unstable state",
    "unconverged": "no steady state found",
}
_RHYTHMS = {
    "up and down": "Up and Down states",
    "bursts": "population bursts",
    "oscillation": "a slow rhythm",
    "switching": "switching between two states",
}
#: What the library's messages advise, and the same on the command line.
_FLAGS = {
    r"\bstrict=False": "--no-strict",
    r"""\btheory=["'](\w+)["']""": r"--theory \1",
    r"\braise bins\b": "raise --bins",
    r"bridge\.predict\(circuit, at=\.\.\.\)": "--at",
    r"run spiking\.simulate\(circuit, \.\.\.\)": "run the script",
    r"Use one of \[(.*?)\]": r"Use --theory with one of \1",
}


def as_flags(text: str) -> str:
    """Return a message of the library with the command's flags in place of its arguments."""
    for pattern, flag in _FLAGS.items():
        text = re.sub(pattern, flag, text)
    return text


def headline(summary: Summary) -> str:
    """Return what the network does, and whether that can be trusted."""
    if (answer := summary.answer) is None:
        return "no prediction"
    trust = "not reliable" if answer.reasons else "reliable"
    regime = _REGIMES.get(answer.regime, answer.regime)
    if experiment := summary.experiment:
        count = len(experiment.phases)
        regime = f"{count} phase{'s' * (count > 1)} over {amount(experiment.duration)}"
    if answer.rhythm:
        kind = _RHYTHMS[answer.rhythm.kind]
        regime = kind if regime == "switching" else f"{regime}, with {kind}"
    return f"{regime}; the prediction is {trust}"


def subject(summary: Summary) -> str:
    """Return the script's name, and the part of it that the answer is about."""
    parts = [summary.script.name, *["first run"] * summary.is_first_of_several]
    if summary.at is not None and not summary.is_over_time:
        parts.append(f"with its input held at {amount(summary.at)}")
    return ", ".join(parts)


def extent(summary: Summary) -> str:
    """Return how far the script was read; empty unless all its runs were asked for."""
    if summary.experiment is None:
        return ""
    if (stop := summary.experiment.stop) is None:
        return "The script was read to its end."
    # If runs may be missing, a reason says where the reading stopped.
    return "" if stop.may_run_again else f"Reading stopped at {stop}. No run follows."


def instant(summary: Summary) -> str:
    """Return, in brackets, which steady state a sentence is about if there are several."""
    parts = [] if summary.at is None else [f"input held at {amount(summary.at)}"]
    if summary.experiment and len(summary.experiment.phases) > 1:
        parts.insert(0, f"phase {summary.experiment.phases.index(summary.phase) + 1}")
    return f" ({', '.join(parts)})" if parts else ""


def findings(summary: Summary) -> list[str]:
    """Return sentences on what kind of network this is: its structure and its synapses."""
    circuit, state = summary.circuit, None if summary.is_over_time else summary.prediction
    found = [state.structure.summary] if state and state.structure else []
    links: dict[tuple[str, ...], list[str]] = {}
    for link in circuit.projections:
        if kinds := mechanisms_of(link.synapse):
            links.setdefault(kinds, []).append(f"{link.source} -> {link.target}")
    for kinds, pairs in links.items():
        found.append(f"the synapses {listing(list(dict.fromkeys(pairs)), 3)} have {listing(kinds)}")
    return [f"{text[0].upper()}{text[1:]}." for text in _worded(found, summary, every=True)]


def reasons(summary: Summary, *, every: bool = False) -> list[str]:
    """Return why a simulation may differ; with `every`, alike reasons are not merged."""
    answer = summary.answer
    return _worded(answer.reasons if answer else summary.circuit.notes, summary, every)


def notes(summary: Summary) -> list[str]:
    """Return what the author should know, although it does not put the answer in doubt."""
    return _worded([*summary.remarks, *summary.warnings], summary, every=False)


def legend(summary: Summary) -> str:
    """Return which theory the rates come from, and what their error bars mean."""
    answer = summary.answer
    assert answer is not None
    has_bars = any(width > 0 for width in answer.uncertainty.values())
    meaning = " A simulation falls within ± nine times in ten." * has_bars
    return f'Theory "{answer.theory}".{meaning}'


def _worded(texts: Iterable[str], summary: Summary, every: bool) -> list[str]:
    titles = summary.titles
    chosen = dict.fromkeys(texts) if every else merged(texts, titles)
    return [as_flags(titled(text, titles)) for text in chosen]
