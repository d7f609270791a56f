"""What a prediction says about the structure of a network."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import scipy
from brian2 import Hz

from bridge.network.rates import PerNeuron, Rates
from bridge.network.structure.approach import Solution
from bridge.network.structure.rivals import restless_ends
from bridge.network.structure.search import Search
from bridge.network.structure.waves import wave_table
from bridge.network.uncertainty import SLOW
from ratenet import checks
from ratenet.checks import Floats
from ratenet.display import Report
from ratenet.errors import ConvergenceError, UnsupportedError
from ratenet.lazy import pd

# A profile is smoothed over this share of the ring.
_WINDOW = 1 / 24
# A bump, or an active cluster, has this multiple of the rate around it.
_STANDS_OUT = 2.0
# The summary names up to so many active clusters.
_NAMED = 4


class Bump(NamedTuple):
    """A hill of activity on a ring or a line, whose whole length is 2 pi.

    Attributes
    ----------
    height, baseline : Quantity (hertz)
        The highest and the lowest rate, as a mean over a 24th of the neurons.
    width : float
        The full width halfway between the two, in radians.
    centre : float
    hills : int
        Their number; `width` and `centre` are those of the highest.
    """

    height: Any
    baseline: Any
    width: float
    centre: float
    hills: int


def bump_of(rates: Floats, *, periodic: bool = True) -> Bump | None:
    """Return the bump in the rates of evenly spaced neurons, in their order."""
    size, mode = len(rates), "wrap" if periodic else "nearest"
    smooth = scipy.ndimage.uniform_filter1d(rates, max(round(size * _WINDOW), 1), mode=mode)
    if smooth.max() < _STANDS_OUT * smooth.min() + SLOW:
        return None
    # Scatter must not cut a hill in two, nor make a new one of its foot.
    smoother = scipy.ndimage.uniform_filter1d(smooth, max(round(size * _WINDOW / 2), 1), mode=mode)
    level = (smoother - smooth.min()) / np.ptp(smooth)
    first = int(level.argmin()) * periodic
    level = np.roll(level, -first)
    hills = np.cumsum(np.diff(level > 0.3, prepend=False) & (level > 0.3)) * (level > 0.3)
    inside = np.flatnonzero((hills == hills[level.argmax()]) & (level > 0.5))
    if not periodic and level.argmax() in (0, size - 1):
        return None
    centre = (inside.mean() + first + 0.5) % size
    height, baseline = (checks.with_unit(own, Hz) for own in (smooth.max(), smooth.min()))
    count = len(np.unique(hills[level > 0.6]))
    return Bump(
        height, baseline, 2 * np.pi * len(inside) / size, float(2 * np.pi * centre / size), count
    )


@dataclass(frozen=True, eq=False, repr=False)
class Structure(Report):
    """The structure that was found in a network's wiring, and a state's pattern on it.

    Attributes
    ----------
    kind : str
        "ring", "line", "sheet", "clusters", "patterns" (such as stored memories), or "uneven".
    unit_names : tuple of str
        The units of `rate_model`.
    units : dict of int arrays
        By population or group, the unit of each neuron.
    positions : dict of arrays
        The same for each neuron's place: an angle on a ring or a line, or two columns from 0 to 1
        on a sheet. NaN for neurons whose wiring has no place.
    bump : Bump or None
        With `height`, `baseline`, `width`, `centre` and `hills`.
    neutral : bool
        Whether the bump can turn at no cost. It then drifts, and `neuron_rates` hold up to that.
    active : tuple of str
        The clusters that stand out.
    table : DataFrame
        The size and the rate of each unit.
    shuffled_rates : dict of Quantity (hertz)
        The populations' rates if each synapse had a random source.
    waves : DataFrame
        For the uniform state of a ring, a line or a sheet, a row for each `wave_number`: whether it
        `grows`, its `static_gain` and `gain` as in `Stability`, and the `frequency_hz` of a growing
        oscillation.
    """

    _search: Search
    _solution: Solution

    @property
    def kind(self) -> str:
        """What the wiring is like."""
        return self._search.geometry.kind

    @property
    def unit_names(self) -> tuple[str, ...]:
        """The names of the units."""
        return self._search.geometry.names

    @cached_property
    def units(self) -> dict[str, Any]:
        """The unit of each neuron."""
        return self._by_population(self._search.geometry.labels)

    @cached_property
    def positions(self) -> dict[str, Any]:
        """The place of each neuron."""
        geometry, axes = self._search.geometry, 1 + (self.kind == "sheet")
        found = np.full((geometry.hearing.size, axes), np.nan)
        for family, part in zip(geometry.hearing.families, geometry.parts, strict=True):
            if part.positions is not None and part.positions.shape[1] == axes:
                found[family.where] = part.positions
        return self._by_population(found if axes == 2 else 2 * np.pi * found[:, 0])

    @cached_property
    def bump(self) -> Bump | None:
        """The hill of activity on a ring or a line."""
        geometry, firing = self._search.geometry, self._solution.firing
        places = geometry.parts[geometry.main].positions
        if firing is None or places is None or places.shape[1] != 1:
            return None
        rates = firing.rates[geometry.hearing.families[geometry.main].where]
        return bump_of(rates[np.argsort(places[:, 0], kind="stable")], periodic=self.kind == "ring")

    @property
    def neutral(self) -> bool:
        """Whether the pattern can turn."""
        return self._solution.is_pinned

    @cached_property
    def active(self) -> tuple[str, ...]:
        """The clusters with over twice the rate of the quietest, and half that of the busiest."""
        geometry, rates = self._search.geometry, self._unit_rates
        found = np.zeros(len(rates), bool)
        for units in geometry.units:
            least = max(_STANDS_OUT * rates[units].min() + SLOW, rates[units].max() / _STANDS_OUT)
            found[units] = geometry.is_cluster[units] & (rates[units] > least)
        return tuple(np.array(geometry.names)[found].tolist())

    @property
    def table(self) -> pd.DataFrame:
        """A row for each unit."""
        sizes = self._search.geometry.sizes
        return pd.DataFrame(
            {"unit": self.unit_names, "neurons": sizes, "rate_hz": self._unit_rates}
        )

    @cached_property
    def shuffled_rates(self) -> dict[str, Any]:
        """The rates without the structure; NaN if they do not settle."""
        rates = self._search.shuffled_rates(self._solution)
        return Rates(self._search.hearing.circuit.circuit, checks.with_unit(rates, Hz))

    @cached_property
    def waves(self) -> pd.DataFrame:
        """The stability of the uniform state."""
        search = self._search
        if search.geometry.places(search.geometry.main) is None:
            raise UnsupportedError(
                f"the wiring has {self.kind}, and no places along which waves could run. Use "
                "bridge.stability, or the eigenvalues of the prediction."
            )
        if (linear := search.uniform.linear) is None:
            raise ConvergenceError("no uniform state was found. Strengthen inhibition.")
        mirrors = search.units.symmetry is None or search.units.symmetry.mirrors
        return wave_table(search.geometry, linear.point, mirrors=mirrors)

    @property
    def summary(self) -> str:
        """One line on the structure and the pattern."""
        geometry, bump = self._search.geometry, self.bump
        name = geometry.hearing.families[geometry.main].name
        text = {
            "clusters": f"{geometry.is_cluster[geometry.units[geometry.main]].sum()} clusters",
            "patterns": "patterns",
            "uneven": "hubs or faint patterns",
        }.get(self.kind, f"the form of a {self.kind}")
        text = f"the wiring of {name} has {text}"
        if bump is not None:
            hills = "a bump" if bump.hills == 1 else f"{bump.hills} bumps, the highest"
            text += (
                f", with {hills} of {float(bump.height):.3g} Hz, "
                f"{np.degrees(bump.width):.0f}° wide, at {np.degrees(bump.centre):.0f}°"
            )
        if self.neutral:
            text += "; its rotation is a neutral direction, so it can rest anywhere and drifts"
        active = ", ".join(self.active) if len(self.active) <= _NAMED else len(self.active)
        text += f", with {active} active" if self.active else ""
        return text + "; from rest, noise chooses the active neurons" * self._is_by_chance

    @cached_property
    def _is_by_chance(self) -> bool:
        search, solution, here = self._search, self._solution, self._unit_rates
        if not solution.from_rest or self.neutral:
            return False
        ends = restless_ends(search, search.reduction(solution), here)
        ends = [own for own in ends if np.isfinite(own).all()]
        return not all(search.units.are_one(ends[0], own) for own in ends[1:])

    @property
    def _unit_rates(self) -> Floats:
        return self._solution.means(self._search.geometry)

    def _by_population(self, values: Any) -> dict[str, Any]:
        hearing = self._search.hearing
        return PerNeuron(hearing.circuit.circuit, (values[where] for where in hearing.where))

    def _headline(self) -> str:
        return self.summary[0].upper() + self.summary[1:]

    def _table(self) -> pd.DataFrame | None:
        return self.table if self.kind == "clusters" else None

    def _notes(self) -> list[str]:
        rates = ", ".join(
            f"{name} {float(own):.3g} Hz" for name, own in self.shuffled_rates.items()
        )
        return [f"{len(self.unit_names)} units", f"shuffled wiring would give {rates}"]
