"""Stimuli with a closed form: pulse trains, sines, steps and ramps."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from brian2 import Hz, second
from brian2.units.fundamentalunits import Dimension

from ratenet import checks
from ratenet.checks import Floats
from ratenet.stimuli.stimulus import Constant, Stimulus
from ratenet.stimuli.symbols import Symbols, literal


def pulse_train(
    amplitude: Any, frequency: Any, *, phase: float = 0.0, exponent: int = 20
) -> Stimulus:
    """Return the zero-mean pulse train ``A (γ sin(π f t + phase/2)**n - 1)``.

    Suárez Segarra (2022), Eq. 7. It runs from ``-A`` to ``A (γ - 1)``, and peaks first after half
    a period.

    Parameters
    ----------
    amplitude
        A, in any unit.
    frequency
        f, the number of pulses per unit time.
    phase
        Advance, in radians of the cycle: 2π is one period.
    exponent
        n, an even number. The larger it is, the narrower the pulses.
    """
    return PulseTrain(*_oscillation(amplitude, frequency, phase), _even(exponent))


def pulse_gamma(exponent: int = 20) -> float:
    """Return ``γ = 2**n / C(n, n/2)``, which gives `pulse_train` a mean of exactly zero."""
    n = _even(exponent)
    return 2**n / math.comb(n, n // 2)


def sine(amplitude: Any, frequency: Any, *, phase: float = 0.0) -> Stimulus:
    """Return ``amplitude * sin(2π frequency t + phase)``, with `phase` in radians."""
    return Sine(*_oscillation(amplitude, frequency, phase))


def step(amplitude: Any, start: Any, stop: Any = None) -> Stimulus:
    """Return `amplitude` from `start` until `stop` (or for ever), and zero at other times."""
    return Constant(*_amplitude(amplitude)).window(start, stop)


def ramp(amplitude: Any, start: Any, stop: Any) -> Stimulus:
    """Return a linear rise from zero at `start` to `amplitude` at `stop`, which then stays."""
    first = checks.scalar("start", start, second)
    return Ramp(*_amplitude(amplitude), first, checks.scalar("stop", stop, second, above=first))


@dataclass(frozen=True, repr=False)
class _Oscillation(Stimulus):
    amplitude: float
    dim: Dimension
    frequency: float
    phase: float

    @property
    def _period(self) -> float:
        return 1 / self.frequency

    def _angle(self, t: str, symbols: Symbols) -> str:
        return f"(2*pi*{symbols.number(self.frequency, Hz)}*{t} + {symbols.number(self.phase)})"

    def _arguments(self) -> str:
        phase = f", phase={self.phase:.15g}" if self.phase else ""
        return f"{literal(self.amplitude, self.dim)}, {literal(self.frequency, Hz)}{phase}"


class Sine(_Oscillation):
    """See `sine`."""

    @property
    def max_step(self) -> float:
        """An eighth of the period."""
        return self._period / 8

    def _formula(self, t: str, symbols: Symbols) -> str:
        return f"({symbols.number(self.amplitude, self.dim)}*sin{self._angle(t, symbols)})"

    def __repr__(self) -> str:
        return f"sine({self._arguments()})"


@dataclass(frozen=True, repr=False)
class PulseTrain(_Oscillation):
    """See `pulse_train`."""

    exponent: int

    @property
    def max_step(self) -> float:
        """The standard deviation of the Gaussian that a pulse resembles."""
        return self._period / (math.pi * math.sqrt(self.exponent))

    def _formula(self, t: str, symbols: Symbols) -> str:
        amplitude = symbols.number(self.amplitude, self.dim)
        gamma = symbols.number(pulse_gamma(self.exponent))
        return f"({amplitude}*({gamma}*sin({self._angle(t, symbols)}/2)**{self.exponent} - 1))"

    def __repr__(self) -> str:
        exponent = "" if self.exponent == 20 else f", exponent={self.exponent}"
        return f"pulse_train({self._arguments()}{exponent})"


@dataclass(frozen=True, repr=False)
class Ramp(Stimulus):
    """See `ramp`."""

    amplitude: float
    dim: Dimension
    start: float
    stop: float

    def _formula(self, t: str, symbols: Symbols) -> str:
        share = f"({t} - {symbols.seconds(self.start)})/{symbols.seconds(self.stop - self.start)}"
        return f"({symbols.number(self.amplitude, self.dim)}*clip({share}, 0, 1))"

    def _breakpoints(self, start: float, stop: float) -> Floats:
        return np.array([self.start, self.stop])

    def __repr__(self) -> str:
        times = f"{literal(self.start, second)}, {literal(self.stop, second)}"
        return f"ramp({literal(self.amplitude, self.dim)}, {times})"


def _amplitude(amplitude: Any) -> tuple[float, Dimension]:
    dim = checks.dimension_of(amplitude)
    return checks.scalar("amplitude", amplitude, dim), dim


def _oscillation(
    amplitude: Any, frequency: Any, phase: float
) -> tuple[float, Dimension, float, float]:
    return (
        *_amplitude(amplitude),
        checks.scalar("frequency", frequency, Hz, above=0),
        checks.scalar("phase", phase),
    )


def _even(exponent: int) -> int:
    n = checks.count("exponent", exponent, minimum=2)
    if n % 2 or n > 10_000:
        raise ValueError(f"exponent must be even and at most 10000, got {n}. The source uses 20.")
    return n
