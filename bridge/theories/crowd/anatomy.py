"""Sort a population's variables: synaptic gates, slow variables, and the fast rest."""

import ast
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from brian2 import second
from brian2.utils.stringtools import get_identifiers

from bridge.theories.sampled.relaxation import Drifts
from bridge.theories.sampled.rig import Rig
from bridge.theories.terms import ONE
from ratenet.checks import Floats
from spiking.circuits.code import assignments

#: In seconds: a variable that relaxes sooner is part of the neuron's fast response.
SLOW_FROM = 0.015


class Place(NamedTuple):
    """Where input enters a neuron: a variable that is summed or that jumps, times `felt` code."""

    variable: str
    summed: bool = False
    felt: str = ONE


class Slow(NamedTuple):
    """A slow variable of a neuron, or of the synapses of the rig's `sender` with this number."""

    name: str
    dim: Any
    time: float
    sender: int | None = None
    is_felt: bool = False


@dataclass(frozen=True, eq=False)
class Anatomy:
    """The variables of one population that a rate model keeps.

    Gates follow their input linearly, so their means obey ``dg/dt = flow g + rest + input``.

    Attributes
    ----------
    felt_gates
        Those on which something other than a gate depends.
    dims
        The dimension of each gate and of each variable at a `Place`.
    membrane_time
        The time constant of a membrane that leaks linearly; otherwise 0.
    """

    places: tuple[Place, ...]
    gates: tuple[str, ...]
    felt_gates: tuple[str, ...]
    flow: Floats
    rest: Floats
    slow: tuple[Slow, ...]
    dims: dict[str, Any]
    membrane_time: float

    @property
    def entry(self) -> Floats:
        """[gate, place]: 1 where input at a place adds to a gate."""
        pairs = [[place == Place(gate) for place in self.places] for gate in self.gates]
        return np.reshape(pairs, (len(self.gates), len(self.places))).astype(float)

    def steady_gates(self, arriving: Floats) -> Floats:
        """Return [..., gate] for a lasting input [..., place]."""
        return -(arriving @ self.entry.T + self.rest) @ np.linalg.inv(self.flow).T

    @property
    def lags(self) -> Floats:
        """For each place, the mean time by which the felt gates trail it; 0 without a gate."""
        inverse, felt = np.linalg.inv(self.flow), np.isin(self.gates, self.felt_gates)
        area, moment = (np.abs(own[felt]) for own in (inverse, inverse @ inverse))
        area, moment = area @ self.entry, moment @ self.entry
        return (moment / np.where(area > 0, area, np.inf)).max(axis=0, initial=0)


