"""The equations whose solutions, over two parameters, are curves of folds and of Hopf points.

Each adds one condition to the fixed-point equations, and has test functions for its special points.
"""

from abc import ABC, abstractmethod
from typing import Any, ClassVar

import numpy as np

from ratenet.analysis.field import Field
from ratenet.analysis.hopf import lyapunov_coefficient
from ratenet.analysis.newton import equilibrated
from ratenet.analysis.paths import Node
from ratenet.analysis.ring_field import RingField
from ratenet.checks import Floats


class Condition(ABC):
    """Fixed points that meet one more condition, as a problem for the path follower."""

    kind: ClassVar[str]

    def __init__(self, field: Field, start: Floats) -> None:
        self.field, self.start, self.low, self.high = field, start, field.low, field.high

    def residual(self, z: Floats) -> Floats:
        """Return the velocity and the condition's value."""
        jacobian = self.field.state_jacobian(z)
        value = self._value(z, jacobian) if np.isfinite(jacobian).all() else np.nan
        return np.append(self.field.residual(z), value)

    def jacobian(self, z: Floats) -> Floats:
        """Return the derivative of `residual`."""
        full = self.field.jacobian(z)
        finite = np.isfinite(full).all()
        return np.vstack([full, self._gradient(z, full[:, :-2]) if finite else z * np.nan])

    def tests(self, z: Floats, tangent: Floats, jacobian: Floats) -> Floats:
        """Return the functions that vanish at special points."""
        return np.empty(0)

    def special(self, index: int, node: Node, before: Node, after: Node) -> str | None:
        """Name the point at a zero of a test, or return None if the zero means nothing."""
        return None

    def ends(self, node: Node) -> bool:
        """Return whether the curve has stopped being one of its kind."""
        return False

    @abstractmethod
    def _value(self, z: Floats, jacobian: Floats) -> float: ...

    @abstractmethod
    def _gradient(self, z: Floats, jacobian: Floats) -> Floats: ...


class Fold(Condition):
    """The Jacobian's smallest singular value, with the determinant's sign, is zero."""

    kind = "fold"

    def __init__(self, field: Field, start: Floats) -> None:
        super().__init__(field, start)
        self._rows = equilibrated(field.jacobian(start))[1]

    def tests(self, z: Floats, tangent: Floats, jacobian: Floats) -> Floats:
        """Return the fold's quadratic coefficient, and the overlap of its two null vectors."""
        _, left, right = self._smallest(jacobian[:-1, :-2])
        # The tangent's factor removes the arbitrary sign of the null vectors.
        quadratic = (jacobian[-1, :-2] @ right) * (tangent[:-2] @ right)
        return np.array([quadratic, left @ right if len(right) > 1 else 1])

    def special(self, index: int, node: Node, before: Node, after: Node) -> str | None:
        """Name a cusp, where the curve turns back in both parameters, or a double zero."""
        if index == 0:
            return "cusp" if before.tangent[-2:] @ after.tangent[-2:] < 0 else None
        return "bogdanov-takens" if _vanishes(index, node, before, after) else None

    def _smallest(self, jacobian: Floats) -> tuple[float, Floats, Floats]:
        left, values, right = np.linalg.svd(jacobian / self._rows[:, None])
        sign = np.sign(np.linalg.det(left) * np.linalg.det(right))
        return sign * values[-1], sign * left[:, -1] / self._rows, right[-1]

    def _value(self, z: Floats, jacobian: Floats) -> float:
        return self._smallest(jacobian)[0]

    def _gradient(self, z: Floats, jacobian: Floats) -> Floats:
        _, left, right = self._smallest(jacobian)
        return left @ self.field.curvature(z, right)


