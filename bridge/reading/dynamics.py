"""A neuron group's equations, threshold and reset as polynomials."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from brian2 import Quantity, second
from brian2.equations.unitcheck import check_units_statements
from brian2.parsing.expressions import parse_expression_dimensions
from brian2.utils.stringtools import get_identifiers

from bridge.reading.algebra import Polynomial, number, state, symbol
from bridge.reading.findings import label
from bridge.reading.integration import method_of
from bridge.reading.program import names_in
from bridge.reading.scope import Context, Scope
from ratenet.brian_internals import refractory_of
from spiking.circuits.code import KEYWORDS, assignments, equation_text, quoted


class Conductance(NamedTuple):
    """A current ``variable*(reversal - membrane)``, where `variable` decays with `tau`."""

    variable: str
    tau: float
    membrane: str
    reversal: float


class Noise(NamedTuple):
    """Poisson spikes that stand for one sign of a noise from outside the neurons.

    Their pool fires at `rate`, and each neuron hears `heard`. `origin` is None if no two neurons
    have the same noise. `keeps_each` is whether the circuit will have each neuron's own input.
    """

    culprit: Any
    jumps: dict[str, Any]
    rate: float
    heard: Polynomial
    origin: str | None
    keeps_each: bool


@dataclass(eq=False)
class Dynamics:
    """One NeuronGroup. The polynomials are expanded on first use, once all writers are known.

    Attributes
    ----------
    filters
        Parameters that synapses set to a decaying sum of their spikes, with its time constant.
    noises, levels
        The spikes that stand for noise in shared and linked variables, and the means of these.
    conductances
        Parameters that synapses set to such a sum times a driving force.
    kicks
        What ``run_regularly`` adds to a variable other than spikes, with the runner.
    held_for_a_step
        Parameters that are set from state variables once a step.
    read_by_synapses, summed
        The variables that synapses with code of their own use, and the entries that they sum into.
    offsets
        For a parameter that is summed into, what each entry holds besides.
    raised_by_synapses
        The variables to which such synapses only add, without reading anything of a neuron.
    """

    group: Any
    context: Context
    filters: dict[str, float] = field(default_factory=dict)
    noises: list[Noise] = field(default_factory=list)
    levels: dict[str, Any] = field(default_factory=dict)
    conductances: dict[str, Conductance] = field(default_factory=dict)
    kicks: list[tuple[str, Polynomial, Any]] = field(default_factory=list)
    held_for_a_step: list[str] = field(default_factory=list)
    read_by_synapses: set[str] = field(default_factory=set)
    raised_by_synapses: set[str] = field(default_factory=set)
    summed: list[tuple[str, Any]] = field(default_factory=list)
    offsets: dict[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.scope = Scope(self.group, self.context)

    @property
    def reset_code(self) -> str:
        """The statements that follow a spike."""
        return str(self.group.event_codes.get("spike", ""))

    @cached_property
    def used(self) -> set[str]:
        """The names on which the time of a spike may depend."""
        group = self.group
        needs = {name: set(eq.identifiers) for name, eq in group.user_equations.items()}
        for name, _, line in assignments(self.reset_code):
            needs.setdefault(name, set()).update(get_identifiers(line))
        refractory = period if isinstance(period := refractory_of(group), str) else ""
        found: set[str] = set()
        pending = get_identifiers(f"{group.events.get('spike', '')} {refractory}")
        pending |= self.read_by_synapses | self.raised_by_synapses
        while pending:
            found |= pending
            pending = set().union(*(needs.get(name, ()) for name in pending)) - found
        return found

    @cached_property
    def drift(self) -> dict[str, Polynomial]:
        """The time derivative of each variable in use that has one."""
        equations = self.group.user_equations
        names = sorted(equations.diff_eq_names & self.used)
        drift = {name: self.scope.evaluate(equations[name].expr.code) for name in names}
        for name, slope in drift.items():
            if not all(np.isfinite(value).all() for value in slope.terms.values()):
                raise ValueError(
                    f"{quoted(equation_text(equations[name]))} of {label(self.group)} is not "
                    "finite. Give a value to each parameter that it divides by."
                )
        for name, tau in self.filters.items():
            drift[name] = (symbol(state(name)) - number(self.levels.get(name, 0.0))) * number(
                -1 / tau
            )
        return drift

    @cached_property
    def threshold(self) -> Polynomial:
        """The condition for a spike."""
        return self.scope.evaluate(self.group.events["spike"])

    @cached_property
    def reset(self) -> dict[str, Polynomial]:
        """The change of each variable at a spike."""
        scope = Scope(self.group, self.context)
        changes = scope.execute(self.reset_code)
        self.scope.varying |= scope.varying
        return {name: change for name, change in changes.items() if change.terms}

    @cached_property
    def refractory(self) -> Any:
        """The refractory period in seconds, or None if it is a condition or is not fixed."""
        period = refractory_of(self.group)
        if not isinstance(period, str):
            return float(np.asarray(period))
        value = self.scope.evaluate(period)
        is_time = parse_expression_dimensions(period, resolved(self.scope, period)) is second.dim
        return value.constant if is_time and value.is_constant else None

    @cached_property
    def method(self) -> str | None:
        """The integration method that Brian2 takes; None for a user's own."""
        return method_of(self.scope)

    def is_held(self, name: str) -> bool:
        """Return whether a variable stands still during the refractory period."""
        return "unless refractory" in self.group.user_equations[name].flags

    def check(self) -> None:
        """Raise what Brian2 would raise about units."""
        group = self.group
        names = group.user_equations.identifiers - set(group.variables)
        group.equations.check_units(group, _namespace(self.scope, names))
        threshold = group.events["spike"]
        if isinstance(threshold, Quantity):
            raise TypeError(f"threshold of {label(group)} is {threshold}. Write it as a string.")
        parse_expression_dimensions(threshold, resolved(self.scope, threshold))
        check_statements(self.scope, self.reset_code)

    def account(self) -> None:
        """Mark the group's own statements that a neuron description holds, or cannot hold."""
        group, program = self.group, self.context.program
        for statement in program.of(group, "threshold", "refractory", "equation", "event"):
            event = getattr(statement.runner, "event", "spike")
            if event != "spike":
                text = f"runs {quoted(group.event_codes[event])} on {event!r}"
                self.context.findings.refuse("custom event", group, text)
                program.refuse([statement])
            elif statement.role in ("threshold", "refractory") or (
                statement.name in self.used & group.user_equations.names
                and statement.writes.owner.name == group.name
                and not statement.writes.scalar
            ):
                program.represent([statement])


def resolved(scope: Scope, code: str) -> dict[str, Any]:
    """Return Brian2's variable for each name that some code reads."""
    names = names_in(scope.group, code) - KEYWORDS
    namespace = _namespace(scope, names - set(scope.group.variables))
    return dict(scope.group.resolve_all(names, namespace, user_identifiers=set()))


def check_statements(scope: Scope, code: str) -> None:
    """Raise what Brian2 would raise about the units of some statements."""
    parsed = assignments(code)
    temporary = {name for name, *_ in parsed} - set(scope.group.variables)
    lines = "\n".join(line for *_, line in parsed)
    check_units_statements(lines, resolved(scope, " ".join(get_identifiers(lines) - temporary)))


def _namespace(scope: Scope, names: set[str]) -> dict[str, Any]:
    return {name: scope.context.constants.find(name, scope.group) for name in sorted(names)}
