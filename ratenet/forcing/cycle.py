"""One cycle of a model's periodic forcing, tabulated for the compiled stepper."""

import functools
import math
from typing import Any

import numpy as np
from brian2 import second

from ratenet import checks
from ratenet.checks import Floats
from ratenet.core.inputs import StimulusList
from ratenet.core.layout import typical_size
from ratenet.core.model import RateModel
from ratenet.errors import UnsupportedError
from ratenet.forcing.compiled_field import CompiledField
from ratenet.forcing.stepper import Direction, ForcingTable, advance_segments
from ratenet.stimuli import Stimulus
from ratenet.stimuli.stimulus import Sum

_MIN_CELLS, _CELLS_PER_FEATURE = 4096, 16


class Cycle:
    """A model whose inputs are tabulated from time 0 to `period`, in seconds.

    Attributes
    ----------
    addresses
        The inputs, one for each column of `waves`.
    mean, waves
        Each input's mean, and its deviation from that in the middle of each cell of the cycle.
    drive
        The stepper's arguments; replace its `period` and `gain` for other forcing.
    """

    def __init__(self, model: RateModel, period: float, tolerance: float = 1e-9) -> None:
        kernel = model.kernel
        self.model, self.period, self.field = model, period, CompiledField(kernel)
        feature = min([period / 8, *(varying.max_step for varying in kernel.inputs.values())])
        cells = max(_MIN_CELLS, math.ceil(_CELLS_PER_FEATURE * period / feature))
        columns = len(kernel.inputs) * model.size
        checks.size(
            5 * cells * columns,
            f"A cycle of {period:g} s with features of {feature:g} s in {columns:,} inputs",
            "Use frequencies with a shorter common period, or fewer units.",
        )
        self.addresses = [f"{name}[{i}]" for name in kernel.inputs for i in range(model.size)]
        table = self.inputs_at((np.arange(-2, cells + 2) + 0.5) / cells * period)
        self.mean = table[2:-2].mean(axis=0)
        table -= self.mean
        self.waves = table[2:-2]
        slots = np.array([self.field.slots(address)[0] for address in self.addresses], np.int64)
        # Shorter steps than this cannot jump over a stretch between two breakpoints.
        edges = [varying.breakpoints(0, period) for varying in kernel.inputs.values()]
        gaps = np.diff(np.unique(np.concatenate([[0, period], *edges])))
        max_step = max(
            min(feature, gaps[gaps > period / cells].min(initial=period)), period / cells
        )
        self.drive = ForcingTable(
            self.field.parameters(), slots, self.mean, table, period, max_step / period,
            _scale(model), tolerance, period, 1.0,
        )  # fmt: skip
        self.still = Direction(np.zeros(len(self.drive.p)), 0.0, 0.0)

    def inputs_at(self, times: Floats) -> Floats:
        """Return the inputs [time, address]."""
        shape = (len(times), self.model.size)
        columns = [
            np.broadcast_to(varying.values(times).reshape(len(times), -1), shape)
            for varying in self.model.kernel.inputs.values()
        ]
        return np.hstack([np.empty((len(times), 0)), *columns])

    def run(
        self,
        drive: ForcingTable,
        starts: Floats,
        phases: Floats,
        direction: Direction | None = None,
    ) -> Floats:
        """Return paths [segment, phase, entry] from `starts`, which are states and their tangents.

        `phases` has a row for each segment. All is NaN if a solution breaks down.
        """
        field = self.field
        tangent = field.tangent if starts.shape[1] > len(drive.scale) else field.no_tangent
        arrays = (np.array(values, dtype=float, order="C") for values in (starts, phases))
        paths = advance_segments(field.rhs, tangent, drive, direction or self.still, *arrays)
        field.reraise()
        return paths

    def check_period(self, model: RateModel) -> None:
        """Raise if equations that contain t do not repeat with the cycle."""
        if not model.kernel.system.uses("t"):
            return
        x, times = (
            model.start() + 0.1 * self.drive.scale,
            np.arange(1, 30) * 0.618 % 1 * self.period,
        )
        now, later = (model.kernel.rhs(times + shift, x) for shift in (0, self.period))
        if (np.abs(now - later) > 1e-6 * np.abs(now).max(axis=0)).any():
            raise ValueError(
                f"The equations do not repeat after period={self.period:g} s. Give their period, "
                'and change it only through the parameter "frequency".'
            )

    @functools.cached_property
    def unforced(self) -> RateModel:
        """The model with each input held at its mean."""
        self.require_stimuli("unforced model")
        # Rounding must not turn a zero mean into a tiny number.
        mean = np.where(np.abs(self.mean) < 1e-12 * np.abs(self.waves).max(axis=0), 0, self.mean)
        held = {}
        for name, values in zip(
            self.model.kernel.inputs, mean.reshape(-1, self.model.size), strict=True
        ):
            shared = isinstance(self.model.kernel.inputs[name], Stimulus)
            held[name] = checks.with_unit(values[0] if shared else values, self.model.dim(name))
        return self.model.with_parameters(held)

    @functools.cached_property
    def leading(self) -> int:
        """The column whose amplitude names that of the forcing: the first input's deepest."""
        self.require_stimuli("amplitude")
        depths = -self.waves.min(axis=0).reshape(-1, self.model.size)
        moving = np.ptp(self.waves, axis=0).reshape(depths.shape).any(axis=1)
        if not moving.any():
            raise ValueError(
                "The forcing has the amplitude 0, so it has no shape to scale. Give it any other."
            )
        return int(moving.argmax() * self.model.size + depths[moving.argmax()].argmax())

    @functools.cached_property
    def swing(self) -> tuple[float, float]:
        """How far the leading input falls below its mean (the amplitude), and rises above it."""
        wave, cell = self.waves[:, self.leading], self.period / len(self.waves)
        near = np.array([[wave.argmin()], [wave.argmax()]]) + np.linspace(-0.5, 1.5, 1001)
        fine = self.inputs_at(near.ravel() * cell)[:, self.leading] - self.mean[self.leading]
        return float(f"{-fine.min():.12g}"), float(f"{fine.max():.12g}")

    @property
    def amplitude_unit(self) -> Any:
        """The dimension of the amplitude."""
        return self.model.dim(self.addresses[self.leading])

    def require_stimuli(self, purpose: str) -> None:
        """Raise unless all the forcing comes from stimuli."""
        if self.model.kernel.system.uses("t"):
            raise UnsupportedError(
                f"The equations contain t, so there is no {purpose}. Make the "
                "forcing a parameter that holds a stimulus, such as ratenet.sine(...)."
            )


