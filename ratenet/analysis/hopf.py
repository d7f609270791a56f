"""Whether a Hopf point gives birth to a stable or an unstable cycle."""

from typing import Any

import numpy as np
from scipy import linalg

from ratenet.analysis.field import Field
from ratenet.checks import Floats


def lyapunov_coefficient(field: Field, z: Floats) -> float:
    """Return the first Lyapunov coefficient at a Hopf point (Kuznetsov 2004, Eq. 5.39).

    It is negative for a supercritical point, and zero where it is lost in rounding. Its size
    depends on the box. Higher derivatives are differences of the exact Jacobian.
    """
    size, jacobian = field.dimension, field.state_jacobian(z)
    values, left, right = linalg.eig(jacobian, left=True)
    if not (values.imag > 0).any():
        return np.nan
    k = np.argmin(np.where(values.imag > 0, np.abs(values.real), np.inf))
    omega, q = values[k].imag, right[:, k]
    p = left[:, k].conj() / (left[:, k].conj() @ q)

    def second(direction: Floats) -> Any:
        shift = np.zeros_like(z)
        shift[:size] = 1e-4 * direction
        return (
            field.state_jacobian(z + shift) + field.state_jacobian(z - shift) - 2 * jacobian
        ) / 1e-8

    along_q = (field.curvature(z, q.real) + 1j * field.curvature(z, q.imag))[:, :size]
    mean = np.linalg.lstsq(jacobian, along_q @ q.conj())[0]
    harmonic = np.linalg.solve(2j * omega * np.eye(size) - jacobian, along_q @ q)
    cubic = (second(q.real) + second(q.imag)) @ q
    value = (p @ (cubic - 2 * along_q @ mean + along_q.conj() @ harmonic)).real / (2 * omega)
    return float(value) if abs(value) > 1e-6 else 0.0
