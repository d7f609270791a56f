"""Stability, linear response and power spectrum of a circuit in its asynchronous state."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from brian2 import Hz

from bridge.network.choice import (
    TheoryChoice,
)
from bridge.network.linearization import linearized
from bridge.network.nyquist import Stability, assess
from bridge.network.working_point import WorkingPoint
from bridge.theories.records import Complexes
from ratenet import checks
from ratenet.checks import Floats
from ratenet.display import Report
from ratenet.errors import AssumptionWarning

_DEFAULT_FREQUENCIES = np.geomspace(1.0, 1000.0, 301)


@dataclass(frozen=True, repr=False)
class LinearResponse(Report):
    """How the rates follow a weak modulation of external input.

    Attributes
    ----------
    theory : str
    frequencies : Quantity (hertz)
    drive : tuple of str
        The populations whose input is modulated.
    gains : dict of complex arrays
        For each population, its change of rate per change of the input rate. The absolute value is
        the amplitude, and a negative angle is a lag.
    """

    theory: str
    frequencies: Any
    drive: tuple[str, ...]
    gains: dict[str, Complexes]

    @property
    def table(self) -> pd.DataFrame:
        """Amplitude and phase of each population against frequency."""
        columns = {"frequency_hz": np.asarray(self.frequencies)}
        for name, gain in self.gains.items():
            columns |= {f"{name}_gain": np.abs(gain), f"{name}_phase_deg": np.angle(gain, deg=True)}
        return pd.DataFrame(columns)

    def _headline(self) -> str:
        return f'Linear response by "{self.theory}" to the input of {", ".join(self.drive)}'

    def _table(self) -> pd.DataFrame:
        return _some_rows(self.table)


@dataclass(frozen=True, repr=False)
class PowerSpectrum(Report):
    """The fluctuations of the population rates.

    Attributes
    ----------
    theory : str
    frequencies : Quantity (hertz)
    names : tuple of str
    cross : complex array
        Cross-spectra [frequency, population, population] in hertz. They are two-sided densities:
        N independent Poisson neurons give rate/N, half of what `scipy.signal.welch` returns.
    """

    theory: str
    frequencies: Any
    names: tuple[str, ...]
    cross: Complexes

    @property
    def power(self) -> dict[str, Any]:
        """The power of each population's rate (hertz)."""
        return {n: checks.with_unit(self.cross[:, k, k].real, Hz) for k, n in enumerate(self.names)}

    @property
    def table(self) -> pd.DataFrame:
        """The power of each population against frequency."""
        columns = {f"{name}_power_hz": np.asarray(power) for name, power in self.power.items()}
        return pd.DataFrame({"frequency_hz": np.asarray(self.frequencies), **columns})

    def _headline(self) -> str:
        return f'Power spectrum of the population rates by "{self.theory}"'

    def _table(self) -> pd.DataFrame:
        return _some_rows(self.table)


def stability(
    circuit: Any, *, theory: TheoryChoice = "auto", start: Any = None, at: Any = None
) -> Stability:
    """Test whether a circuit's asynchronous state is stable, with its delays and synaptic filters.

    Parameters
    ----------
    circuit : Circuit, brian2.Network or Prediction
    theory : {"auto", "jump", "diffusion", "efficacy", "sampled"}
        The theory of the single populations. For neurons other than LIF, "auto" is "sampled", which
        measures their response, and includes adaptation and all other slow variables.
    start, at
        As for `predict`; they choose the steady state. A `Prediction` has chosen it already.

    Returns
    -------
    Stability
        ``.stable``, and ``.frequency`` of the oscillation or resonance.

    Examples
    --------
    >>> stability(spiking.brunel(g=6, eta=4)).frequency
    """
    return assess(linearized(circuit, theory, start, at, rough=True).point)


