"""What each population sends, and by which routes it reaches the others."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from brian2.utils.stringtools import get_identifiers

from bridge.theories.terms import ONE, SplitSynapse, Term, evaluated
from spiking.circuits.circuit import Circuit
from spiking.circuits.frozen import is_listed, plain
from spiking.circuits.links import Projection

# Synapses that differ from each other are sampled this many times for each source neuron.
_COPIES = 4


@dataclass(eq=False)
class Sender:
    """Synapses with the same code and values, of which each sampled source neuron gets `copies`.

    `marks` and `traces` hold the number of each signal by its term's `place` and `sent` code.
    """

    source: int
    equations: list[str]
    statements: list[str]
    method: Any
    values: dict[str, Any]
    marks: dict[tuple[int, str], int] = field(default_factory=dict)
    traces: dict[str, int] = field(default_factory=dict)

    @property
    def copies(self) -> int:
        """How many synapses stand for all those of one neuron."""
        return _COPIES if any(map(is_listed, self.values.values())) else 1


class Signal(NamedTuple):
    """Spikes, spikes with a mark such as their efficacy, or a trace such as an open fraction."""

    source: int
    sender: Sender | None = None
    is_trace: bool = False

    @property
    def copies(self) -> int:
        """The number of trains for each neuron."""
        return self.sender.copies if self.sender else 1


class Route(NamedTuple):
    """One term of a projection. `signal` is None for a summed term that sends nothing.

    A jump such as ``v += w*(E - v)`` leaves less for the next one in the same step. `saturation` is
    then the slope b with which the felt factor falls, and the weights are ``-log(1 - w b)/b``.
    Their sum h acts as ``(1 - exp(-b h))/b``, which is exact for any number of spikes.
    """

    link: int
    target: int
    signal: int | None
    term: Term
    constants: Mapping[str, Any]  # of the term's `felt` code
    saturation: float = 0.0


@dataclass
class Routes:
    """The signals of a circuit, which begin with each population's spikes, and their routes.

    `own_feedback` are the projections that join each neuron to itself alone.
    """

    circuit: Circuit

    def __post_init__(self) -> None:
        self.signals = [Signal(k) for k in range(len(self.circuit.names))]
        self.routes: list[Route] = []
        self.own_feedback: list[int] = []
        self._senders: dict[Hashable, Sender] = {}
        for link, projection in enumerate(self.circuit.projections):
            if is_own_feedback(projection):
                self.own_feedback.append(link)
            elif self.circuit.indegree(projection):
                self._add(link, projection)

    @property
    def senders(self) -> list[Sender]:
        """The synapses that must be run."""
        return list(self._senders.values())

    def _add(self, link: int, projection: Projection) -> None:
        source, target = map(self.circuit.names.index, (projection.source, projection.target))
        if projection.synapse is None:
            term = Term(None, False, plain(projection.weight))
            self.routes.append(Route(link, target, source, term, {}))
            return
        split = SplitSynapse(projection, float(self.circuit.dt))
        for term in (term for term in split.terms if np.any(term.weight)):
            signal = None if term.summed else source
            if term.sent != ONE:
                signal = self._signal(self._sender(link, source, split), term)
            used = get_identifiers(term.felt) & split.values.keys()
            constants = {name: split.values[name] for name in used}
            if slope := _saturation(term, constants):
                term = term._replace(weight=-np.log1p(-slope * term.weight) / slope)
            self.routes.append(Route(link, target, signal, term, constants, slope))

    def _sender(self, link: int, source: int, split: SplitSynapse) -> Sender:
        assert split.projection.synapse is not None
        values = {name: split.values[name] for name in sorted(split.names & split.values.keys())}
        method = split.projection.synapse.method
        sender = Sender(source, split.equations, split.statements, method, values)
        numbers = link if sender.copies > 1 else tuple(map(_identity, values.values()))
        key = (source, *sender.equations, *sender.statements, method, *values, numbers)
        return self._senders.setdefault(key, sender)

    def _signal(self, sender: Sender, term: Term) -> int:
        new = len(self.signals)
        if term.summed:
            number = sender.traces.setdefault(term.sent, new)
        else:
            number = sender.marks.setdefault((term.place, term.sent), new)
        if number == new:
            self.signals.append(Signal(sender.source, sender, term.summed))
        return number


def is_own_feedback(projection: Projection) -> bool:
    """Return whether each synapse of a projection ends on the neuron from which it comes."""
    recurrent = projection.source == projection.target
    return recurrent and projection.wiring is not None and np.array_equal(*projection.wiring)


def _saturation(term: Term, constants: Mapping[str, Any]) -> float:
    """Return minus the slope of a plain jump's felt factor in its own variable, if fixed."""
    own, names = f"{term.variable}_post", get_identifiers(term.felt)
    if (
        term.summed
        or term.sent != ONE
        or own not in names
        or any(map(callable, constants.values()))
    ):
        return 0.0
    states = {name: np.array([[0.3], [0.7]]) for name in names if name.endswith("_post")}
    values = {name: plain(value) for name, value in constants.items()} | states
    try:
        with np.errstate(all="ignore"):
            felt = evaluated(term.felt, values | {own: np.array([-0.1, 0.0, 0.1, 2.0])})
    except (NameError, TypeError, ValueError, NotImplementedError):
        return 0.0
    slopes = -np.diff(felt) / [0.1, 0.1, 1.9]
    slope = float(f"{np.mean(slopes):.9g}")
    return (
        slope if np.allclose(slopes, slope, 1e-6, 0) and np.max(slope * term.weight) < 0.9 else 0.0
    )


def _identity(value: Any) -> Hashable:
    return id(value) if callable(value) else float(value)
