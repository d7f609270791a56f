"""Build the Synapses that the projections with the same groups and the same code share."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from brian2 import Clock, Synapses
from brian2.utils.stringtools import word_substitute

from ratenet import checks
from spiking.circuits.circuit import Circuit
from spiking.circuits.code import assignments, unit_text
from spiking.circuits.frozen import plain
from spiking.circuits.links import Projection
from spiking.networks.assembly import fill, fill_ranges, numbered, random_stream
from spiking.networks.templated.members import Member
from spiking.networks.templated.wiring import WIRING_STREAM, draw_wiring


class Code(NamedTuple):
    """What projections must have in common to share a Synapses object.

    Spikes add to `variables`. The other fields come from a `Synapse`, if there is one: `declared`
    holds the names and dimensions of its weight and parameters.
    """

    pre: str
    post: str
    variables: tuple[str, ...]
    equations: str = ""
    on_pre: str = ""
    method: Any = None
    summed: tuple[str, ...] = ()
    declared: tuple[tuple[str, Any], ...] = ()
    functions: tuple[tuple[str, Any], ...] = ()


class Block(NamedTuple):
    """The synapses of one projection, with indices into the groups and SI values by name."""

    circuit: int
    source: Any
    target: Any
    delay: Any
    values: dict[str, Any]


@dataclass
class Bundle:
    """All that goes into one Synapses object."""

    number: int
    code: Code
    blocks: list[Block]

    @property
    def sums(self) -> dict[str, str]:
        """For each parameter of the target that is summed into, this bundle's part of it."""
        names = (name.removesuffix("_post") for name in self.code.summed)
        return {name: f"{name}_sum{self.number}" for name in names}

    @property
    def jumps(self) -> list[str]:
        """The names of what a spike adds to each of the code's variables."""
        stem = "jump" if self.code.declared else "weight"
        return [numbered(stem, k) for k in range(len(self.code.variables))]


def draw_bundles(
    circuits: Sequence[Circuit], seeds: Sequence[int], members: Mapping[tuple[int, str], Member]
) -> list[Bundle]:
    """Draw the synapses of all projections, and sort them by their code."""
    blocks: dict[Code, list[Block]] = defaultdict(list)
    for index, (circuit, seed) in enumerate(zip(circuits, seeds, strict=True)):
        for number, projection in enumerate(circuit.projections):
            pre, post = members[index, projection.source], members[index, projection.target]
            wiring = draw_wiring(circuit, projection, random_stream(seed, WIRING_STREAM, number))
            if not len(wiring.source):
                continue
            landings = post.landings(projection)
            factors = [f[wiring.target] if np.ndim(f) else f for f in landings.values()]
            code = Code(pre.group, post.group, tuple(landings))
            if projection.synapse is None:
                values = {numbered("weight", k): wiring.weight * f for k, f in enumerate(factors)}
            else:
                code, values = _own_code(code, projection)
                values |= {numbered("jump", k): factor for k, factor in enumerate(factors)}
                values["weight"] = wiring.weight
            source = wiring.source.astype(np.int32) + np.int32(pre.where.start)
            target = wiring.target.astype(np.int32) + np.int32(post.where.start)
            blocks[code].append(Block(index, source, target, wiring.delay, values))
    ordered = sorted(blocks, key=lambda code: code[:3])
    return [Bundle(number, code, blocks[code]) for number, code in enumerate(ordered)]


def _own_code(code: Code, projection: Projection) -> tuple[Code, dict[str, Any]]:
    """Return the code with that of the projection's synapse, and the values that it needs."""
    synapse = projection.synapse
    assert synapse is not None
    functions = {name: value for name, value in synapse.parameters.items() if callable(value)}
    numbers = {name: value for name, value in synapse.parameters.items() if name not in functions}
    declared = {"weight": projection.weight, **numbers}
    code = code._replace(
        equations=synapse.equations,
        on_pre="\n".join(line for *_, line in assignments(synapse.on_pre)),
        method=synapse.method,
        summed=synapse.summed,
        declared=tuple((name, checks.dimension_of(value)) for name, value in declared.items()),
        functions=tuple(functions.items()),
    )
    return code, {name: plain(value) for name, value in {**numbers, **synapse.initial}.items()}


