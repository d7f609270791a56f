"""Stability of an asynchronous state, by Nyquist's criterion on its open-loop gain G(f).

Modes exp(s t) solve det(1 - G(s)) = 0. Uncoupled populations are stable, so each growing mode turns
the phase of that determinant back by pi as the frequency rises from 0. This needs G at real
frequencies only, and it cannot miss a mode as a search for roots can.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from brian2 import Hz

from bridge.network.working_point import WorkingPoint
from bridge.theories.records import Complexes
from ratenet import checks
from ratenet.analysis.stability import is_real
from ratenet.checks import Floats
from ratenet.display import Report

_LOWEST_HZ = 0.3
_PER_DECADE = 10
_ROUNDS = 8
_MAX_SAMPLES = 20_000
# Among more populations than this, the resonances of all but the fastest blur into each other.
_FEW = 12


@dataclass(frozen=True, repr=False)
class Stability(Report):
    """Whether an asynchronous state survives small perturbations.

    Attributes
    ----------
    growing_modes : int
        The number of modes that grow. An oscillation counts twice.
    oscillatory : bool
        Whether an oscillation grows.
    frequency : Quantity (hertz)
        Of that oscillation: where the loop returns it in phase and with the largest gain. Otherwise
        that of the main resonance, or 0 if there is none.
    gain : float
        The largest gain with which the loop returns an oscillation in phase. Oscillation sets in
        when it passes 1.
    static_gain : float
        The largest real eigenvalue of the loop at 0 Hz. It is 1 at a fold.
    margin : float
        The distance of the loop's eigenvalues from 1 at the main resonance. Fluctuations there
        are amplified by about its inverse.
    frequencies : Quantity (hertz)
    eigenvalues : array
        The eigenvalues of the loop at `frequencies`, one row each.
    """

    growing_modes: int
    oscillatory: bool
    frequency: Any
    gain: float
    static_gain: float
    margin: float
    frequencies: Any
    eigenvalues: Complexes

    @property
    def stable(self) -> bool:
        """Whether no mode grows."""
        return not self.growing_modes

    def _headline(self) -> str:
        hertz = float(self.frequency)
        if self.oscillatory:
            return f"The asynchronous state is unstable: it oscillates at {hertz:.3g} Hz"
        if not self.stable:
            return "The asynchronous state is unstable: the rates drift away from it"
        resonance = f", with a resonance at {hertz:.3g} Hz" if hertz else ""
        return f"The asynchronous state is stable{resonance}"

    def _notes(self) -> list[str]:
        return [
            f"loop gain in phase: {self.gain:.3g} above 0 Hz, {self.static_gain:.3g} at 0 Hz "
            "(1 is the limit)",
            f"margin: {self.margin:.3g}",
        ]


def assess(point: WorkingPoint) -> Stability:
    """Return the stability of a working point."""
    frequencies, eigenvalues = _trace(point)
    turns = np.unwrap(np.angle(1 - eigenvalues).sum(axis=1))
    # Beyond the last sample the loop fades, and each factor returns to 1 by the shortest way.
    modes = max(round((turns[0] - turns[-1] + np.angle(1 - eigenvalues[-1]).sum()) / np.pi), 0)
    at_rest = eigenvalues[0].real[is_real(eigenvalues[0])]
    gain, in_phase = _crossing(frequencies, eigenvalues)
    margin, resonance = _resonance(frequencies, eigenvalues)
    oscillatory = bool(modes > np.count_nonzero(at_rest > 1) and gain > 1)
    return Stability(
        growing_modes=modes,
        oscillatory=oscillatory,
        frequency=checks.with_unit(in_phase if oscillatory else resonance, Hz),
        gain=gain,
        static_gain=round(float(at_rest.max()), 10) + 0.0 if len(at_rest) else 0.0,
        margin=margin,
        frequencies=checks.with_unit(frequencies, Hz),
        eigenvalues=eigenvalues,
    )


def _trace(point: WorkingPoint) -> tuple[Floats, Complexes]:
    """Sample the loop's eigenvalues densely enough to follow them around the point 1."""
    top = point.max_frequency
    grid = np.geomspace(_LOWEST_HZ, top, max(int(_PER_DECADE * np.log10(top / _LOWEST_HZ)), 8))
    # Regular neurons resonate sharply at multiples of their rate.
    rates = point.rates if len(point.rates) <= _FEW else np.sort(point.rates)[-1:]
    harmonics = np.outer(rates, [1, 2, 3]).round(6)
    new = np.unique([0.0, *grid, *harmonics[(harmonics > _LOWEST_HZ) & (harmonics < top)]])
    if point.response.measured_at is not None:
        new = np.union1d(new, point.response.measured_at)
    size = len(point.closed(np.zeros((1, len(point.circuit.projections)), complex))[0])
    frequencies, strength, eigenvalues = np.empty(0), np.empty(0), np.empty((0, size), complex)
    for _ in range(_ROUNDS):
        gains = point.projection_gains(new)
        order = np.argsort(frequencies := np.append(frequencies, new))
        frequencies = frequencies[order]
        pull = np.abs(gains).sum(axis=1) / max(len(point.rates) / _FEW, 1) ** 1.5
        strength = np.append(strength, pull)[order]
        eigenvalues = np.vstack([eigenvalues, _eigenvalues(point.closed(gains))])[order]

        before, after = eigenvalues[:-1], _successors(eigenvalues)
        distance = np.maximum(np.minimum(np.abs(1 - before), np.abs(1 - after)), 1e-9)
        turns = np.abs(after - before) / distance
        parts = np.minimum(np.maximum(3 * turns.max(axis=1), turns.sum(axis=1) / 2), 8)
        # A delay could turn a strong loop full circle between two samples.
        widths = np.diff(frequencies)
        strong = np.maximum(strength[:-1], strength[1:]) > 0.5
        parts = np.ceil(np.maximum(parts, strong * 8 * widths * point.longest_delay)).astype(int)
        coarse = np.flatnonzero(parts > 1)
        if not len(coarse) or len(frequencies) + parts[coarse].sum() > _MAX_SAMPLES:
            break
        new = np.concatenate(
            [frequencies[k] + widths[k] * np.arange(1, parts[k]) / parts[k] for k in coarse]
        )
    return frequencies, eigenvalues


