"""What a theory provides, so that the network layer can solve for the rate of every neuron."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import ClassVar, NamedTuple

import numpy as np
from numpy.typing import NDArray

from bridge.theories.records import Complexes
from bridge.theories.single.hearing import Hearing
from ratenet.checks import Floats, Ints
from spiking.circuits.reason import Reason

#: Maps what some neurons hear, [feature, ..., neuron], to their rates and to the slopes of these.
Curve = Callable[[Floats], tuple[Floats, Floats]]


class Firing(NamedTuple):
    """The rate of each neuron, what it hears, and the slopes by that."""

    rates: Floats
    heard: Floats
    slopes: Floats


class Dynamics(NamedTuple):
    """How a few classes of neurons follow their input, and how they fluctuate.

    Attributes
    ----------
    shapes
        Maps frequencies to [frequency, class, channel and then input]: the response to the rate of
        its sources, over that at 0 Hz, and without the delay.
    spectra
        Maps frequencies to [frequency, class]: the power of a spike train, over its rate.
    max_frequency, measured_at
        As in a `Response`.
    """

    shapes: Callable[[Floats], Complexes]
    spectra: Callable[[Floats], Floats]
    max_frequency: float | None
    measured_at: Floats | None = None


class Table(ABC):
    """The transfer function of each neuron, which is most precise around one state."""

    hearing: Hearing

    @abstractmethod
    def curve(self, neurons: Ints) -> Curve:
        """Return that of some neurons."""

    def signals(self, rates: Floats) -> tuple[Floats, Floats]:
        """Return [signal, ...]: the mean of each signal of neurons with these rates; its slopes."""
        count, ones = len(self.hearing.senders), np.ones_like(rates)
        return np.array([*[rates] * count, ones]), np.array([*[ones] * count, 0 * ones])

    @cached_property
    def inhibits(self) -> NDArray[np.bool_]:
        """Whether all that each family sends lowers the rates, whatever the sign of its weights."""
        hearing, pulls = self.hearing, self._pulls()
        senders = np.array([*hearing.senders, -1])[[own.signal for own in hearing.channels]]
        sent = (pulls[senders == k] for k in range(len(hearing.families)))
        return np.array([len(own) > 0 and own.max() <= 0 for own in sent])

    def _pulls(self) -> Floats:
        """Return numbers with the sign of each channel's effect."""
        return self.hearing.sums[self.hearing.means].sum(axis=1)

    @abstractmethod
    def errors(self, firing: Firing) -> Floats:
        """Return [cause, neuron]: one standard deviation of each independent error, in hertz."""

    def noise(self, firing: Firing) -> Floats:
        """Return further `errors`, which more measurement would lessen."""
        return np.zeros((0, len(firing.rates)))

    def susceptibility(self, rates: Floats) -> Floats:
        """Return each neuron's chance to fire at a kick, per unit of its weight, if it is known."""
        return np.zeros(len(rates))

    @abstractmethod
    def classes(self, rates: Floats) -> Ints:
        """Return each neuron's class in `dynamics`."""

    @property
    @abstractmethod
    def dynamics(self) -> Dynamics:
        """The response of the classes."""

    @property
    @abstractmethod
    def lags(self) -> Floats:
        """The time by which each family's effect on others trails its input."""


class Tabulator(ABC):
    """Makes the tables of one theory for one circuit.

    Attributes
    ----------
    rounds : tuple of int
        The fewest and the most steady rounds that a state gets.
    """

    name: ClassVar[str]
    rounds: tuple[int, int]

    @abstractmethod
    def first(self, rates: Floats | None) -> Table:
        """Return a rough table: around these rates of the neurons, or for any."""

    @abstractmethod
    def refined(self, firing: Firing, *, steady: bool) -> Table:
        """Return a table for a state. In a `steady` round, that has hardly changed."""

    @abstractmethod
    def pooled(self, tables: Sequence[Table]) -> Table:
        """Return one table for the states of several, and for what lies between them."""

    def tires(self, table: Table, firing: Firing) -> bool:
        """Return whether the neurons adapt slowly in a state, or their synapses depress."""
        return False

    @abstractmethod
    def doubts(self, rates: Floats) -> list[Reason]:
        """Return the theory's assumptions that the circuit breaks at these population rates."""
