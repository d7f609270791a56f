"""Build the NeuronGroup that the populations of one template share, with their input."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from brian2 import Clock, Equations, NeuronGroup

from spiking.circuits.code import equation_text, parsed, unit_text
from spiking.networks.assembly import fill, fill_ranges
from spiking.networks.fast_input import FastInput, PoissonTerm
from spiking.networks.noise import NOISE_FUNCTIONS
from spiking.networks.templated.members import GroupPlan, Member, Slot

_CONSTANT = re.compile(r"^(\w+) : (.*)\(constant\)$", re.MULTILINE)
_COUNT = "seeded_count({x}_rate*dt, {x}_sources, noise_key, t_in_timesteps, {x}_stream)"
# What is left of a pool after each input has taken its spikes, and the rate of that rest.
_POOL = """
{p}_left = seeded_count({p}_rate*dt, {p}_sources, {p}_key, t_in_timesteps, 0)
{p}_flow = {p}_rate*dt"""
# The rarer of hearing and missing a spike is drawn, so that no probability underflows. What the
# pool cannot supply comes from a stream of the neuron's own.
_SHARE = """
{x}_taken = clip({x}_rate*dt, 0, {p}_flow)
{x}_chance = {x}_taken/({p}_flow + 1e-30)
{x}_rare = seeded_count({p}_left*(0.5 - abs({x}_chance - 0.5)), int({p}_left), noise_key, \
t_in_timesteps, {x}_stream)
{x}_heard = {x}_rare + int({x}_chance > 0.5)*({p}_left - 2*{x}_rare)
{x}_own = seeded_count({x}_rate*dt - {x}_taken, 0, noise_key, t_in_timesteps, -3 - {x}_stream)
{p}_left = {p}_left - {x}_heard
{p}_flow = {p}_flow - {x}_taken"""
_INPUT_STATE = {
    "poisson": "{x}_sources : integer (constant)\n{x}_stream : integer (constant)",
    "regular": "{x}_phase : 1",
}


def build_group(
    plan: GroupPlan, sums: Mapping[str, Sequence[str]], clock: Clock, sealed: bool
) -> NeuronGroup:
    """Return the group. `sums` names what synapses add to some of its parameters."""
    template, members = plan.template, plan.members
    equations = _shared(template.equations, members) if sealed else template.equations
    model = parsed(_with_sums(equations, sums) if sums else equations)
    group = NeuronGroup(
        members[-1].where.stop,
        model + Equations(_declarations(plan, model)),
        threshold=template.threshold,
        reset=template.reset or None,
        refractory=template.refractory,
        namespace={**template.namespace, **NOISE_FUNCTIONS},
        dtype=dict.fromkeys(["noise_key", *(f"pool{k}_key" for k in plan.pools)], np.int64),
        clock=clock,
        name=plan.name,
        **({"method": template.method} if template.method else {}),
    )
    if template.each_step:
        group.run_regularly(template.each_step, when="after_groups", name=f"{plan.name}_noise")
    if sealed and (terms := _poisson_terms(group, plan)):
        group.contained_objects.append(FastInput(group, terms))
    elif plan.slots:
        pools = [_POOL.format(p=f"pool{k}") for k in plan.pools]
        code = "\n".join([*pools, *(_input_code(slot, plan.prefix(slot)) for slot in plan.slots)])
        group.run_regularly(code, when="synapses", name=f"{plan.name}_input")

    rows = [_values(plan, member) for member in members]
    sizes = [member.population.size for member in members]
    for name in {key for row in rows for key in row} & group.equations.names:
        variable, column = f"{name}_own" if name in sums else name, [r.get(name, 0) for r in rows]
        if group.variables[variable].scalar:
            fill(group, variable, column[0])
        else:
            fill_ranges(group, variable, column, sizes)
    return group


def _values(plan: GroupPlan, member: Member) -> dict[str, Any]:
    return member.values | {
        f"{plan.prefix(slot)}_{key}": value
        for slot, (_, values) in member.inputs.items()
        for key, value in values.items()
    }


def _is_uniform(name: str, members: list[Member]) -> bool:
    values = [member.values.get(name) for member in members]
    return all(isinstance(value, float) for value in values) and len(set(values)) == 1


def _shared(equations: str, members: list[Member]) -> str:
    """Declare the constants as shared if all neurons agree on all of them.

    Sharing only some would mean new compiled code for each combination.
    """
    if all(_is_uniform(name, members) for name, _ in _CONSTANT.findall(equations)):
        return _CONSTANT.sub(r"\1 : \2(constant, shared)", equations)
    return equations


def _with_sums(equations: str, sums: Mapping[str, Sequence[str]]) -> str:
    """Make some parameters the sum of their own value and of what synapses add.

    Brian2 lets only one Synapses object write to a summed variable.
    """
    lines = []
    for equation in parsed(equations).ordered:
        name, unit, line = equation.varname, unit_text(equation.dim), equation_text(equation)
        if name in sums:
            lines += [f"{name} = {' + '.join([f'{name}_own', *sums[name]])} : {unit}"]
            lines += [f"{part} : {unit}" for part in sums[name]]
            line = line.replace(name, f"{name}_own", 1)
        lines.append(line)
    return "\n".join(lines)


def _declarations(plan: GroupPlan, model: Equations) -> str:
    lines = ["noise_key : integer (constant)"]
    for tau in plan.template.time_constants:
        lines.append(f"{tau} : second (constant{', shared' * _is_uniform(tau, plan.members)})")
    for k in plan.pools:
        lines += [f"pool{k}_{name} : integer (constant)" for name in ("key", "sources")]
        lines.append(f"pool{k}_rate : Hz")
    for slot in plan.slots:
        prefix = plan.prefix(slot)
        pairs = zip(slot.weight_names(prefix), slot.variables, strict=True)
        lines += [f"{prefix}_rate : Hz", _INPUT_STATE[slot.kind].format(x=prefix)]
        lines += [f"{weight} : {unit_text(model[variable].dim)}" for weight, variable in pairs]
    return "\n".join(lines)


def _input_code(slot: Slot, prefix: str) -> str:
    """Return code that adds this step's spikes to each variable of a slot."""
    before, count, after = [], _COUNT.format(x=prefix), []
    if slot.kind == "regular":
        before, count = [f"{prefix}_phase += {prefix}_rate*dt"], f"floor({prefix}_phase)"
        after = [f"{prefix}_phase -= {count}"]
    if slot.pool >= 0:
        before = [_SHARE.format(x=prefix, p=f"pool{slot.pool}")]
        count = f"({prefix}_heard + {prefix}_own)"
    if len(slot.variables) > 1:
        before, count = [*before, f"{prefix}_count = {count}"], f"{prefix}_count"
    pairs = zip(slot.variables, slot.weight_names(prefix), strict=True)
    return "\n".join([*before, *(f"{name} += {weight}*{count}" for name, weight in pairs), *after])


def _poisson_terms(group: NeuronGroup, plan: GroupPlan) -> list[PoissonTerm]:
    """Return a group's inputs if all are independent Poisson ones, alike within each population."""
    if plan.pools:
        return []
    for source, values in (found for member in plan.members for found in member.inputs.values()):
        if source.kind != "poisson" or any(isinstance(v, np.ndarray) for v in values.values()):
            return []
    if any(group.variables[n].dtype != np.float64 for slot in plan.slots for n in slot.variables):
        return []
    return [
        PoissonTerm(
            plan.prefix(slot),
            weight,
            variable,
            [(m.where.start, m.where.stop) for m in plan.members if slot in m.inputs],
        )
        for slot in plan.slots
        for weight, variable in zip(
            slot.weight_names(plan.prefix(slot)), slot.variables, strict=True
        )
    ]
