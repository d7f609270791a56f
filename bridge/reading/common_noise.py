"""Read noise that is drawn outside the neurons as two Poisson inputs of opposite jumps.

With the rate r each, jumps of a and -a add the variance 2 r a**2 per second, and nothing to the
mean. Neurons that read the same noise hear all spikes of the same two pools.
"""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from brian2 import NeuronGroup

from bridge.reading.algebra import Atom, Polynomial, collapsed, number, select, state
from bridge.reading.dynamics import Dynamics, Noise
from bridge.reading.integration import held_area, received_area, step_factor
from bridge.reading.inventory import parent_of
from bridge.reading.program import Statement
from bridge.reading.scope import Context, Scope
from ratenet.brian_internals import linked_names

#: The spikes of each sign: per time constant of a filtered noise, and per step of a white one.
_PER_TIME_CONSTANT, _PER_STEP = 50, 2
_MAX_UNITS = 16
_DRAWS = ("normal", "uniform", "count")


class CommonNoise:
    """Hands each reader its `Dynamics.noises`, and notes the common noise that it cannot read."""

    def __init__(self, neurons: Mapping[str, Dynamics], context: Context) -> None:
        self._neurons, self._context, self._program = neurons, context, context.program

    def read_draws(self) -> None:
        """Read the ``randn()`` in shared and linked variables, and take it out of their values."""
        defined = self._context.defined
        if self._context.detail.exact is not False:
            common = (value for v, value in defined.items() if self._is_common(v))
            for atom in sorted({a for value in common for a in value.atoms if a.kind == "normal"}):
                self._read_draw(atom)
        for variable, value in defined.items():
            if any(atom.kind in _DRAWS for atom in value.all_atoms):
                self._name_unread(variable)

    def read_process(self, variable: Any) -> bool:
        """Read an Ornstein-Uhlenbeck variable for all who link to it; return whether it is one."""
        hub, writers = variable.owner, self._program.writers.get(variable, [])
        is_apart = isinstance(hub, NeuronGroup) and hub.name not in self._neurons
        alone = [writer.role for writer in writers] == ["equation"]
        if self._context.detail.exact is False or not is_apart or not alone:
            return False
        scope, links = Scope(hub, self._context), self._links(variable)
        drift, x = scope.evaluate(hub.equations[variable.name].expr.code), state(variable.name)
        white = {atom for atom in drift.atoms if atom.kind == "white"}
        decay, dt = -collapsed(drift.coefficient(x)), hub.clock.dt_
        is_linear = not drift.without((), (x,), *((atom,) for atom in white)).terms
        if not white or not is_linear or np.ndim(decay) or not 0 < decay * dt < 1:
            return False
        # Two variables with the same noise would need two inputs with the same spikes.
        others = (s for s in self._program.of(hub, "equation") if s.writes is not variable)
        taken = {name for s in others for name in hub.equations[s.name].identifiers}
        if taken & {atom.text for atom in white} or len({own for own, _ in links}) < len(links):
            return False
        rate = _PER_TIME_CONSTANT * decay
        jump = np.sqrt(sum(drift.coefficient(atom) ** 2 for atom in white) / (2 * rate))
        heard = []
        for dynamics, name in links:
            units = dynamics.scope.entries_of(name)
            dynamics.filters[name] = 1 / decay
            dynamics.levels[name] = collapsed(select(drift.constant, units) / decay)
            # Euler steps keep the power at low frequencies, and so must those of the neuron.
            area = received_area(dynamics.method, decay * dynamics.group.clock.dt_)
            heard.append((dynamics, {name: select(jump, units) / area}, units))
        self._deliver(hub, f"{hub.name}.{variable.name}", rate, heard)
        self._program.represent(writers)
        return True

    def _is_common(self, variable: Any) -> bool:
        return bool(variable.scalar or variable.owner.name not in self._neurons)

    def _links(self, variable: Any) -> list[tuple[Dynamics, str]]:
        """Return the groups on whose spikes a variable acts through a link, with its name there."""
        return [
            (dynamics, name)
            for dynamics in self._neurons.values()
            for name in sorted(linked_names(dynamics.group) & dynamics.used)
            if dynamics.group.variables.get(name) is variable
        ]

    def _read_draw(self, atom: Atom) -> None:
        defined = self._context.defined
        holders = [variable for variable, value in defined.items() if atom in value.all_atoms]
        # Variables are defined in their order, so the first one makes the draw.
        first, hub = holders[0], holders[0].owner
        readers = [s for s in self._program.live if not s.reads.isdisjoint(holders)]
        # Behind a second link, the draw no longer says which neurons have it in common.
        is_direct = all(v.owner.name == hub.name or not self._is_common(v) for v in holders)
        if not self._is_common(first) or not (is_direct or first.scalar):
            return
        if not all(_is_added(atom, defined[variable]) for variable in holders):
            return
        groups = {parent_of(statement.group).name for statement in readers}
        if not all(self._only_adds(statement) for statement in readers):
            return
        rate, heard = _PER_STEP / hub.clock.dt_, []
        for dynamics in (own for name, own in self._neurons.items() if name in groups):
            sizes, units = self._sizes(dynamics, atom), _units(dynamics, holders)
            if sizes is None or units is None:
                return
            jumps = {name: size / math.sqrt(2 * rate) for name, size in sizes.items()}
            heard += [(dynamics, jumps, units)] * bool(jumps)
        for variable in holders:
            defined[variable] = defined[variable].without((atom,))
        for dynamics in self._neurons.values():
            self._silence(dynamics, atom, holders)
        runner = self._program.writers[first][0].runner
        self._deliver(runner, f"{hub.name}.{first.name} draw {atom.serial}", rate, heard)

    def _only_adds(self, statement: Statement) -> bool:
        """Return whether a statement is an equation, a definition or a kick."""
        dynamics = self._neurons.get(parent_of(statement.group).name)
        if statement.role == "regular" and statement.writes in self._context.defined:
            return True
        if dynamics is None or statement.role not in ("equation", "regular"):
            return False
        kicks = {(name, runner.name) for name, _, runner in dynamics.kicks}
        return statement.role == "equation" or (statement.name, statement.runner.name) in kicks

    def _sizes(self, dynamics: Dynamics, atom: Atom) -> dict[str, Any] | None:
        """Return the strength of white noise on each variable; None unless a draw is just added."""
        group, scope = dynamics.group, Scope(dynamics.group, self._context)
        dt, sizes = group.clock.dt_, dict[str, Any]()
        tested = scope.evaluate(group.events["spike"]).states
        for name in sorted(group.user_equations.diff_eq_names & dynamics.used):
            drift = scope.evaluate(group.user_equations[name].expr.code)
            kicks = [(kick, runner) for own, kick, runner in dynamics.kicks if own == name]
            if not all(_is_added(atom, value) for value in (drift, *(kick for kick, _ in kicks))):
                return None
            # Spikes arrive after the threshold, which sees them only when a step has passed.
            steps = -np.mean(drift.coefficient(state(name))) * dt
            is_leaky = 0 < steps < 1 and not drift.without((state(name),)).states & {name}
            left = step_factor(dynamics.method, steps) if is_leaky else 1.0
            size = drift.coefficient(atom) * math.sqrt(atom.detail)
            if is_leaky and name in tested:
                size = size / held_area(dynamics.method, steps) / left
            elif is_leaky:
                size = size / received_area(dynamics.method, steps)
            for kick, runner in kicks:
                is_fresh = name in tested and runner.when in ("after_groups", "before_thresholds")
                each = kick.coefficient(atom) * math.sqrt(atom.detail) / runner.clock.dt_
                size = size + each / (left if is_fresh else 1.0)
            if np.any(size):
                sizes[name] = collapsed(size)
        kicked = {name for name, kick, _ in dynamics.kicks if atom in kick.all_atoms}
        return sizes if kicked <= sizes.keys() else None

    def _silence(self, dynamics: Dynamics, atom: Atom, holders: list[Any]) -> None:
        kicks = ((name, kick.without((atom,)), runner) for name, kick, runner in dynamics.kicks)
        dynamics.kicks[:] = [kick for kick in kicks if kick[1].terms]
        variables, scope = dynamics.group.variables, Scope(dynamics.group, self._context)
        for name in sorted(dynamics.used & set(variables)):
            is_held = variables[name] in holders and self._is_common(variables[name])
            if is_held and (value := scope.evaluate(name)).is_constant:
                dynamics.levels[name] = collapsed(value.constant)

    def _deliver(
        self, culprit: Any, name: str, rate: float, heard: list[tuple[Dynamics, Any, Any]]
    ) -> None:
        """Give out `heard`: each group's jumps, and the unit that each of its neurons reads."""
        every = [np.broadcast_to(units, len(own.group)) for own, _, units in heard]
        units, readers = np.unique(np.concatenate([[], *every]), return_counts=True)
        is_private = readers.max(initial=0) < 2
        if not is_private and len(units) > _MAX_UNITS:
            text = f"gives {len(units)} sets of neurons a common noise each, read as independent"
            self._context.findings.approximate("shared input", culprit, text)
            is_private = True
        exact = bool(self._context.detail.exact)
        for (dynamics, jumps, _), own in zip(heard, every, strict=True):
            for unit in [None] if is_private else np.unique(own):
                mask = 1.0 if is_private else collapsed(own == unit)
                label = f"{name}[{unit}]" if len(units) > 1 else name
                for sign, word in ((1, "up"), (-1, "down")):
                    signed = {variable: sign * mask * jump for variable, jump in jumps.items()}
                    origin = None if is_private else f"{label} {word}"
                    noise = Noise(culprit, signed, rate, number(mask * rate), origin, exact)
                    dynamics.noises.append(noise)

    def _name_unread(self, variable: Any) -> None:
        """Note a draw that several neurons read, where no refusal of a link names it."""
        # With exact=False, the reader of updates has noted the shared variables.
        is_unnamed = self._context.detail.exact is not False
        if not variable.scalar:
            readers = (parent_of(s.group) for s in self._program.live if variable in s.reads)
            is_unnamed = not self._links(variable) and any(
                group.variables.get(name) is variable
                for group in readers
                if isinstance(group, NeuronGroup)
                for name in linked_names(group)
            )
        if is_unnamed:
            text = (
                f"draws one {variable.name} for all neurons, which is read as independent for each"
            )
            runner = self._program.writers[variable][0].runner
            self._context.findings.approximate("shared input", runner, text)


def _is_added(atom: Atom, value: Polynomial) -> bool:
    return atom not in value.without((atom,)).all_atoms


def _units(dynamics: Dynamics, holders: list[Any]) -> Any:
    """Return which draw of a hub each neuron reads; None if it reads several."""
    if holders[0].scalar:
        return 0
    group, hub = dynamics.group, holders[0].owner.name
    linked = [n for n in sorted(linked_names(group)) if group.variables.get(n) in holders]
    if not linked or any(group.variables[name].owner.name != hub for name in linked):
        return None
    first, *others = (dynamics.scope.entries_of(name) for name in linked)
    return first if all(np.array_equal(first, other) for other in others) else None
