"""Describe a leaky membrane as a LIF neuron."""

from typing import Any

import numpy as np
from brian2 import Hz, second, volt

from bridge.reading.algebra import (
    Polynomial,
    collapsed,
    mean_of,
    number,
    relative_spread,
    select,
    state,
)
from bridge.reading.cells import CurrentBasedCells, tidy
from bridge.reading.integration import is_faithful
from bridge.reading.membrane import Membrane
from bridge.reading.profiles import as_gains, courses
from bridge.reading.signals import as_quantity_or_stimulus, extremes
from ratenet import checks
from ratenet.checks import Floats, Ints
from spiking.circuits.lif import LIF
from spiking.circuits.links import Input
from spiking.circuits.neuron import Neuron

#: A current that varies in time becomes evenly spaced spikes of this share of the way to threshold.
_DRIP = 1e-4


def is_exactly_leaky(membrane: Membrane, reached: list[set[str]]) -> bool:
    """Return whether a LIF neuron loses nothing. `reached` has the variables of each link."""
    dynamics, drift = membrane.dynamics, membrane.dynamics.drift
    currents = membrane.gains.keys() - {membrane.name}
    return (
        all(len(variables) == 1 for variables in reached)
        and all(drift[name].states == {name} and not dynamics.is_held(name) for name in currents)
        and not any(np.ndim(drift[name].coefficient(state(name))) for name in currents)
        and not any(np.ndim(gain) for gain in membrane.gains.values())
        and not dynamics.held_for_a_step
        and is_faithful(dynamics.method, -np.min(membrane.linear) * dynamics.group.clock.dt_)
    )


class LeakyCells(CurrentBasedCells):
    """Leaky integrate-and-fire neurons."""

    def __post_init__(self) -> None:
        super().__post_init__()
        membrane, group = self.membrane, self.dynamics.group
        self.unit = volt if group.variables[membrane.name].dim is volt.dim else 1
        self.tau = -1 / membrane.linear
        self.level = membrane.drive.constant * self.tau
        self.check_steps(self.tau)

    def parameters(self) -> dict[str, Any]:
        """Add the time constant, and the level at which the membrane would settle."""
        return super().parameters() | {"time constant": self.tau, "constant input": self.level}

    def can_vary(self, parameter: str, members: Ints) -> bool:
        """Return False for what belongs to a link, which has one value for all its targets."""
        gains = (select(gain, members) for gain in self.membrane.gains.values())
        return not parameter.startswith(("input ", "decay of ")) and not any(
            map(relative_spread, gains)
        )

    def describe(self, name: str, members: Ints, exact: bool | None) -> tuple[Neuron, list[Input]]:
        """Return a LIF neuron. Rest and constant current are one number, given as `rest`."""

        def own(values: Any) -> Any:
            each = collapsed(select(values, members))
            return each if exact is not False and relative_spread(each) else tidy(mean_of(each))

        membrane = self.membrane
        values = {"threshold": membrane.threshold, "reset": membrane.reset, "rest": self.level}
        values["noise"] = np.sqrt(membrane.diffusion * self.tau)
        found = {key: own(value) for key, value in (values | self._rest_and_current()).items()}
        inputs = []
        weight = _DRIP * mean_of(found["threshold"] - found["reset"])
        varying, floor = self._varying(members, exact)
        for course, factors in varying:
            mean, gains = as_gains(factors)
            rate = as_quantity_or_stimulus(course * number(mean / weight), Hz)
            jump = checks.with_unit(weight, self.unit)
            inputs.append(Input(name, rate, jump, kind="regular", gains=gains))
        if varying:
            found["rest"] = found["rest"] + floor * own(self.tau)
        pause = "refractory" if self.dynamics.is_held(membrane.name) else "dead_time"
        neuron = LIF(
            tau=own(self.tau) * second,
            **{pause: own(self.dynamics.refractory) * second},
            **{key: checks.with_unit(value, self.unit) for key, value in found.items()},
        )
        return neuron, inputs

    def _varying(
        self, members: Ints, exact: bool | None
    ) -> tuple[list[tuple[Polynomial, Floats]], Any]:
        """Return the current that varies in time, as `courses` does."""
        each = self.membrane.drive.without(()).map(lambda value: select(value, members))
        if exact and any(map(relative_spread, each.terms.values())):
            found, floors = courses(each, len(members))
            return found, collapsed(floors)
        if not (mean := each.map(mean_of)).terms:
            return [], 0.0
        low, high = extremes(mean)
        floor = low - 0.01 * (high - low)  # The search can miss the bottom of a trough.
        return [(mean - number(floor), np.ones(1))], floor

    def beats_as_one(self, members: Ints) -> bool:
        """Return whether these neurons would fire in the same steps, if they got no spikes."""
        membrane = self.membrane
        start = self.dynamics.scope.values_of(membrane.name)
        alike = (np.ptp(select(x, members)) == 0 for x in (start, *self.parameters().values()))
        fires = np.any(self.level > membrane.threshold) or not membrane.drive.is_constant
        return len(members) > 1 and fires and all(alike) and not np.any(membrane.diffusion)

    def _rest_and_current(self) -> dict[str, Any]:
        """Return the two apart if they have the names that `lif_equations` gives them."""
        if not {"v_rest", "current"} <= self.dynamics.used & set(self.dynamics.group.variables):
            return {}
        rest, current = (self.dynamics.scope.evaluate(name) for name in ("v_rest", "current"))
        total: Polynomial = rest + current
        same = total.is_constant and np.allclose(total.constant, self.level, rtol=1e-9, atol=1e-15)
        return {"rest": rest.constant, "current": current.constant} if same else {}
