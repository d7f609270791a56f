"""Each population's transfer function around a predicted state."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from bridge.lowering import LoweredLIF, lower
from bridge.network.prediction import Prediction
from bridge.theories.contract import Theory
from ratenet.checks import Floats
from ratenet.errors import UnsupportedError
from ratenet.plotting.legends import side_legend
from spiking.circuits.circuit import Circuit

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_FACTORS, _NEARBY = np.linspace(0.5, 1.5, 13), np.array([0.9, 1.0, 1.1])
_EXTERNAL, _CONSTANT = "external input", "constant drive"
# A source that moves a rate by less than this many hertz is left out.
_UNFELT = 1e-6


class TransferCurves(NamedTuple):
    """By source, the rates [factor, population] when its strength is multiplied by `factors`."""

    circuit: Circuit
    rates: Floats
    factors: Floats
    outputs: dict[str, Floats]
    are_tangents: bool


def transfer_curves(prediction: Prediction) -> TransferCurves:
    """Return the output of the prediction's theory as each source changes alone."""
    if prediction.structure is not None:
        raise UnsupportedError(
            f"{prediction.structure.summary.partition(',')[0].partition(';')[0]}, so the rates "
            "were solved for each neuron, and a population has no one working point."
        )
    theory, state, names = prediction._verdict.theory, prediction._state, prediction.circuit.names
    rates, own = state.mean_field, np.eye(len(names))
    if theory.transfer.sample is not None:
        theory = getattr(theory, "guide", None)  # type: ignore[assignment]
    if theory is None:
        gain = np.zeros_like(own) if state.gain is None else state.gain
        changes = {
            name: np.outer(_NEARBY - 1, gain[:, k] * rates[k]) for k, name in enumerate(names)
        }
        if not np.any(list(changes.values())):
            raise UnsupportedError("these neurons were measured at their working point only.")
        lines = {name: rates + change for name, change in changes.items()}
        return TransferCurves(prediction.circuit, rates, _NEARBY, lines, are_tangents=True)
    sources = {link.source for link in prediction.circuit.projections}
    outputs = {
        name: np.array([theory.output(rates * (1 + (factor - 1) * own[k])) for factor in _FACTORS])
        for k, name in enumerate(names)
        if name in sources
    }
    for name, scaled in _drives(theory).items():
        made = (type(theory)(scaled(factor), theory.solve) for factor in _FACTORS)
        outputs[name] = np.array([other.output(rates) for other in made])
    return TransferCurves(
        prediction.circuit, theory.output(rates), _FACTORS, outputs, are_tangents=False
    )


def _drives(theory: Theory) -> dict[str, Callable[[float], Any]]:
    """Return what makes the circuit with a multiple of its input spikes, and of its own drive."""
    lowered, found = theory.circuit, dict[str, Callable[[float], Any]]()

    def driven(factor: float) -> Any:
        populations = []
        for own in lowered.circuit.populations:
            cell: Any = own.neuron
            rest = cell.reset + factor * (cell.rest - cell.reset) if _is_driven(cell) else cell.rest
            populations.append(
                own.replace(neuron=cell.replace(rest=rest, current=factor * cell.current))
            )
        return lower(lowered.circuit.replace(populations=populations))

    if lowered.external.any():
        found[_EXTERNAL] = lambda factor: lowered.with_links(external=factor * lowered.external)
    if (
        isinstance(lowered, LoweredLIF)
        and ((lowered.rest > lowered.reset) | (lowered.current != 0)).any()
    ):
        found[_CONSTANT] = driven
    return found


def _is_driven(neuron: Any) -> bool:
    """Return whether the resting potential, which holds any constant current, exceeds the reset."""
    return bool(np.mean(neuron.rest) > np.mean(neuron.reset))


def plot_transfer_curves(curves: TransferCurves, population: int, ax: "Axes") -> "Axes":
    """Draw the curves of one population, each in the colour of its source."""
    names, target = curves.circuit.names, curves.circuit.names[population]
    heard = {link.source for link in curves.circuit.projections if link.target == target}
    styles = {name: {"color": f"C{k}"} for k, name in enumerate(names) if name in heard}
    styles |= {_EXTERNAL: {"color": "k"}, _CONSTANT: {"color": "k", "linestyle": "--"}}
    for source, outputs in curves.outputs.items():
        if source in styles and np.ptp(rates := outputs[:, population]) > _UNFELT:
            ax.plot(100 * curves.factors, rates, linewidth=1.4, label=source, **styles[source])  # type: ignore[arg-type]
    rate = curves.rates[population]
    ax.plot(100, rate, "o", color="k", markerfacecolor="w", markeredgewidth=1.5, zorder=3)
    # Steep curves would leave the working point at the very bottom.
    top = min(1.08 * ax.get_ylim()[1], max(4 * rate, 5.0))
    ax.set(xlim=100 * curves.factors[[0, -1]], ylim=(-0.03 * top, max(top, 1.0)))
    ax.set(xlabel="strength of the source (%)", ylabel="rate (Hz)")
    ax.set_title(target, fontsize="medium")
    return side_legend(ax)
