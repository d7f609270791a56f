"""The predicted rate of each neuron, beside the simulated one."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from brian2 import Hz

from bridge.comparison.compare import Comparison
from bridge.network.prediction import Prediction
from bridge.network.rates import PerNeuron
from ratenet import checks
from ratenet.checks import Floats
from ratenet.plotting.canvas import axes_or_new
from spiking.measures.rates import neuron_rates
from spiking.measures.recording import Recording

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_KINDS = ("scatter", "ring", "sheet", "distribution")
_DOTS = {"s": 6, "linewidths": 0, "alpha": 0.5, "rasterized": True}


class _Neurons(NamedTuple):
    """One population or group. `places` are NaN where the wiring gives none."""

    name: str
    predicted: Floats
    simulated: Floats | None
    places: Floats


def plot_neuron_rates(
    prediction: Prediction | Comparison,
    simulated: Any = None,
    *,
    kind: str | None = None,
    populations: Any = None,
    ax: "Axes | None" = None,
) -> "Axes":
    """Draw the predicted rate of each neuron, and the simulated one.

    Parameters
    ----------
    prediction : Prediction or Comparison
        A comparison brings its own simulation.
    simulated : Recording or mapping, optional
        A run of the same wiring; or by population or group, a SpikeMonitor or each neuron's rate.
    kind : {"scatter", "ring", "sheet", "distribution"}, optional
        Neuron against neuron; along a ring or a line, or else the index; over a sheet, for the
        first population; or as histograms. By default the structure decides.
    populations : str or list of str, optional
        Names of populations or groups.
    ax : Axes, optional
    """
    if isinstance(prediction, Comparison) and prediction.predictions:
        simulated = _runs_of(prediction, kind) if simulated is None else simulated
        prediction = next(iter(prediction.predictions.values()))
    if not isinstance(prediction, Prediction):
        raise TypeError(
            f"prediction must be a Prediction, or a Comparison under constant input, got "
            f"{checks.shown(prediction)}. Make one with bridge.predict(network)."
        )
    found = _gathered(prediction, simulated, populations)
    usual = {"ring": "ring", "line": "ring", "sheet": "sheet"}.get(
        getattr(prediction.structure, "kind", "")
    )
    kind = checks.choice("kind", kind or usual or _KINDS[0 if simulated is not None else 3], _KINDS)
    if kind == "scatter" and any(own.simulated is None for own in found):
        raise ValueError('kind="scatter" needs simulated rates. Pass them, or a Comparison.')
    if kind == "sheet" and (found[0].places.ndim < 2 or np.isnan(found[0].places).any()):
        raise ValueError(f'kind is "sheet", but {found[0].name} lies on none. Choose another kind.')
    if kind != "distribution" and prediction.structure and prediction.structure.neutral:
        found = _turned(found)
    draw = {"scatter": _scatter, "ring": _along, "sheet": _over, "distribution": _histograms}[kind]
    draw(ax := axes_or_new(ax), found)
    return ax


def _runs_of(comparison: Comparison, kind: str | None) -> list[Recording]:
    """Return the runs that had the predicted wiring."""
    wiring = next(iter(comparison.predictions.values()))._wiring
    if wiring.is_actual or wiring.hearing.circuit.circuit is wiring.circuit:
        return list(comparison.recordings)
    same = [run for run in comparison.recordings if run.seed == 0]
    if not same and kind != "distribution":
        raise ValueError(
            "the runs of this comparison have other random wirings than the prediction. Compare "
            "spiking.build(circuit), pass spiking.simulate(circuit, ..., seed=0), or use "
            'kind="distribution".'
        )
    return same or [comparison.recordings[0]]


def _gathered(prediction: Prediction, simulated: Any, populations: Any) -> list[_Neurons]:
    circuit, structure, rates = prediction.circuit, prediction.structure, prediction.neuron_rates
    if isinstance(simulated, Recording | list):
        runs = simulated if isinstance(simulated, list) else [simulated]
        each = ([neuron_rates(r.spikes[n], start=r.transient) for r in runs] for n in circuit.names)
        simulated = PerNeuron(circuit, (np.mean(own, axis=0) * Hz for own in each))
    elif simulated is not None and not isinstance(simulated, Mapping):
        raise TypeError(
            f"simulated is {checks.shown(simulated)}. Pass a Recording, or a mapping by name."
        )
    if populations is None and simulated is not None and not isinstance(simulated, PerNeuron):
        populations = list(simulated)
    names = [populations] if isinstance(populations, str) else populations
    if names is None:
        names = [family.name for family in prediction._wiring.hearing.families]
        covered = {own for name in names for own in circuit.groups.get(name, [name])}
        names += [name for name in circuit.names if name not in covered]
    found = []
    for name in names:
        predicted, own = np.asarray(rates[name]), None if simulated is None else simulated[name]
        if own is not None:
            own = checks.array(
                f"simulated[{name!r}]",
                own if np.ndim(own) and not hasattr(own, "t") else neuron_rates(own),
                Hz,
            )
            if own.shape != predicted.shape:
                raise ValueError(
                    f"simulated[{name!r}] has {own.size} neurons, not {predicted.size}."
                )
        places = structure.positions[name] if structure else np.full(len(predicted), np.nan)
        found.append(_Neurons(name, predicted, own, places))
    return found


def _turned(found: list[_Neurons]) -> list[_Neurons]:
    """Turn a bump that can rest anywhere to where the simulated one lies."""
    first = found[0]
    if first.simulated is None or np.isnan(first.places).any():
        return found
    wave = np.exp(1j * first.places)
    angle = np.angle(first.simulated @ wave / (first.predicted @ wave))
    if abs(angle) < 0.1:
        return found
    return [
        own
        if np.isnan(own.places).any()
        else own._replace(
            name=f"{own.name} (turned)",
            predicted=np.interp(own.places, own.places + angle, own.predicted, period=2 * np.pi),
        )
        for own in found
    ]


def _scatter(ax: "Axes", found: list[_Neurons]) -> None:
    for name, predicted, simulated, _ in found:
        assert simulated is not None
        explained = 1 - np.mean((predicted - simulated) ** 2) / (simulated.var() or np.nan)
        ax.scatter(predicted, simulated, label=f"{name}: {explained:.1%} explained", **_DOTS)  # type: ignore[arg-type]
    ax.axline((0, 0), slope=1, color="k", linewidth=0.7)
    ax.set(xlabel="predicted rate (Hz)", ylabel="simulated rate (Hz)")
    ax.legend(fontsize="small", markerscale=2.5)


def _along(ax: "Axes", found: list[_Neurons]) -> None:
    placed = [own for own in found if own.places.ndim == 1 and not np.isnan(own.places).any()]
    for k, (name, predicted, simulated, places) in enumerate(placed or found):
        x = np.degrees(places) if placed else np.arange(len(predicted))
        order = np.argsort(x)
        if simulated is not None:
            ax.scatter(x, simulated, color=f"C{2 * k}", label=f"{name}, simulated", **_DOTS)  # type: ignore[arg-type]
        style = {"color": f"C{2 * k + 1}", "label": f"{name}, predicted"}
        # A line would hide the dots where neighbours differ much.
        if np.abs(np.diff(predicted[order])).mean() < 0.01 * np.ptp(predicted) + 1e-9:
            ax.plot(x[order], predicted[order], **style)  # type: ignore[arg-type]
        else:
            ax.scatter(x, predicted, **style, **_DOTS)  # type: ignore[arg-type]
    ax.set(xlabel="position (degrees)" if placed else "neuron", ylabel="rate (Hz)")
    ax.set_ylim(top=1.25 * ax.get_ylim()[1])
    ax.legend(fontsize="small", markerscale=2.5, ncols=2, loc="upper center")


def _over(ax: "Axes", found: list[_Neurons]) -> None:
    name, predicted, simulated, places = found[0]
    maps = {"predicted": predicted} | ({} if simulated is None else {"simulated": simulated})
    side = max(int(np.sqrt(len(predicted)) / 1.4), 2)
    edges = [np.linspace(0, 1, min(side, len(np.unique(own))) + 1) for own in places.T]
    counts = np.histogram2d(*places.T, edges)[0]  # type: ignore[call-overload]
    means = [
        np.histogram2d(*places.T, edges, weights=own)[0] / np.where(counts, counts, np.nan)  # type: ignore[call-overload]
        for own in maps.values()
    ]
    for k, own in enumerate(means):
        mesh = ax.pcolormesh(edges[0] + 1.1 * k, edges[1], own.T, vmin=0, vmax=np.nanmax(means))
    ax.set_xticks(0.5 + 1.1 * np.arange(len(maps)), list(maps))
    ax.set(yticks=[], aspect="equal", frame_on=False)
    ax.figure.colorbar(mesh, ax=ax, label=f"rate of {name} (Hz)", shrink=0.7)


def _histograms(ax: "Axes", found: list[_Neurons]) -> None:
    top = max(
        np.max([own.predicted, own.predicted if own.simulated is None else own.simulated])
        for own in found
    )
    edges = np.linspace(0, top or 1, 31).tolist()
    for k, (name, predicted, simulated, _) in enumerate(found):
        if simulated is not None:
            ax.hist(simulated, edges, color=f"C{k}", alpha=0.35, label=f"{name}, simulated")
        ax.hist(predicted, edges, color=f"C{k}", histtype="step", label=f"{name}, predicted")
    ax.set(xlabel="rate (Hz)", ylabel="neurons")
    ax.legend(fontsize="small")
