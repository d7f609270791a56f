"""The rate model of any circuit, with its synaptic gates and slow variables as states."""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
from brian2 import Hz, second
from brian2.units.fundamentalunits import DIMENSIONLESS

from bridge.network.dynamics.columns import UNUSED, Functions, Variables
from bridge.network.dynamics.survey import Survey
from bridge.theories.crowd import surface
from bridge.theories.crowd.channels import CONSTANT, OUTSIDE
from bridge.theories.crowd.laws import BUSY, LAG, Following
from ratenet import NumericalFunction, RateModel, checks
from ratenet.checks import Floats
from ratenet.errors import AssumptionWarning
from spiking.circuits.code import unit_text
from spiking.circuits.reason import Reason

# Longer delays than this are two lags in a row. Shorter ones are left out.
_SHORT = 2.1e-3
#: In hertz: analyses search up to this rate, or to twice the highest that is known.
_TOP = 150.0
_RATE = f"""dr/dt = (gain*{surface.UNIT}*Hz*softplus(drive + prompt*(aim - drive)) - r)/lag : Hz
ddrive/dt = (aim - drive)/(tau_quiet*(tau_busy/tau_quiet)**busy) : 1
prompt = prompt_quiet + busy*(prompt_busy - prompt_quiet) : 1
busy = softplus(drive)/(softplus(drive) + {BUSY / surface.UNIT}) : 1"""
_SOFTPLUS = NumericalFunction(
    surface.softplus, lambda x: (1 + np.tanh(x / 2)) / 2, arg_units=[1], return_unit=1
)