def _eigenvalues(loop: Complexes) -> Complexes:
    if loop.shape[1] != 2:
        return np.linalg.eigvals(loop).astype(complex)
    # The E-I pair is common, and LAPACK would take most of the time.
    (a, b), (c, d) = loop.transpose(1, 2, 0)
    root = np.sqrt((a - d) ** 2 + 4 * b * c)
    return (np.stack([a + d + root, a + d - root], axis=1) / 2).astype(complex)


def _successors(eigenvalues: Complexes) -> Complexes:
    """Return, for each eigenvalue of a sample, the nearest one of the next sample."""
    nearest = np.abs(eigenvalues[:-1, :, None] - eigenvalues[1:, None, :]).argmin(axis=2)
    return np.take_along_axis(eigenvalues[1:], nearest, axis=1)


def _crossing(frequencies: Floats, eigenvalues: Complexes) -> tuple[float, float]:
    """Return gain and frequency where an eigenvalue crosses the positive real axis farthest out."""
    before, after = eigenvalues[:-1], _successors(eigenvalues)
    # At 0 Hz, rounding must not lift a real eigenvalue off the axis.
    above = [(values.imag > 0) & ~is_real(values) for values in (before, after)]
    rows, columns = np.nonzero(above[0] & ~above[1])
    before, after = before[rows, columns], after[rows, columns]
    share = before.imag / np.maximum(before.imag - after.imag, before.imag)
    # The curves are nearer to arcs than to chords.
    gains = np.sign((before + share * (after - before)).real) * (
        np.abs(before) + share * (np.abs(after) - np.abs(before))
    )
    if not (gains > 0).any():
        return 0.0, 0.0
    best = gains.argmax()
    return float(gains[best]), float(
        frequencies[rows[best]] + (share * np.diff(frequencies)[rows])[best]
    )


def _resonance(frequencies: Floats, eigenvalues: Complexes) -> tuple[float, float]:
    """Return distance and frequency where an eigenvalue first passes close by 1, above 0 Hz."""
    start, step = eigenvalues[:-1], _successors(eigenvalues) - eigenvalues[:-1]
    share = np.clip(((1 - start) * step.conj()).real / np.maximum(np.abs(step) ** 2, 1e-300), 0, 1)
    distances = np.abs(1 - start - share * step)
    distance = distances.min(axis=1)
    # Where a sample is itself the nearest point, its two segments differ only by rounding.
    dips = 1 + np.flatnonzero(
        (distance[1:-1] < distance[:-2] - 1e-12) & (distance[1:-1] <= distance[2:] + 1e-12)
    )
    if not len(dips) or distance[dips].min() >= 1 - 1e-9:
        return float(distance.min()), 0.0
    # A delay repeats a resonance at ever higher frequencies, where few neurons can follow it.
    k = dips[distance[dips] <= min(2.5 * distance[dips].min(), 1 - 1e-9)][0]
    along = share[k, distances[k].argmin()]
    return float(distance[k]), float(frequencies[k] + along * (frequencies[k + 1] - frequencies[k]))
