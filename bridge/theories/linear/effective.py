"""Effective parameters: the weights of the threshold-linear model of a LIF circuit."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from brian2 import Hz

from bridge.lowering import LoweredCircuit, LoweredLIF, lower
from bridge.reading import as_circuit
from bridge.theories.lif import LIFTheory
from ratenet import checks
from ratenet.checks import Floats
from ratenet.display import Report
from ratenet.errors import UnsupportedError
from ratenet.lazy import pd
from spiking.circuits.circuit import Circuit
from spiking.circuits.wta import INHIBITORY, wta

_ROLES = ("alpha1", "alpha2", "beta1", "beta2")


class WTALayout(NamedTuple):
    """The indices of a winner-take-all circuit's competing groups and of its inhibitory group.

    `matrix` holds the effective weights [post, pre].
    """

    excitatory: list[int]
    inhibitory: int
    matrix: Floats


@dataclass(frozen=True, repr=False)
class EffectiveParameters(Report):
    """The model ``tau dr/dt = -r + max(0, matrix @ r + input - threshold)`` of a circuit.

    Attributes
    ----------
    populations : tuple of str
    matrix : ndarray
        Effective weights [post, pre]: in-degree times weight over the distance from reset to
        threshold (Ozaki 2019, Eqs. 3.49 to 3.51).
    input, threshold : dict of Quantity (hertz)
        Each population's external drive and the constant of Eq. 3.31. Input that varies in time
        is NaN.
    alpha1, alpha2, beta1, beta2 : float
        The starred parameters of a winner-take-all circuit, all positive. Where the excitatory
        groups differ, an array with one value per group (for `alpha2`, [post, pre]).
    at : dict of Quantity (hertz), optional
        For other neurons and synapses the model is the tangent to the transfer function at these
        rates. `matrix` then holds the local gains, and `input` or `threshold` the offset.
    """

    populations: tuple[str, ...]
    matrix: Floats
    input: dict[str, Any]
    threshold: dict[str, Any]
    _layout: WTALayout | None
    at: dict[str, Any] | None = None

    @property
    def alpha1(self) -> Any:
        """Effective excitation within a group."""
        groups = self._wta("alpha1").excitatory
        return _common(self.matrix[groups, groups])

    @property
    def alpha2(self) -> Any:
        """Effective excitation between groups."""
        groups = self._wta("alpha2").excitatory
        between = ~np.eye(len(groups), dtype=bool)
        block = self.matrix[np.ix_(groups, groups)] * between
        common = _common(block[between]) if between.any() else 0.0
        return block if np.ndim(common) else common

    @property
    def beta1(self) -> Any:
        """Effective excitation of the inhibitory group."""
        groups, inhibitory, _ = self._wta("beta1")
        return _common(self.matrix[inhibitory, groups])

    @property
    def beta2(self) -> Any:
        """Effective inhibition of an excitatory group."""
        groups, inhibitory, _ = self._wta("beta2")
        return _common(np.abs(self.matrix[groups, inhibitory]))

    def _wta(self, name: str) -> WTALayout:
        if self._layout is None:
            raise AttributeError(
                f"{name} belongs to winner-take-all circuits, which have one inhibitory group "
                f"that does not inhibit itself. For {list(self.populations)} use .matrix."
            )
        return self._layout

    def _headline(self) -> str:
        if self._layout is None:
            return "Effective parameters" + ": local gains in the predicted state" * bool(self.at)
        values = (f"{role}* = {np.round(getattr(self, role), 4).tolist()}" for role in _ROLES)
        return f"Effective parameters: {', '.join(values)}"

    def _table(self) -> pd.DataFrame:
        weights = {f"from {name}": self.matrix[:, k] for k, name in enumerate(self.populations)}
        return pd.DataFrame(
            {
                "population": self.populations,
                **weights,
                "input_hz": [float(value) for value in self.input.values()],
                "threshold_hz": [float(value) for value in self.threshold.values()],
            }
        )


def _lif_parameters(circuit: Any) -> EffectiveParameters:
    circuit = as_circuit(circuit)
    if (found := effective_parameters_of(lower(circuit))) is None:
        raise UnsupportedError(
            f"circuit has no effective weights to scale: {LIFTheory.objection_text(circuit)}. "
            "bridge.effective_parameters gives its local gains."
        )
    return found


def effective_parameters_of(lif: LoweredCircuit) -> EffectiveParameters | None:
    """Return the effective parameters of a LIF circuit (Ozaki 2019, 3.3.1.1), or else None."""
    if not isinstance(lif, LoweredLIF) or LIFTheory.objections(lif.circuit):
        return None
    matrix, drive, threshold = linearization(lif)
    inputs, thresholds = (
        dict(zip(lif.names, checks.with_unit(values, Hz), strict=True))
        for values in (drive, threshold)
    )
    return EffectiveParameters(lif.names, matrix, inputs, thresholds, wta_layout(lif))


def synaptic_weights(
    *, alpha1: Any, beta1: Any, beta2: Any, alpha2: Any = 0.0, **options: Any
) -> dict[str, Any]:
    """Return the weights for `spiking.wta` that have the given effective parameters.

    Parameters
    ----------
    alpha1, beta1, beta2, alpha2 : float
        The starred parameters.
    **options
        The arguments that `spiking.wta` will get, as far as they differ from its defaults:
        `size`, `p`, `indegree`, `threshold` and the like.

    Returns
    -------
    dict
        "alpha1", "alpha2", "beta1" and "beta2", in the unit of `threshold`.
    """
    wanted = dict(zip(_ROLES, (alpha1, alpha2, beta1, beta2), strict=True))
    one = checks.with_unit(1.0, options.get("threshold", 1))
    size = options.get("size", 0)
    groups = len(size) - 1 if np.ndim(size) else 2
    inputs = {"input_rate": 0 * Hz, "input_weight": [one] * groups}
    per_weight = _lif_parameters(wta(**dict.fromkeys(_ROLES, one), **(inputs | options)))
    weights = {}
    for role, value in wanted.items():
        value, gain = checks.scalar(role, value, minimum=0), getattr(per_weight, role)
        if value and (np.ndim(gain) or not gain):
            raise ValueError(
                f"no single weight gives {role}={value:g}: a unit weight has the effect {gain}. "
                "Give all excitatory groups the same nonzero in-degree, or use "
                "bridge.with_effective_matrix."
            )
        weights[role] = one * (value / gain if value else 0.0)
    return weights


def with_effective_matrix(circuit: Circuit, matrix: Any) -> Circuit:
    """Return a LIF circuit with its weights scaled to have this effective matrix [post, pre].

    A nonzero entry needs a projection to carry it.
    """
    now = _lif_parameters(circuit).matrix
    wanted = checks.array("matrix", matrix)
    if wanted.shape != now.shape:
        raise ValueError(f"matrix has the shape {wanted.shape}. Give one of shape {now.shape}.")
    for post, pre in np.argwhere((now == 0) & (wanted != 0)):
        raise ValueError(
            f"matrix[{post}, {pre}] is {wanted[post, pre]:g}, but nothing projects from "
            f"{circuit.names[pre]} to {circuit.names[post]}. Add that projection first."
        )
    scale = wanted / np.where(now == 0, 1, now)
    projections = []
    for p in circuit.projections:
        factor = scale[circuit.names.index(p.target), circuit.names.index(p.source)]
        projections.append(p.replace(weight=p.weight * factor, weight_sd=p.weight_sd * abs(factor)))
    return circuit.replace(projections=projections)


def linearization(lif: LoweredLIF) -> tuple[Floats, Floats, Floats]:
    """Return the effective matrix, input and threshold (Ozaki 2019, Eqs. 3.31, 3.46)."""
    drive = lif.current / lif.tau
    np.add.at(drive, lif.target, lif.weight * lif.external)
    # Eq. 3.31 holds the combined weight, which depends on the rates. Fix it at the weight of
    # what drives the population: its external input, or else its recurrent excitation.
    exciting = lif.scatter * (lif.weight > 0) * lif.indegree
    external = exciting * (lif.source < 0)
    driving = np.where(external.any(axis=1, keepdims=True), external, exciting)
    typical = np.minimum(driving @ lif.weight / np.maximum(driving.sum(axis=1), 1e-300), lif.gap)
    threshold = ((lif.threshold + lif.reset - typical) / 2 - lif.rest) / lif.tau
    return _matrix(lif), drive / lif.gap, threshold / lif.gap


def _matrix(lif: LoweredLIF) -> Floats:
    return lif.coupling(lif.weight) / lif.gap[:, None]


def wta_layout(lif: LoweredCircuit) -> WTALayout | None:
    """Return the roles of the populations, or None if this is no winner-take-all circuit."""
    if not isinstance(lif, LoweredLIF) or LIFTheory.objections(lif.circuit) or len(lif.names) < 2:
        return None
    negative = [link for link in lif.projections if link.weight < 0]
    by_name = {k for k, name in enumerate(lif.names) if name == INHIBITORY}
    found = {link.source for link in negative} or by_name
    if len(found) != 1 or any(link.source == link.target for link in negative):
        return None
    (inhibitory,) = found
    return WTALayout(
        [k for k in range(len(lif.names)) if k != inhibitory], inhibitory, _matrix(lif)
    )


def _common(values: Floats) -> Any:
    return float(values[0]) if abs(values - values[0]).max() <= 1e-12 * abs(values[0]) else values