@dataclass(frozen=True, eq=False)
class Assembly:
    """The equations of a survey's present tables, for so many `copies` of the circuit.

    With `given`, the inputs and the dials are that function of the unit, of their number and of
    the time. Otherwise the inputs are parameters, and there are no dials.
    """

    survey: Survey
    copies: int = 1
    errors: Floats | None = None
    given: NumericalFunction | None = None

    @cached_property
    def variables(self) -> Variables:
        """The names of the model's variables."""
        dials = [own.course.shape[1] for own in self.survey.protocol.dials]
        return Variables(self.survey.charts, dials)

    @cached_property
    def terms(self) -> list[tuple[str, Any, Any]]:
        """The inputs, as `LoweredCircuit.input_terms` gives them."""
        return list(self.survey.protocol.lowered[0].input_terms())

    def model(self, top: float = 0.0, most: Floats | None = None, **options: Any) -> RateModel:
        """Return the model in the first phase, with a box up to twice the rate `top`.

        It warns if a population's inputs sum to more than the `most` hertz.
        """
        v, tables = self.variables, self.survey.tables
        own = ["i", "r", "drive", *v.slow.names]
        noises = [f"noise_{name}" for name in v.places.names]
        heard = ", ".join([*own, *v.gates.names, *v.places.names, *noises, *v.dials.names])
        parameters, couplings = self.weights(0)
        check = f" + range_check(i, {' + '.join(t[0] for t in self.terms)})" * (most is not None)
        lines = [_RATE, f"aim = steady_drive({heard}) + bias{check} : 1"]
        pairs = zip(v.slow.names, v.slow.dims, strict=True)
        lines += [f"d{name}/dt = drift_{name}({heard}) : {unit_text(dim)}" for name, dim in pairs]
        for name in v.signals.names:
            lines.append(f"{name} = mean_{name}({', '.join(own)}) : 1")
            lines.append(f"size_{name} = mean_size_{name}({', '.join(own)}) : 1")
            times, unit = ("", "1") if name.startswith("trace") else ("r*", "Hz")
            lines.append(f"sent_{name} = {times}{name} : {unit}")
            lines.append(f"power_{name} = abs({times}{name}*size_{name}) : {unit}")
        lines += self._gate_lines(parameters)
        lines += self._place_lines(parameters, couplings)
        functions = self._functions() | ({} if most is None else {"range_check": _check(most)})
        if self.given is None:
            parameters |= {name: self._repeated(rates) for name, rates, _ in self.terms}
        else:
            names = [
                *(f"{name} : Hz" for name, *_ in self.terms),
                *(f"{n} : 1" for n in v.dials.names),
            ]
            for k, (name, _, unit) in enumerate(line.partition(" : ") for line in names):
                lines.append(f"{name} = given(i, {k}, t)*{unit} : {unit}")
            functions["given"] = self.given
        columns = np.tile(np.transpose([own.following for own in tables]), self.copies)
        for name, values in zip(Following._fields, columns, strict=True):
            parameters[name] = values * second if name.startswith("tau") else values
        size = self.copies * len(tables)
        parameters |= {"lag": LAG * second, "gain": np.ones(size), "bias": np.zeros(size)}
        return RateModel(
            "\n".join(lines),
            parameters=parameters,
            couplings=couplings,
            functions=functions,
            size=size,
            labels=self.survey.protocol.circuit.names if self.copies == 1 else None,
            bounds=self._bounds(max(_TOP, 2 * top)),
            name="sampled",
            **options,
        )

    def weights(self, phase: int) -> tuple[dict[str, Any], dict[str, tuple[Any, str]]]:
        """Return the weights of the inputs, and the couplings, in a phase."""
        survey, v = self.survey, self.variables
        circuit, size = survey.protocol.circuit, len(survey.charts)
        scales = survey.protocol.scales[phase, survey.crowd.links]
        sums: dict[tuple[str, str], tuple[Floats, Any]] = {}
        for n, (channel, place, origin, dim) in enumerate(self._landings()):
            source, shape = circuit.source[channel.link], (size,) * (1 + (channel.signal >= 0))
            name, cell = v.places.names[place], (channel.target, source)[: len(shape)]
            power = origin.replace("sent_", "power_")
            for key, value, unit in (
                ((name, origin), survey.strengths[n] * scales[n], self._dim(place) / dim),
                ((f"noise_{name}", power), survey.loudness[n] * scales[n] ** 2, dim**-1),
            ):
                if channel.loudness or key[0] == name:
                    sums.setdefault(key, (np.zeros(shape), unit))[0][cell] += value
        parameters, couplings = {}, {}
        for (name, origin), (values, dim) in sums.items():
            if values.ndim == 2:
                matrix = checks.with_unit(np.kron(np.eye(self.copies), values), dim)
                couplings[f"{origin}_{name}"] = matrix, origin
            else:
                parameters[f"{origin}_{name}"] = checks.with_unit(np.tile(values, self.copies), dim)
        return parameters, couplings

    def _landings(self) -> Iterator[tuple[Any, int, str, Any]]:
        """Yield each channel, its place's column, and the name and dimension of what it hears."""
        survey, v = self.survey, self.variables
        for channel in survey.crowd.channels:
            k, source = channel.target, survey.protocol.circuit.source[channel.link]
            place = v.places.own[k][survey.crowd.anatomies[k].places.index(channel.place)]
            origin, dim = "r", Hz.dim
            if channel.signal == OUTSIDE:
                origin = next(name for name, _, links in self.terms if links[k] == channel.link)
            elif channel.signal == CONSTANT:
                origin, dim = "constant", DIMENSIONLESS
            elif channel.signal != source:
                column = v.signals.own[source][survey.charts[source].signals.index(channel.signal)]
                origin = f"sent_{v.signals.names[column]}"
                dim = DIMENSIONLESS if channel.place.summed else dim
            yield channel, place, origin, dim

    @cached_property
    def _places(self) -> dict[int, Any]:
        pairs = zip(self.variables.places.own, self.survey.crowd.anatomies, strict=True)
        return {c: place for own, a in pairs for c, place in zip(own, a.places, strict=True)}

    def _dim(self, column: int) -> Any:
        """Return the dimension of what arrives at a place; with a felt factor, SI numbers."""
        place = self._places[column]
        dim = self.variables.places.dims[column] if place.felt == "1" else DIMENSIONLESS
        return dim if place.summed else dim / second.dim

    def _gate_lines(self, parameters: dict[str, Any]) -> Iterator[str]:
        v, size = self.variables, len(self.survey.charts)
        flow = np.tile(-UNUSED * np.eye(len(v.gates)), (size, 1, 1))
        rest, entry = np.zeros((size, len(v.gates))), np.zeros((size, len(v.gates), len(v.places)))
        for k, (own, anatomy) in enumerate(
            zip(v.gates.own, self.survey.crowd.anatomies, strict=True)
        ):
            flow[k][np.ix_(own, own)], rest[k, own] = anatomy.flow, anatomy.rest
            entry[k][np.ix_(own, v.places.own[k])] = anatomy.entry
        for a, (name, dim) in enumerate(zip(v.gates.names, v.gates.dims, strict=True)):
            terms = [f"-{name}/tau_of_{name}"]
            parameters[f"tau_of_{name}"] = np.tile(-1 / flow[:, a, a], self.copies) * second
            factors = {
                (f"{other}_to_{name}", f"*{other}"): (
                    flow[:, a, b],
                    dim / v.gates.dims[b] / second.dim,
                )
                for b, other in enumerate(v.gates.names)
                if b != a
            }
            factors[f"inflow_of_{name}", ""] = rest[:, a], dim / second.dim
            for b, place in enumerate(v.places.names):
                if entry[:, a, b].any():
                    used = [b in own for own in v.places.own]
                    if entry[used, a, b].all():
                        terms.append(place)
                    else:
                        factors[f"{place}_is_gate", f"*{place}"] = entry[:, a, b], DIMENSIONLESS
            for (key, times), (values, unit) in factors.items():
                if values.any():
                    parameters[key] = checks.with_unit(np.tile(values, self.copies), unit)
                    terms.append(key + times)
            yield f"d{name}/dt = {' + '.join(terms)} : {unit_text(dim)}"

    def _place_lines(self, parameters: dict[str, Any], couplings: dict[str, Any]) -> Iterator[str]:
        origins = [*(name for name, *_ in self.terms), "constant"]
        sources = {
            "r",
            *(f"{k}_{n}" for n in self.variables.signals.names for k in ("sent", "power")),
        }
        for column, place in enumerate(self.variables.places.names):
            for name, unit in ((place, unit_text(self._dim(column))), (f"noise_{place}", "1")):
                inner = [key for s in sorted(sources) if (key := f"{s}_{name}") in couplings]
                if name == place and (delay := self.delays.get(column)) is not None:
                    parameters[f"delay_{name}"] = np.tile(delay, self.copies) * second
                    stages = f"({' + '.join(inner)})", f"halfway_{name}", f"late_{name}"
                    for before, state in pairwise(stages):
                        yield f"d{state}/dt = 2*({before} - {state})/delay_{name} : {unit}"
                    inner = [stages[-1]]
                outer = [
                    key + f"*{origin}" * (origin != "constant")
                    for origin in origins
                    if (key := f"{origin}_{name}") in parameters
                ]
                yield f"{name} = {' + '.join([*inner, *outer]) or '0'} : {unit}"

    @cached_property
    def delays(self) -> dict[int, Floats]:
        """For each place with long delays, their mean in each population."""
        circuit = self.survey.protocol.circuit
        sums = np.zeros((2, len(self.variables.places), len(circuit.size)))
        for channel, place, *_ in self._landings():
            if channel.signal >= 0:
                moments = np.array([1, circuit.delay[channel.link]])
                sums[:, place, channel.target] += abs(channel.strength) * moments
        means = sums[1] / np.where(sums[0] > 0, sums[0], np.inf)
        return {k: np.maximum(own, LAG) for k, own in enumerate(means) if own.max() > _SHORT}

    def _functions(self) -> dict[str, NumericalFunction]:
        v, shared = self.variables, Functions(self.variables, self.survey.tables, self.errors)
        places = range(len(v.places))
        own = [1, Hz, 1, *v.slow.dims]
        heard = [*own, *v.gates.dims, *map(self._dim, places), *[1] * (len(places) + len(v.dials))]
        scales = self._scales()
        found = {
            "softplus": _SOFTPLUS,
            "steady_drive": shared.changes.numerical(0, heard, 1, scales),
        }
        for k, (name, dim) in enumerate(zip(v.slow.names, v.slow.dims, strict=True), 1):
            found[f"drift_{name}"] = shared.changes.numerical(k, heard, dim / second.dim, scales)
        names = [*v.signals.names, *(f"size_{name}" for name in v.signals.names)]
        for k, name in enumerate(names):
            found[f"mean_{name}"] = shared.sent.numerical(k, own, 1, scales[: len(own)])
        return found

    def _scales(self) -> Floats:
        """Return the usual size of each argument of the tables."""
        v = self.variables
        slow, gates, usual = (
            np.zeros(len(v.slow)),
            np.zeros(len(v.gates)),
            np.zeros((2, len(v.places))),
        )
        for k, table in enumerate(self.survey.tables):
            np.maximum.at(slow, v.slow.own[k], np.ptp(table.ranges, axis=0))
            np.maximum.at(
                gates, v.gates.own[k], np.abs(table.chart.anatomy.steady_gates(table.usual[0]))
            )
            usual[:, v.places.own[k]] = np.maximum(usual[:, v.places.own[k]], table.usual)
        scales = np.concatenate([[1, 10, 1], slow, gates, *usual, np.ones(len(v.dials))])
        return np.where(scales > 0, scales, 1.0)

    def _bounds(self, top: float) -> dict[str, Any]:
        """Return a box that holds each state with rates up to `top`."""
        v, survey = self.variables, self.survey
        most = self._scales()[3:]
        low, high = -most[: len(v.slow)] / 2, most[: len(v.slow)] / 2
        ranges = np.full((2, len(survey.tables), len(v.slow)), 0.0)
        for k, table in enumerate(survey.tables):
            ranges[:, k, v.slow.own[k]] = table.ranges
        found = {"r": (0 * Hz, top * Hz), "drive": (surface.LOWEST - 1, top / surface.UNIT + 1)}
        for k, (name, dim) in enumerate(zip(v.slow.names, v.slow.dims, strict=True)):
            ends = ranges[0, :, k].min() + low[k], ranges[1, :, k].max() + high[k]
            found[name] = tuple(checks.with_unit(end, dim) for end in ends)
        linear = [*zip(v.gates.names, v.gates.dims, most[len(v.slow) :], strict=False)]
        for column in self.delays:
            size, name = most[len(v.slow) + len(v.gates) + column], v.places.names[column]
            linear += [
                (f"{stage}_{name}", self._dim(column), size) for stage in ("halfway", "late")
            ]
        for name, dim, size in linear:
            found[name] = tuple(checks.with_unit(end * size, dim) for end in (-30, 30))
        return found

    def _repeated(self, rates: Any) -> Any:
        return rates * self.copies if isinstance(rates, list) else np.tile(rates, self.copies)


def _check(most: Floats) -> NumericalFunction:
    """Return a function of the unit and its input that is 0, and warns beyond the `most`."""

    def value(unit: Any, rate: Floats) -> Floats:
        if (rate > 1.01 * most[unit] + 1e-3).any():
            text = "an input rate lies beyond those that were surveyed; build the circuit with it"
            warnings.warn(
                Reason("outside the measured range", text), AssumptionWarning, stacklevel=2
            )
        return np.zeros(rate.shape)

    return NumericalFunction(value, lambda *_: (0.0, 0.0), arg_units=[1, Hz], return_unit=1)
