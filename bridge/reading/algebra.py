"""Polynomials whose coefficients are numbers, or arrays with one number per neuron or synapse.

Expanding a user's equations into these removes their spelling. Unlike SymPy's, they take ten
million weights as one coefficient.
"""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

Kind = Literal["state", "time", "signal", "white", "normal", "uniform", "count", "opaque"]


@dataclass(frozen=True, order=True)
class Atom:
    """A factor that is not a known number.

    Attributes
    ----------
    kind
        A "state" variable; "time" or a known "signal" of it; "white" noise; a "normal",
        "uniform" or "count" random draw; or an "opaque" function of other atoms.
    text
        As the user wrote it.
    serial
        Tells apart atoms with the same text, such as two calls of ``randn()``.
    detail
        A signal's stimulus; a count's mean and number of sources; an opaque atom's function.
    arguments
        What an opaque atom or a count depends on.
    """

    kind: Kind
    text: str
    serial: int = 0
    detail: Any = field(default=None, compare=False)
    arguments: tuple["Polynomial", ...] = field(default=(), compare=False)


Monomial = tuple[Atom, ...]


class Polynomial:
    """A sum of products of atoms, in SI units. Terms that are zero everywhere are dropped."""

    def __init__(self, terms: Mapping[Monomial, Any]) -> None:
        self.terms = {monomial: value for monomial, value in terms.items() if _nonzero(value)}

    @property
    def constant(self) -> Any:
        """The term without atoms."""
        return self.terms.get((), 0.0)

    @property
    def is_constant(self) -> bool:
        """Whether there is no other term."""
        return self.terms.keys() <= {()}

    @property
    def is_signal(self) -> bool:
        """Whether this is known in advance at all times."""
        return all(atom.kind in ("time", "signal") for atom in self.atoms)

    @property
    def atoms(self) -> set[Atom]:
        """The atoms in all terms."""
        return {atom for monomial in self.terms for atom in monomial}

    @property
    def all_atoms(self) -> set[Atom]:
        """The atoms in all terms, and those inside their functions."""
        return self.atoms.union(*(inner.all_atoms for a in self.atoms for inner in a.arguments))

    @property
    def states(self) -> set[str]:
        """The state variables that this depends on, also inside functions."""
        return {atom.text for atom in self.all_atoms if atom.kind == "state"}

    @property
    def sole_atom(self) -> Atom | None:
        """The atom that this equals, if there is one."""
        if len(self.terms) != 1:
            return None
        ((monomial, value),) = self.terms.items()
        return monomial[0] if len(monomial) == 1 and np.all(value == 1) else None

    def coefficient(self, *atoms: Atom) -> Any:
        """Return the coefficient of a product of atoms."""
        return self.terms.get(tuple(sorted(atoms)), 0.0)

    def without(self, *monomials: Monomial) -> "Polynomial":
        """Return the other terms."""
        return Polynomial({m: value for m, value in self.terms.items() if m not in monomials})

    def map(self, function: Callable[[Any], Any]) -> "Polynomial":
        """Return the polynomial with `function` applied to each coefficient."""
        return Polynomial({monomial: function(value) for monomial, value in self.terms.items()})

    def __add__(self, other: "Polynomial") -> "Polynomial":
        return _collected([*self.terms.items(), *other.terms.items()])

    def __neg__(self) -> "Polynomial":
        return self.map(np.negative)

    def __sub__(self, other: "Polynomial") -> "Polynomial":
        return self + -other

    def __mul__(self, other: "Polynomial") -> "Polynomial":
        return _collected(
            (tuple(sorted(left + right)), times(a, b))
            for left, a in self.terms.items()
            for right, b in other.terms.items()
        )


def number(value: Any) -> Polynomial:
    """Return a number or an array as a polynomial."""
    return Polynomial({(): value})


def symbol(atom: Atom) -> Polynomial:
    """Return an atom as a polynomial."""
    return Polynomial({(atom,): 1.0})


def state(name: str) -> Atom:
    """Return the atom of a state variable."""
    return Atom("state", name)


def times(a: Any, b: Any) -> Any:
    """Return a product of coefficients, without copying an array for a factor of 1."""
    if np.ndim(a) == 0 and a == 1:
        return b
    return a if np.ndim(b) == 0 and b == 1 else a * b


def collapsed(values: Any) -> Any:
    """Return one float if all values are equal, or else the float array."""
    values = np.asarray(values)
    if not values.size:
        return 0.0
    first = values.flat[0]
    if (values.ravel()[:256] == first).all() and (values == first).all():
        return float(first)
    return values.astype(float, copy=False)


def select(values: Any, index: Any) -> Any:
    """Return the entries of a coefficient; one number stands for all."""
    return values[index] if np.ndim(values) else values


def mean_of(values: Any, index: Any = slice(None)) -> float:
    """Return the mean of some entries of a coefficient, exactly if they are equal."""
    return float(np.mean(collapsed(select(values, index))))


def relative_spread(values: Any) -> float:
    """Return the standard deviation over the root mean square; 0 if it is only rounding."""
    spread = float(np.std(values) / (np.sqrt(np.mean(np.square(values))) or 1))
    return spread if spread > 1e-7 else 0.0


def _collected(terms: Iterable[tuple[Monomial, Any]]) -> Polynomial:
    sums: dict[Monomial, Any] = {}
    for monomial, value in terms:
        sums[monomial] = sums[monomial] + value if monomial in sums else value
    return Polynomial(sums)


def _nonzero(value: Any) -> bool:
    return bool(value[:256].any() or value.any()) if np.ndim(value) else bool(value != 0)
