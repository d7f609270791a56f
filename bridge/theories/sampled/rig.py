"""The Brian2 objects of a sample: its neurons, the synapses that they drive, and their inlets."""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from brian2 import Clock, CodeRunner, Synapses
from brian2.utils.stringtools import get_identifiers, word_substitute
from scipy.sparse import csr_array

from bridge.theories.routes import Route, Routes, Sender
from bridge.theories.sampled.drawing import Chosen
from bridge.theories.sampled.hoisting import hoisted_update
from bridge.theories.terms import ONE
from ratenet.checks import Floats, Ints
from spiking.circuits.circuit import Circuit, Population
from spiking.circuits.code import parsed, unit_text
from spiking.circuits.frozen import is_listed, plain
from spiking.circuits.links import Projection
from spiking.networks import templated
from spiking.networks.assembly import fill
from spiking.networks.templated.members import GroupPlan, Member, place_members

# Of so many draws of unlike synapses, the one whose means are nearest to the list's is taken.
_DRAWS = 40


class Inlet(NamedTuple):
    """Where routes enter a group. Excitation and inhibition have one each if `sign` is not 0."""

    group: str
    variable: str
    summed: bool
    felt: str
    sign: float


class Entry(NamedTuple):
    """A route at an inlet, with the factor on its weights: one, or one for each neuron."""

    route: int
    inlet: Inlet
    factor: Any