def anatomy_of(rig: Rig, population: int, places: Iterable[Place]) -> Anatomy:
    """Return that of a population of a rig, which receives input at `places`."""
    member, places = rig.members[population], tuple(places)
    group = rig.groups[member.group]
    equations = group.equations
    drifts = Drifts(group, equations.ordered, member.where)
    reset = assignments(group.event_codes.get("spike", ""))
    threshold = group.events["spike"]

    def reach(names: Iterable[str], through: str | None = "subexpression") -> set[str]:
        """Return `names` and what they depend on, through one type of equation or through all."""
        found, pending = set(), set(names)
        while pending:
            found |= pending
            known = (equations[name] for name in pending if name in equations)
            pending = {n for e in known if through in (None, e.type) for n in e.identifiers} - found
        return found

    uses = {name: reach(equations[name].identifiers) for name in drifts.names}
    membrane = _membrane(threshold, reach, uses)
    changed = {name for name, *_ in reset}
    nonlinear = {p.variable for p in places if p != Place(p.variable)}
    others = {membrane, *changed, *nonlinear}
    gates = _gates(drifts, uses, {place.variable for place in places}, others)
    fed = (uses[name] for name in drifts.names if name not in gates)
    outer = set().union(*fed, reach(get_identifiers(threshold)))
    code = " ".join([threshold, *(line for *_, line in reset), *(p.felt for p in places)])
    causes = reach(get_identifiers(code), None)

    def is_noise(name: str) -> bool:
        alone = not uses[name] & ({*drifts.names} - {name}) and name not in changed
        return alone and Place(name) not in places and any(n.startswith("xi") for n in uses[name])

    times = {
        name: _time(drifts, name)
        for name in drifts.names
        if name not in {*gates, membrane} and not is_noise(name)
    }
    counters = (n for n in sorted(changed & equations.parameter_names) if n in causes)
    times |= {
        name: np.inf
        for name in counters
        if equations[name].var_type == "float" and equations[name].dim is not second.dim
    }
    slow = [
        Slow(name, equations[name].dim, time, is_felt=name in causes)
        for name, time in times.items()
        if time >= SLOW_FROM
    ]
    flow = [[drifts.slope(a, b)[0] for b in gates] for a in gates]
    leak, is_linear = drifts.slope(membrane, membrane) if membrane else (0.0, False)
    zero = {gate: -drifts.values[gate] for gate in gates}
    return Anatomy(
        places=places,
        gates=gates,
        felt_gates=tuple(gate for gate in gates if gate in outer),
        flow=np.reshape(flow, (len(gates), len(gates))),
        rest=np.array([drifts.at(gate, zero) for gate in gates]),
        slow=(*slow, *_of_synapses(rig, population)),
        dims={name: group.variables[name].dim for name in (*gates, *(p.variable for p in places))},
        membrane_time=-1 / leak if is_linear and leak < 0 else 0.0,
    )


def _membrane(threshold: str, reach: Any, uses: dict[str, set[str]]) -> str | None:
    """Return the variable that rises to the threshold; of several, the one with the most input."""
    tree = ast.parse(" ".join(threshold.split()), mode="eval")
    tests = [node for node in ast.walk(tree) if isinstance(node, ast.Compare)]
    sides = [t.left if isinstance(t.ops[0], ast.Gt | ast.GtE) else t.comparators[0] for t in tests]
    for side in (*sides, tree):
        if found := sorted(reach(get_identifiers(ast.unparse(side))) & uses.keys()):
            return str(max(found, key=lambda name: len(uses[name])))
    return None


def _gates(
    drifts: Drifts, uses: dict[str, set[str]], entries: set[str], others: Collection[Any]
) -> tuple[str, ...]:
    """Return the variables that input reaches through linear equations with a decay alone."""
    varying = {*drifts.names, *others}
    linear = {
        name
        for name in drifts.names
        if name not in others and drifts.slope(name, name)[0] < 0 and _is_linear(drifts, name, uses)
    }
    while mixed := {name for name in linear if (uses[name] & varying) - linear}:
        linear -= mixed
    reached = linear & entries
    while further := {name for name in linear - reached if uses[name] & reached}:
        reached |= further
    return tuple(name for name in drifts.names if name in reached)


def _is_linear(drifts: Drifts, name: str, uses: dict[str, set[str]]) -> bool:
    """Return whether moving all its variables at once adds up what moving each does."""
    steps = {by: abs(drifts.values[by]) or 1.0 for by in uses[name] & {*drifts.names}}
    parts = [drifts.slope(name, by)[0] * step for by, step in steps.items()]
    change = drifts.at(name, steps) - drifts.at(name, {})
    return bool(abs(change - sum(parts)) <= 1e-6 * np.abs(parts).sum())


def _of_synapses(rig: Rig, population: int) -> Iterator[Slow]:
    for number, (sender, synapses) in enumerate(zip(rig.routes.senders, rig.synapses, strict=True)):
        if sender.source == population:
            drifts = Drifts(synapses, synapses.equations.ordered, slice(None))
            for name in drifts.names:
                if (time := _time(drifts, name)) >= SLOW_FROM:
                    yield Slow(name, synapses.variables[name].dim, time, number)


def _time(drifts: Drifts, name: str) -> float:
    """Return a variable's time constant: infinite if it does not decay, and NaN if unknown."""
    slope = drifts.slope(name, name)[0]
    return np.inf if slope == 0 else abs(1 / slope)
