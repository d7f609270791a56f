"""Describe a leaky membrane as a LIF neuron."""

from typing import Any

import numpy as np
from brian2 import Hz, second, volt

from bridge.reading.algebra import Polynomial, mean_of, number
from bridge.reading.cells import CurrentBasedCells, tidy
from bridge.reading.signals import as_quantity_or_stimulus, lowest_value
from ratenet import checks
from ratenet.checks import Ints
from spiking.circuits.lif import LIF
from spiking.circuits.links import Input
from spiking.circuits.neuron import Neuron

#: A current that varies in time becomes evenly spaced spikes of this share of the way to threshold.
_DRIP = 1e-4
_MAX_EULER_STEP = 0.03


class LeakyCells(CurrentBasedCells):
    """Leaky integrate-and-fire neurons."""

    def __post_init__(self) -> None:
        super().__post_init__()
        membrane, group = self.membrane, self.dynamics.group
        self.unit = volt if group.variables[membrane.name].dim is volt.dim else 1
        self.tau = -1 / membrane.linear
        self.level = membrane.drive.constant * self.tau
        share = group.clock.dt_ / np.min(self.tau)
        if share > _MAX_EULER_STEP and (group.method_choice == "euler" or np.any(self._white)):
            text = f"takes Euler steps of {share:.0%} of its time constant, read as exact steps"
            self.findings.approximate("time step", group, text)
        for atom in self.dynamics.drift[membrane.name].atoms:
            if atom.kind == "normal" and atom.detail > 1.5 * group.clock.dt_:
                text = f"holds {atom.text} for {atom.detail * second}, read as white noise"
                self.findings.approximate("coloured noise", group, text)

    @property
    def _white(self) -> bool:
        return any(a.kind == "white" for a in self.dynamics.drift[self.membrane.name].atoms)

    def parameters(self) -> dict[str, Any]:
        """Add the time constant, and the level at which the membrane would settle."""
        return super().parameters() | {"time constant": self.tau, "constant input": self.level}

    def describe(self, name: str, members: Ints) -> tuple[Neuron, list[Input]]:
        """Return a LIF neuron. Rest and constant current are one number, given as `rest`."""
        membrane = self.membrane
        values = {"threshold": membrane.threshold, "reset": membrane.reset, "rest": self.level}
        values["noise"] = np.sqrt(membrane.diffusion * self.tau)
        values |= self._rest_and_current()
        means = {key: tidy(mean_of(value, members)) for key, value in values.items()}
        inputs = []
        varying = membrane.drive.without(()).map(lambda value: mean_of(value, members))
        if varying.terms:
            weight, floor = _DRIP * (means["threshold"] - means["reset"]), lowest_value(varying)
            rate = as_quantity_or_stimulus((varying - number(floor)) * number(1 / weight), Hz)
            inputs.append(Input(name, rate, checks.with_unit(weight, self.unit), kind="regular"))
            means["rest"] += floor * mean_of(self.tau, members)
        pause = "refractory" if self.dynamics.is_held(membrane.name) else "dead_time"
        neuron = LIF(
            tau=tidy(mean_of(self.tau, members)) * second,
            **{pause: tidy(mean_of(self.dynamics.refractory, members)) * second},
            **{key: checks.with_unit(value, self.unit) for key, value in means.items()},
        )
        return neuron, inputs

    def _rest_and_current(self) -> dict[str, Any]:
        """Return the two apart if they have the names that `lif_equations` gives them."""
        if not {"v_rest", "current"} <= self.dynamics.used & set(self.dynamics.group.variables):
            return {}
        rest, current = (self.dynamics.scope.evaluate(name) for name in ("v_rest", "current"))
        total: Polynomial = rest + current
        same = total.is_constant and np.allclose(total.constant, self.level, rtol=1e-9, atol=1e-15)
        return {"rest": rest.constant, "current": current.constant} if same else {}