def summed_into(group: str, bundles: Sequence[Bundle]) -> dict[str, list[str]]:
    """Return, for the parameters of a group that synapses sum into, the names of the sums."""
    found = defaultdict(list)
    for bundle in (bundle for bundle in bundles if bundle.code.post == group):
        for name, part in bundle.sums.items():
            found[name].append(part)
    return found


def build_synapses(
    bundle: Bundle, groups: Mapping[str, Any], clock: Clock
) -> tuple[Synapses, list[tuple[int, Any, slice]]]:
    """Return the Synapses, and for each circuit the variables and entries that hold its weights."""
    code, blocks = bundle.code, bundle.blocks
    sizes = [len(block.source) for block in blocks]
    pre, post = groups[code.pre], groups[code.post]
    # Brian2 forbids a synapse's variable to have the name of one of its neurons'.
    taken = {*pre.variables, *post.variables}
    renamed = {name: f"{name}_of_synapse" for name, _ in code.declared if name in taken}
    columns = {
        name: [block.values.get(name, 0.0) for block in blocks]
        for name in dict.fromkeys(name for block in blocks for name in block.values)
    }
    delays = [block.delay for block in blocks]
    uniform = min(map(np.min, delays)) == max(map(np.max, delays))
    equations, on_pre = (word_substitute(text, renamed) for text in _texts(bundle, post, columns))
    # The neurons' subexpressions look their constants up here when a synapse reads them.
    namespace = {**pre.namespace, **post.namespace} if code.declared else {}
    synapses = Synapses(
        pre,
        post,
        equations,
        on_pre=on_pre or None,
        delay=checks.with_unit(np.min(delays[0]), clock.dt) if uniform and on_pre else None,
        namespace={k: v for k, v in namespace.items() if k not in columns} | dict(code.functions),
        clock=clock,
        name=numbered("circuit_synapses", bundle.number),
        **({"method": code.method} if code.method else {}),
    )
    synapses.connect(
        i=np.concatenate([block.source for block in blocks]),
        j=np.concatenate([block.target for block in blocks]),
    )
    for name, column in ((renamed.get(key, key), values) for key, values in columns.items()):
        if synapses.variables[name].scalar:
            fill(synapses, name, column[0])
        else:
            fill_ranges(synapses, name, column, sizes)
    if on_pre and not uniform:
        fill_ranges(synapses.pre, "delay", delays, sizes)
    edges = np.cumsum([0, *sizes])
    names = [renamed.get("weight", "weight")] if code.declared else bundle.jumps
    weights = [synapses.variables[name] for name in names]
    return synapses, [
        (block.circuit, variable, slice(edges[k], edges[k + 1]))
        for k, block in enumerate(blocks)
        for variable in weights
    ]


def _texts(bundle: Bundle, target: Any, columns: Mapping[str, list[Any]]) -> tuple[str, str]:
    """Return the equations and `on_pre` of a bundle."""
    code = bundle.code
    landings = list(zip(code.variables, bundle.jumps, strict=True))
    units = {jump: target.variables[variable].dim for variable, jump in landings}
    if not code.declared:
        equations = [f"{jump} : {unit_text(unit)}" for jump, unit in units.items()]
        return "\n".join(equations), "\n".join(f"{name}_post += {jump}" for name, jump in landings)

    (_, weight_unit), *parameters = code.declared
    parameters += [(jump, unit / weight_unit) for jump, unit in units.items()]
    # As for neurons, sharing only some would mean new compiled code for each combination.
    alike = all(
        not np.ndim(value) and value == columns[name][0]
        for name, _ in parameters
        for value in columns[name]
    )
    equations = [
        word_substitute(code.equations, {f"{k}_post": f"{v}_post" for k, v in bundle.sums.items()}),
        f"weight : {unit_text(weight_unit)}",
        *(
            f"{name} : {unit_text(unit)} (constant{', shared' * alike})"
            for name, unit in parameters
        ),
    ]
    deliveries = [f"{name}_post += efficacy*weight*{jump}" for name, jump in landings]
    return "\n".join(equations), "\n".join([code.on_pre, *deliveries]).strip()
