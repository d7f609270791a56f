"""The response of a fixed point to weak periodic forcing, harmonic by harmonic."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from brian2 import Hz, second

from ratenet import checks
from ratenet.analysis import FixedPoint
from ratenet.analysis.equilibria import fixed_point_in_place
from ratenet.analysis.tables import state_columns
from ratenet.core.layout import State
from ratenet.core.model import RateModel
from ratenet.display import Report
from ratenet.forcing.cycle import cycle_of


@dataclass(frozen=True, eq=False, repr=False)
class LinearResponse(Report):
    """The periodic solution of a model's linearization, as a Fourier series.

    Attributes
    ----------
    model : RateModel
    fixed_point : FixedPoint
        The state of the unforced model about which it is linearized.
    frequencies : Quantity (hertz)
        One value, or an array, which is then the first axis of all results.
    amplitude : State
        Half the peak-to-peak swing of each variable.
    """

    model: RateModel
    fixed_point: FixedPoint
    frequencies: Any
    _coefficients: Any  # [..., harmonic, variable]

    def __call__(self, t: Any) -> State:
        """Return the state at the time or times `t`."""
        times = checks.array("t", t, second)
        orders = np.arange(1, self._coefficients.shape[-2] + 1)
        harmonics, dimension = self._coefficients.shape[-2:]
        checks.size(
            np.size(self.frequencies) * times.size * (4 * harmonics + 3 * dimension),
            f"t with {times.size:,} values at {np.size(self.frequencies):,} frequencies",
            "Pass fewer times at once.",
        )
        cycles = np.multiply.outer(np.asarray(self.frequencies), times.ravel())
        change = 2 * (np.exp(2j * np.pi * cycles[..., None] * orders) @ self._coefficients).real
        change = change.reshape(*np.shape(self.frequencies), *times.shape, -1)
        return self.model.kernel.layout.unpack(self.fixed_point.state.vector + change)

    def coefficients(self, variable: str) -> Any:
        """Return the complex SI coefficients of ``exp(i k ω t)`` for k = 1, 2, ... (last axis).

        The variable is its value at the fixed point, plus these terms and their conjugates.
        """
        return self._coefficients[..., self.model.kernel.layout.index("variable", variable)]

    @cached_property
    def amplitude(self) -> State:
        """Half the peak-to-peak swing of each variable."""
        *batch, harmonics, dimension = self._coefficients.shape
        samples = max(64 * harmonics, 1024)
        swings = [
            np.ptp(np.fft.irfft(np.pad(series, ((1, 0), (0, 0))), samples, 0, "forward"), axis=0)
            for series in self._coefficients.reshape(-1, harmonics, dimension)
        ]
        return self.model.kernel.layout.unpack(np.reshape(swings, (*batch, dimension)) / 2)

    @property
    def table(self) -> pd.DataFrame:
        """Each variable's amplitude at each frequency."""
        swings = self.amplitude.vector.reshape(-1, self.model.kernel.dimension)
        columns = {f"amplitude_{k}": v for k, v in state_columns(self.model, swings).items()}
        return pd.DataFrame({"frequency_hz": np.asarray(self.frequencies).ravel(), **columns})

    def _headline(self) -> str:
        harmonics = self._coefficients.shape[-2]
        return f"Linear response of a {self.fixed_point.kind}, with {harmonics} harmonics"

    def _table(self) -> pd.DataFrame:
        return self.table


def linear_response(
    model: RateModel, state: Any, frequencies: Any = None, *, harmonics: int = 32
) -> LinearResponse:
    """Return the linear response of a fixed point to the model's periodic input.

    The k-th harmonic is ``(i k ω - Df)^-1 (df/dI) I_k`` (Suárez Segarra 2022, Eq. 11, which leaves
    out k in its exponents and the conjugate terms).

    Parameters
    ----------
    model
        One or more of its parameters are periodic stimuli.
    state
        A fixed point of ``unforced(model)``, or a state near one.
    frequencies : Quantity (hertz), optional
        Play the input at these frequencies in place of its own.
    harmonics
        Terms of the Fourier series. The source's pulse train has only 10.
    """
    cycle = cycle_of(model)
    point = fixed_point_in_place(cycle.unforced, state)
    count = checks.count("harmonics", harmonics)
    checks.scalar("harmonics", count, maximum=len(cycle.waves) // 2 - 1)
    hertz = np.array(1 / cycle.period)
    if frequencies is not None:
        hertz = checks.array("frequencies", frequencies, Hz, above=0)
    size = model.kernel.dimension
    checks.size(
        4 * count * size * (hertz.size + size),
        f"harmonics={count} at {hertz.size:,} frequencies with {size:,} variables",
        "Lower harmonics, or pass fewer frequencies.",
    )
    kernel, x, orders = cycle.unforced.kernel, point.state.vector, np.arange(1, count + 1)
    # The samples lie in the middle of their cells.
    spectrum = np.fft.rfft(cycle.waves, axis=0, norm="forward")[orders]
    spectrum *= np.exp(-1j * np.pi * orders / len(cycle.waves))[:, None]
    push = spectrum @ [kernel.parameter_derivative(0.0, x, name) for name in cycle.addresses]
    jacobian, identity = kernel.jacobian(0.0, x), np.eye(len(x))
    series = [
        np.linalg.solve(
            2j * np.pi * f * orders[:, None, None] * identity - jacobian, push[..., None]
        )
        for f in hertz.ravel()
    ]
    coefficients = np.reshape(series, (*hertz.shape, count, len(x)))
    return LinearResponse(model, point, checks.with_unit(hertz, Hz), coefficients)