class KinkFold(Condition):
    """The fixed point lies on the kink at which it turned back."""

    kind = "fold"

    def __init__(self, field: Field, start: Floats) -> None:
        super().__init__(field, start)
        with np.errstate(all="ignore"):
            distances = np.abs(self._levels(start)) / np.abs(self._slopes(start)).max(axis=0)
        self._switch = np.nan_to_num(distances, nan=np.inf).argmin()

    def tests(self, z: Floats, tangent: Floats, jacobian: Floats) -> Floats:
        """Return a value that is negative while the kink's two sides differ in orientation."""
        across = np.append(jacobian[-1, :-2], [0, 0])
        across *= 1e-7 / np.linalg.norm(across)
        sides = self.field.state_jacobian(np.array([z + across, z - across]))
        return np.array([np.linalg.slogdet(sides)[0].prod()])

    def jacobian(self, z: Floats) -> Floats:
        """Return the derivative on one side; along the kink both sides agree."""
        gradient = self._slopes(z)[:, self._switch]
        return np.vstack([self.field.jacobian(z + 1e-9 * gradient / abs(gradient).max()), gradient])

    def special(self, index: int, node: Node, before: Node, after: Node) -> str | None:
        """Name the point at which the fold ceases."""
        return "cusp"

    def ends(self, node: Node) -> bool:
        """Return whether the branch passes the kink without turning."""
        return bool(node.tests[0] > 0)

    def _levels(self, z: Floats) -> Floats:
        kernel, x = self.field.split(z)
        return kernel.terms(tuple(switch.args[0] for switch in kernel.system.switches), 0.0, x)

    def _slopes(self, z: Floats) -> Floats:
        shifts = 1e-6 * np.eye(len(z))
        return (self._levels(z + shifts) - self._levels(z - shifts)) / 2e-6

    def _value(self, z: Floats, jacobian: Floats) -> float:
        return self._levels(z)[self._switch]

    def _gradient(self, z: Floats, jacobian: Floats) -> Floats:
        return self._slopes(z)[:, self._switch]


class Hopf(Condition):
    """Two eigenvalues sum to zero. This stays regular where they meet and become real."""

    kind = "hopf"

    def tests(self, z: Floats, tangent: Floats, jacobian: Floats) -> Floats:
        """Return the squared angular frequency, and the first Lyapunov coefficient."""
        square = _critical_pair(jacobian[:-1, :-2]).prod().real
        return np.array([square, lyapunov_coefficient(self.field, z) if square > 0 else 0])

    def special(self, index: int, node: Node, before: Node, after: Node) -> str | None:
        """Name a zero frequency, or a change between supercritical and subcritical."""
        if index and isinstance(self.field, RingField) and self.field.wave_number(node.z, True):
            return None  # the coefficient is that of standing waves alone
        name = "bautin" if index else "bogdanov-takens"
        return name if _vanishes(index, node, before, after) else None

    def ends(self, node: Node) -> bool:
        """Return whether the pair has become real: a neutral saddle is no bifurcation."""
        return bool(node.tests[0] < 0)

    def _value(self, z: Floats, jacobian: Floats) -> float:
        return _critical_pair(jacobian).sum().real

    def _gradient(self, z: Floats, jacobian: Floats) -> Floats:
        pair, identity = _critical_pair(jacobian), np.eye(len(jacobian))
        annihilator = ((jacobian - pair[0] * identity) @ (jacobian - pair[1] * identity)).real
        left, _, right = np.linalg.svd(annihilator)
        dual = np.linalg.pinv(left[:, -2:].T @ right[-2:].T) @ left[:, -2:].T
        return np.sum([dual[k] @ self.field.curvature(z, right[k - 2]) for k in (0, 1)], axis=0)


def _critical_pair(jacobian: Floats) -> Any:
    """Return the two eigenvalues, real or conjugate, whose sum is nearest to zero."""
    values = np.linalg.eigvals(jacobian)
    sums = values[:, None] + values
    misfit = np.where(sums.imag == 0, np.abs(sums), np.inf) + np.diag(np.full(len(values), np.inf))
    return values[list(np.unravel_index(misfit.argmin(), misfit.shape))]


def _vanishes(index: int, node: Node, before: Node, after: Node) -> bool:
    """Tell a zero from a pole or a jump."""
    return abs(node.tests[index]) < 1e-2 * (abs(before.tests[index]) + abs(after.tests[index]))
