"""The results of periodic-orbit analysis."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ratenet import checks
from ratenet.analysis.stability import multiplier_signs
from ratenet.analysis.tables import state_columns
from ratenet.core import RateModel, State
from ratenet.display import Report


@dataclass(frozen=True, eq=False, repr=False)
class PeriodicOrbit(Report):
    """A solution with the period of the forcing. ``orbit["r"]`` is a variable over one cycle.

    Attributes
    ----------
    t : Quantity (second)
        Evenly spaced, from 0 to the period.
    path : State
        The variables at these times.
    multipliers : complex array
        The eigenvalues of the stroboscopic map's derivative, the largest first.
    """

    t: Any
    path: State
    multipliers: Any
    _model: RateModel

    def __getitem__(self, address: str) -> Any:
        return self.path[address]

    @property
    def state(self) -> State:
        """The state at time 0, which is a fixed point of the stroboscopic map."""
        return self._model.kernel.layout.unpack(self.path.vector[0])

    @property
    def stable(self) -> bool:
        """Whether all multipliers lie inside the unit circle."""
        return bool(multiplier_signs(self.multipliers[0]) < 0)

    def _headline(self) -> str:
        sign = int(multiplier_signs(self.multipliers[0]))
        kind = {-1: "Stable", 1: "Unstable"}.get(sign, "Neutral")
        return (
            f"{kind} orbit of period {self.t[-1]}, "
            f"largest |multiplier| {abs(self.multipliers[0]):.4g}"
        )

    def _table(self) -> pd.DataFrame:
        path = self.path.vector[:-1]
        rows = np.array([path.min(axis=0), path.mean(axis=0), path.max(axis=0)])
        return pd.DataFrame({"": ["min", "mean", "max"], **state_columns(self._model, rows, 6)})


@dataclass(frozen=True, eq=False, repr=False)
class OrbitBranch(Report):
    """A connected curve of periodic orbits. The first axis of each attribute runs along it.

    Attributes
    ----------
    values
        The parameter.
    state, rms, minimum, maximum : State
        Each variable at time 0, and its root mean square (the L2 norm) and extremes over a cycle.
    multipliers : complex array
    stable : bool array
    """

    values: Any
    state: State
    rms: State
    minimum: State
    maximum: State
    multipliers: Any
    stable: Any

    def _headline(self) -> str:
        span = f"{checks.shown(self.values.min())} to {checks.shown(self.values.max())}"
        return f"Branch of {len(self.values)} orbits, {span}"


@dataclass(frozen=True, eq=False, repr=False)
class OrbitBifurcation(Report):
    """A point at which a multiplier crosses the unit circle.

    Attributes
    ----------
    kind : str
        "fold" or "branch point" (at +1), "period doubling" (at -1) or "torus" (a complex pair).
    value
        The parameter, with its unit.
    orbit : PeriodicOrbit
    """

    kind: str
    value: Any
    orbit: PeriodicOrbit

    def _headline(self) -> str:
        return f"{self.kind} at {self.value}"


@dataclass(frozen=True, eq=False, repr=False)
class OrbitDiagram(Report):
    """The result of `continue_orbits`.

    Attributes
    ----------
    branches : list of OrbitBranch
    bifurcations : list of OrbitBifurcation
        Ordered by the parameter's value.
    notes : list of str
        Where a branch could not be followed further.
    """

    model: RateModel
    parameter: str
    branches: list[OrbitBranch]
    bifurcations: list[OrbitBifurcation]
    notes: list[str]

    @property
    def table(self) -> pd.DataFrame:
        """One row for each orbit, with each variable's root mean square."""
        frames = [
            pd.DataFrame(
                {
                    "branch": number,
                    checks.column_name(self.parameter, b.values): np.asarray(b.values),
                    **{f"rms_{k}": v for k, v in state_columns(self.model, b.rms.vector).items()},
                    "multiplier": np.abs(b.multipliers[:, 0]),
                    "stable": b.stable,
                }
            )
            for number, b in enumerate(self.branches)
        ]
        return pd.concat(frames, ignore_index=True) if frames else pd.DataFrame()

    def _headline(self) -> str:
        counts = f"branches: {len(self.branches)}, bifurcations: {len(self.bifurcations)}"
        return f"{self.model.name}, periodic orbits along {self.parameter} ({counts})"

    def _table(self) -> pd.DataFrame:
        values = [point.value for point in self.bifurcations]
        return pd.DataFrame(
            {
                "kind": [point.kind for point in self.bifurcations],
                checks.column_name(self.parameter, values): [
                    f"{float(value):.6g}" for value in values
                ],
            }
        )

    def _notes(self) -> list[str]:
        return self.notes