def cycle_of(model: Any, period: Any = None, tolerance: float = 1e-9) -> Cycle:
    """Check that a model is periodically forced, and return its cycle."""
    if not isinstance(model, RateModel):
        raise TypeError(
            f"model must be a RateModel, got {checks.shown(model)}. "
            "For a circuit, pass bridge.rate_model(circuit)."
        )
    stimuli: list[Any] = []
    for varying in model.kernel.inputs.values():
        stimuli += varying.stimuli if isinstance(varying, StimulusList) else [varying]
    common = None
    if stimuli and all(isinstance(stimulus, Stimulus) for stimulus in stimuli):
        common = functools.reduce(Sum, dict.fromkeys(stimuli)).period
    if stimuli and common is None:
        raise UnsupportedError(
            f"The inputs {list(model.kernel.inputs)} have no common period. Leave out windows, "
            "use frequencies in a whole-number ratio, and give sampled(..., repeat=True)."
        )
    if period is None:
        if common is None or model.kernel.system.uses("t"):
            raise ValueError(
                "model has no known period. Set a parameter to a stimulus, as in "
                "model.with_parameters(I=ratenet.sine(1, 10*Hz)); or, if the equations contain "
                "t, give their period."
            )
        return Cycle(model, float(common), tolerance)
    seconds = checks.scalar("period", period, second, above=0)
    if common is not None:
        multiple = seconds / float(common)
        if not math.isclose(multiple, round(multiple), rel_tol=1e-9):
            raise ValueError(
                f"period must be a whole multiple of the input's {common}, got {period}. "
                "Leave it out, or multiply."
            )
    cycle = Cycle(model, seconds, tolerance)
    cycle.check_period(model)
    return cycle


def unforced(model: RateModel) -> RateModel:
    """Return a periodically forced model with each input held at its mean over a cycle."""
    return cycle_of(model).unforced


def _scale(model: RateModel) -> Floats:
    """Return each variable's typical size: half its bounds, or else one that suits its unit."""
    low, high = model.box(complete=False)
    usual = np.repeat([typical_size(model.dim(name)) for name in model.states], model.size)
    return np.where(np.isnan(low), np.maximum(np.abs(model.start()), usual), (high - low) / 2)