@dataclass
class Rig:
    """Builds the objects. Each population has its sampled neurons, and then copies of some.

    `twins` returns the originals of these, given the numbers of sampled neurons and of inlets.
    With `dials_inputs`, each neuron's `input_rates` may be changed between the rounds, and so may
    the constants that are `dialled`, by population.

    Attributes
    ----------
    origins : list of arrays
        For each neuron of a population, the sampled neuron that it is or that it copies.
    entries : list of Entry
    inlets : list of list of Inlet
        By population.
    members : list of Member
        Where each population lies in its group.
    heard : dict
        For each inlet, the variable of its group that takes the input.
    sent : dict
        For each signal beyond the spikes, the array in which its synapses leave it.
    """

    routes: Routes
    chosen: Sequence[Chosen]
    twins: Callable[[int, int], Any] | None
    dials_inputs: bool
    rng: np.random.Generator
    dialled: Sequence[Collection[str]] = ()
    heard: dict[Inlet, str] = field(default_factory=dict)
    sent: dict[int, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self._constants: dict[Any, str] = {}
        self._saturations: dict[str, float] = {}
        # The inlets decide how many twins there are, and follow from the neurons without these.
        self.origins = [np.arange(len(own)) for own in self.chosen]
        circuit, plans = self._place()
        self.entries = list(self._entries())
        self.inlets = [
            list(
                dict.fromkeys(
                    e.inlet for e in self.entries if self.routes.routes[e.route].target == k
                )
            )
            for k in range(len(self.chosen))
        ]
        self.origins = [
            np.concatenate([own, self.twins(len(own), len(inlets)) if self.twins else []]).astype(
                np.int32
            )
            for own, inlets in zip(self.origins, self.inlets, strict=True)
        ]
        circuit, plans = self._place()
        for number, member in enumerate(self.members):
            self._set_values(number, member)
        codes = {plan.name: self._open_inlets(plan) for plan in plans}
        sums = {
            plan.name: {
                i.variable: [f"{i.variable}_heard"]
                for i in self.heard
                if i.summed and i.group == plan.name
            }
            for plan in plans
        }
        self.clock = Clock(circuit.dt, name="circuit_clock")
        self.assembly = templated.assemble_plans([circuit], [0], plans, self.clock, True, sums)
        self.groups = {place.group.name: place.group for place in self.assembly.places[0].values()}
        for name, (summed, jumps) in codes.items():
            if not any(self.dialled):
                self.assembly.objects.extend(hoisted_update(self.groups[name]))
            self._run(self.groups[name], summed, "groups", -1)
            self._run(self.groups[name], jumps, "synapses", 2)
        self.synapses = [self._synapses(n, own) for n, own in enumerate(self.routes.senders)]

    def input_rates(self, population: int) -> list[Floats]:
        """Return the arrays in which a population's neurons keep the rate of each input."""
        member = self.members[population]
        plan, variables = self._plans[member.group], self.groups[member.group].variables
        names = (f"{plan.prefix(slot)}_rate" for slot in member.inputs)
        return [variables[name].get_value()[member.where] for name in names]

    def _place(self) -> tuple[Circuit, list[GroupPlan]]:
        circuit = self._circuit()
        plans = place_members([circuit], [0])
        self._plans = {plan.name: plan for plan in plans}
        by_name = {member.population.name: member for plan in plans for member in plan.members}
        self.members = [by_name[name] for name in circuit.names]
        return circuit, plans

    def _circuit(self) -> Circuit:
        """Return the sampled neurons, whose only synapses are those onto themselves."""
        whole, populations, projections = self.routes.circuit, [], []
        neurons = [own.neurons[k] for own, k in zip(self.chosen, self.origins, strict=True)]
        for population, own in zip(whole.populations, neurons, strict=True):
            arrays = {name: values[own] for name, values in population.neuron.arrays.items()}
            neuron = population.neuron.with_values(arrays)
            populations.append(Population(population.name, len(own), neuron))
        for link, projection in enumerate(whole.projections):
            if link in self.routes.own_feedback:
                own = neurons[whole.names.index(projection.target)]
                projections.append(_onto_themselves(projection, own))
            elif projection.parts:
                # It has no synapses, but tells the neuron which receptors it needs.
                reached = {k: getattr(projection, k) for k in ("tau_syn", "variable", "receptors")}
                ends = projection.source, projection.target
                projections.append(Projection(*ends, np.mean(projection.weight), p=0, **reached))
        inputs = [own.replace(gains=None, shared=0) for own in whole.inputs]
        return Circuit(populations, projections, inputs, dt=whole.dt)

    def _set_values(self, number: int, member: Member) -> None:
        """Give twins the start and the noise of their originals, and inputs their even spread."""
        origins, circuit = self.origins[number], self.routes.circuit
        onto = [k for k, own in enumerate(circuit.inputs) if own.target == member.population.name]
        for k, (source, values) in zip(onto, member.inputs.values(), strict=True):
            if (gains := self.chosen[number].gains.get(len(circuit.projections) + k)) is not None:
                values["rate"] = float(source.rate) * gains
            elif self.dials_inputs:
                values["rate"] = np.full(len(origins), float(source.rate))
        for name in self.dialled[number] if self.dialled else ():
            member.values[name] = member.values.get(name, 0.0) * np.ones(len(origins))
        # All populations get the same noise, so that alike ones have alike errors.
        member.values["noise_key"] = np.random.default_rng(0).integers(2**63, size=len(origins))
        for values in (member.values, *(values for _, values in member.inputs.values())):
            values.update({name: own[origins] for name, own in values.items() if np.ndim(own)})

    def _entries(self) -> Iterator[Entry]:
        for number, route in enumerate(self.routes.routes):
            member, term = self.members[route.target], route.term
            landings: dict[Any, Any] = {term.variable: 1.0}
            if term.variable is None:
                landings = member.landings(self.routes.circuit.projections[route.link])
            for variable, factor in landings.items():
                sign = np.sign(np.mean(term.weight) * np.mean(factor)) if self.twins else 0.0
                inlet = Inlet(member.group, str(variable), term.summed, self._felt(route), sign)
                yield Entry(number, inlet, factor)

    def _felt(self, route: Route) -> str:
        """Return the code of a route's felt factor in the names of its target's group."""
        names = {}
        for name, value in route.constants.items():
            key = value if callable(value) else float(value)
            names[name] = self._constants.setdefault(key, f"felt_{len(self._constants)}")
        code = word_substitute(route.term.felt, names)
        code = word_substitute(code, {n: n.removesuffix("_post") for n in get_identifiers(code)})
        if route.saturation:
            # Its weights are logarithms, so it shares no inlet with others.
            self._saturations[code := f"({code})"] = route.saturation
        return code

    def _open_inlets(self, plan: GroupPlan) -> tuple[str, str]:
        """Declare what a group's inlets need, and return the code for its sums and its jumps."""
        sums, jumps, declared = defaultdict(list), [], list[str]()
        for inlet in dict.fromkeys(e.inlet for e in self.entries if e.inlet.group == plan.name):
            if not inlet.summed and inlet.felt == ONE:
                self.heard[inlet] = inlet.variable
                continue
            self.heard[inlet] = name = f"heard_{len(declared)}"
            declared.append(f"{name} : 1")
            if inlet.summed:
                sums[inlet.variable].append(f"{name}*{inlet.felt}")
            elif slope := self._saturations.get(inlet.felt):
                jumps.append(
                    f"{inlet.variable} += (1 - exp({-slope}*{name}))/({slope})*{inlet.felt}"
                )
            else:
                jumps.append(f"{inlet.variable} += {name}*{inlet.felt}")
        if declared:
            plan.template = plan.template.replace(
                equations="\n".join([plan.template.equations, *declared]),
                namespace={**plan.template.namespace, **{n: v for v, n in self._constants.items()}},
            )
        lines = (f"{variable}_heard = {' + '.join(terms)}" for variable, terms in sums.items())
        return "\n".join(lines), "\n".join(jumps)

    def _run(self, owner: Any, code: str, when: str, order: int) -> None:
        """Run code in SI numbers, whose parts no longer have the units of the whole."""
        if code:
            name = f"{owner.name}_sampled_{when}"
            options = {"clock": self.clock, "when": when, "order": order, "name": name}
            runner = CodeRunner(owner, "stateupdate", code, check_units=False, **options)
            self.assembly.objects.append(runner)

    def _synapses(self, number: int, sender: Sender) -> Synapses:
        """Return a sender's synapses, which lead from each neuron back to it and only record."""
        member, origins = self.members[sender.source], self.origins[sender.source]
        group, signals = (
            self.groups[member.group],
            [*sender.marks.values(), *sender.traces.values()],
        )
        names = {signal: f"sent_{k}" for k, signal in enumerate(signals)}
        own = parsed("\n".join(sender.equations)).names
        listed = {k: v for k, v in sender.values.items() if is_listed(v) and k not in own}
        declared = [f"{name} : {unit_text(value)} (constant)" for name, value in listed.items()]
        # Brian2 forbids a synapse's variable to have the name of one of its neurons'.
        renamed = {n: f"{n}_of_synapse" for n in (*own, *sender.values) if n in group.variables}
        renamed |= {f"d{old}": f"d{new}" for old, new in renamed.items() if old in own}
        statements = list(sender.statements)
        for (place, code), signal in sorted(sender.marks.items(), reverse=True):
            # On Brian2's numpy target, `sent = x` would follow a later change of x.
            statements.insert(place, f"{names[signal]} = 0\n{names[signal]} += {code}")
        equations = [*sender.equations, *declared, *(f"{name} : 1" for name in names.values())]
        constants = {
            renamed.get(k, k): v for k, v in sender.values.items() if k not in {*own, *listed}
        }
        synapses = Synapses(
            group,
            group,
            word_substitute("\n".join(equations), renamed),
            on_pre=word_substitute("\n".join(statements), renamed) or None,
            namespace={k: v for k, v in group.namespace.items() if k not in {*own, *listed}}
            | constants,
            clock=self.clock,
            name=f"sampled_synapses_{number}",
            **({"method": sender.method} if sender.method else {}),
        )
        if statements:
            synapses.pre.check_units = False
        neurons = np.repeat(np.arange(member.where.start, member.where.stop), sender.copies)
        synapses.connect(i=neurons, j=neurons)
        picks = self._unlike_synapses(sender)[origins].ravel()
        for name in sender.values.keys() & {*own, *listed}:
            values = plain(sender.values[name])
            fill(synapses, renamed.get(name, name), values[picks] if np.ndim(values) else values)
        traces = "\n".join(f"{names[signal]} = {code}" for code, signal in sender.traces.items())
        self._run(synapses, word_substitute(traces, renamed), "groups", -1)
        self.assembly.objects.append(synapses)
        self.sent |= {k: synapses.variables[name].get_value() for k, name in names.items()}
        return synapses

    def _unlike_synapses(self, sender: Sender) -> Ints:
        """Return [neuron, copy]: some of each neuron's own synapses, the strong ones more often."""
        chosen = self.chosen[sender.source]
        arrays = [plain(value) for value in sender.values.values() if is_listed(value)]
        if not arrays:
            return np.zeros((len(chosen), 1), np.int64)
        signals = self.routes.signals
        route = next(
            r for r in self.routes.routes if r.signal and signals[r.signal].sender is sender
        )
        sources = self.routes.circuit.projections[route.link].wiring[0]
        strength = np.broadcast_to(np.abs(route.term.weight), len(sources))
        order = np.argsort(sources, kind="stable")
        summed = np.concatenate([[0], np.cumsum(strength[order])])
        low, high = (
            summed[np.searchsorted(sources[order], chosen.neurons, s)] for s in ("left", "right")
        )
        low, high = np.where(high > low, [low, high], [[0], [summed[-1]]])[:, :, None]
        wanted = [np.average(values, weights=strength) for values in arrays]

        def draw() -> Ints:
            along = low + (high - low) * self.rng.random((len(chosen), sender.copies))
            return order[np.clip(np.searchsorted(summed, along) - 1, 0, len(order) - 1)]

        def misfit(picks: Ints) -> float:
            pairs = zip(arrays, wanted, strict=True)
            return sum(((own[picks].mean() - mean) / (own.std() or 1)) ** 2 for own, mean in pairs)

        return min((draw() for _ in range(_DRAWS)), key=misfit)


def _onto_themselves(projection: Projection, neurons: Ints) -> Projection:
    """Return the synapses that some neurons, which may repeat, make onto themselves."""
    ends = projection.wiring[0]
    shape = max(ends.max(initial=0), neurons.max()) + 1, len(ends)
    owners = csr_array((np.ones(len(ends)), (ends, np.arange(len(ends)))), shape)
    places, picks = owners[neurons].nonzero()

    def own(value: Any) -> Any:
        return value[picks] if is_listed(value) else value

    if synapse := projection.synapse:
        parameters, initial = (
            {name: own(value) for name, value in given.items()}
            for given in (synapse.parameters, synapse.initial)
        )
        synapse = synapse.replace(parameters=parameters, initial=initial)
    weight, delay = own(projection.weight), own(projection.delay)
    return projection.replace(wiring=(places, places), weight=weight, delay=delay, synapse=synapse)
