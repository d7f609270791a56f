"""The result of a continuation: branches of fixed points, and their bifurcations."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from brian2 import Quantity

from ratenet import checks, display
from ratenet.analysis import tables
from ratenet.core import RateModel, State


@dataclass(frozen=True, repr=False, eq=False)
class Bifurcation(display.Report):
    """A point at which fixed points meet or change stability.

    Attributes
    ----------
    kind
        ``"fold"``; ``"hopf"``; ``"branch point"``, where branches cross, as at a pitchfork; or
        ``"border"``, where stability jumps as a branch passes a kink without turning back.
    parameter, value
        The parameter's address, and its value with its unit.
    state, eigenvalues
        As for a `FixedPoint`.
    smooth
        False on a kink, where eigenvalues jump and none need be zero.
    frequency
        Of the oscillation that is born at a Hopf point; otherwise None.
    criticality
        For a Hopf point ``"supercritical"``, ``"subcritical"`` or ``"degenerate"``, else None.
        It is None too where waves arise on a ring, or a bump starts to sway.
    wave_number
        Where the uniform state of a ring changes stability, the cycles around the ring of the mode
        that does so; otherwise None.
    """

    kind: str
    parameter: str
    value: Any
    state: State
    eigenvalues: Quantity
    smooth: bool = True
    frequency: Quantity | None = None
    criticality: str | None = None
    wave_number: int | None = None

    @property
    def _detail(self) -> str:
        parts = [
            self.criticality,
            None if self.frequency is None else f"{float(self.frequency):.4g} Hz",
            None if self.wave_number is None else f"wave number {self.wave_number}",
            None if self.smooth else "on a kink",
        ]
        return ", ".join(filter(None, parts))

    def _headline(self) -> str:
        detail = f" ({self._detail})" if self._detail else ""
        return f"{self.kind} at {self.parameter} = {self.value}{detail}"


@dataclass(frozen=True, repr=False, eq=False)
class Branch(display.Report):
    """A connected curve of fixed points. ``branch["r"]`` is short for ``branch.state["r"]``.

    Attributes
    ----------
    values, state, eigenvalues, stable
        The parameter, variables, spectrum and stability, with a first axis along the curve.
    closed
        Whether the curve is a loop (an isola).
    neutral
        Whether it is a pattern on a ring. The eigenvalue of its rotation has no say in `stable`.
    """

    values: Any
    state: State
    eigenvalues: Quantity
    stable: Any
    closed: bool
    neutral: bool = False

    def __getitem__(self, address: str) -> Any:
        return self.state[address]

    def _headline(self) -> str:
        span = f"{checks.shown(self.values.min())} to {checks.shown(self.values.max())}"
        span += ", with a neutral direction, the rotation" if self.neutral else ""
        return f"{'Loop' if self.closed else 'Branch'} of {len(self.values)} points, {span}"


@dataclass(frozen=True, repr=False, eq=False)
class BifurcationDiagram(display.Report):
    """The result of `continuation`.

    Attributes
    ----------
    branches
        Every curve of fixed points that was found in the box.
    bifurcations
        Ordered by the parameter's value.
    notes
        Where a branch could not be followed further, or passes through a pole; and on a ring, what
        the diagram leaves out.
    """

    model: RateModel
    parameter: str
    branches: list[Branch]
    bifurcations: list[Bifurcation]
    notes: list[str]

    @property
    def table(self) -> pd.DataFrame:
        """One row for each point of each branch."""
        frames = [
            pd.DataFrame(
                {
                    "branch": number,
                    tables.column(self.model, self.parameter): np.asarray(branch.values),
                    **tables.state_columns(self.model, branch.state.vector),
                    "stable": branch.stable,
                    **({"neutral": "rotation" * branch.neutral} if self.model.rings else {}),
                }
            )
            for number, branch in enumerate(self.branches)
        ]
        return pd.concat(frames, ignore_index=True) if frames else pd.DataFrame()

    def _headline(self) -> str:
        counts = f"branches: {len(self.branches)}, bifurcations: {len(self.bifurcations)}"
        return f"{self.model.name}, fixed points along {self.parameter} ({counts})"

    def _table(self) -> pd.DataFrame:
        points = self.bifurcations
        vectors = np.reshape([p.state.vector for p in points], (-1, self.model.kernel.dimension))
        return pd.DataFrame(
            {
                "kind": [point.kind for point in points],
                tables.column(self.model, self.parameter): [
                    f"{float(p.value):.7g}" for p in points
                ],
                **tables.state_columns(self.model, vectors, 6),
                "": [point._detail for point in points],
            }
        )

    def _notes(self) -> list[str]:
        return self.notes