def linear_response(
    circuit: Any,
    frequencies: Any = None,
    *,
    drive: Any = None,
    theory: TheoryChoice = "auto",
    start: Any = None,
    at: Any = None,
) -> LinearResponse:
    """Return how a circuit's rates follow a weak periodic change of its external input.

    Parameters
    ----------
    circuit : Circuit, brian2.Network or Prediction
    frequencies : Quantity (hertz), optional
        By default 1 Hz to 1 kHz.
    drive : str, Input or a list of these, optional
        What to modulate: single inputs, or all the inputs of the named populations. Each changes
        its rate by the same amount. The default is every input.
    theory, start, at
        As for `stability`.

    Returns
    -------
    LinearResponse

    Warns
    -----
    AssumptionWarning
        If the asynchronous state is unstable.
    """
    f = _checked_frequencies(frequencies)
    name, point, circuit, shares = linearized(circuit, theory, start, at)
    _check_size(point, f)
    chosen = [circuit.inputs[k] for k in _chosen_inputs(circuit, drive)]
    _warn_if_unstable(point, "linear response")
    response, direct = (
        point.response.link_response(f),
        np.zeros((len(f), len(point.rates), 1), complex),
    )
    for k, own in enumerate(point.circuit.inputs, len(point.circuit.projections)):
        if own.link in chosen:
            # A unit gets its share of an input whose rate differs between the neurons.
            share = own.external / rate if (rate := float(own.rate_in_time)) else 1.0
            direct[:, own.target, 0] += share * response[:, k]
    gains = (point.propagator(f) @ direct)[:, :, 0] @ shares.T
    driven = tuple(dict.fromkeys(own.target for own in chosen))
    return LinearResponse(name, f * Hz, driven, dict(zip(circuit.names, gains.T, strict=True)))


def power_spectrum(
    circuit: Any,
    frequencies: Any = None,
    *,
    theory: TheoryChoice = "auto",
    start: Any = None,
    at: Any = None,
) -> PowerSpectrum:
    """Return the spectrum of the population rates that a circuit's finite size causes.

    Each population emits the noise of independent neurons, and the network filters it (Lindner,
    Doiron and Longtin 2005). The parameters and the warning are those of `linear_response`.

    Returns
    -------
    PowerSpectrum
    """
    f = _checked_frequencies(frequencies)
    name, point, circuit, shares = linearized(circuit, theory, start, at)
    _check_size(point, f)
    _warn_if_unstable(point, "power spectrum")
    return PowerSpectrum(name, f * Hz, circuit.names, shares @ point.cross_spectra(f) @ shares.T)


def _checked_frequencies(frequencies: Any) -> Floats:
    if frequencies is None:
        return _DEFAULT_FREQUENCIES
    values = np.atleast_1d(checks.array("frequencies", frequencies, Hz, minimum=0))
    if values.ndim > 1 or not values.size:
        raise ValueError(f"frequencies has the shape {values.shape}. Give a flat, non-empty list.")
    return values


def _check_size(point: WorkingPoint, frequencies: Floats) -> None:
    size, links = len(point.rates), len(point.circuit.links)
    checks.size(
        len(frequencies) * 6.0 * (size**2 + links),
        f"{len(frequencies)} frequencies for {size} populations",
        "Ask for fewer frequencies at a time.",
    )


def _chosen_inputs(circuit: Any, drive: Any) -> list[int]:
    """Return the indices of the inputs that `drive` names."""
    targets = list(dict.fromkeys(source.target for source in circuit.inputs))
    wanted = targets if drive is None else drive if isinstance(drive, list | tuple) else [drive]
    if not targets or not wanted:
        raise ValueError(
            "there is no external input to modulate. Add a spiking.Input to the circuit, "
            "which may have the rate 0, and name its target as drive."
        )
    for item in wanted:
        if item not in circuit.inputs:
            checks.choice("drive", item, targets)
    return [k for k, s in enumerate(circuit.inputs) if s.target in wanted or s in wanted]


def _warn_if_unstable(point: WorkingPoint, what: str) -> None:
    found = assess(point)
    if not found.stable:
        warnings.warn(
            f"{found._headline()}. The {what} assumes a stable one, so a simulation will differ.",
            AssumptionWarning,
            stacklevel=3,
        )


def _some_rows(table: pd.DataFrame) -> pd.DataFrame:
    return table.iloc[np.unique(np.linspace(0, len(table) - 1, 7).astype(int))]
