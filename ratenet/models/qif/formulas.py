"""Closed forms for one QIF population: transfer function, order parameter, folds and cusp."""

import math
from typing import Any

import numpy as np
import scipy
from brian2 import Hz, ms, second

from ratenet import checks
from ratenet.checks import Floats
from ratenet.qif_checks import DEFAULT_J


def qif_transfer(drive: Any, delta: Any = 2.0, tau: Any = 20 * ms) -> Any:
    """Return the steady rate Φ of QIF neurons (Suárez Segarra 2022, Eq. 8).

    ``Φ(x) = sqrt(x + sqrt(x**2 + delta**2)) / (sqrt(2) pi tau)``. The source prints π under the
    root. The arguments broadcast.

    Parameters
    ----------
    drive : float or array
        x, the centre of the Lorentzian plus all input.
    delta : float or array
        Its half-width.
    tau : Quantity (second)
    """
    centre, width = checks.array("drive", drive), checks.array("delta", delta, minimum=0)
    seconds = checks.array("tau", tau, second, above=0)
    checks.broadcast_size(4, drive=centre, delta=width, tau=seconds)
    return checks.with_unit(steady_state(centre, width).real / (np.pi * seconds), Hz)


def steady_state(drive: Floats, delta: Floats) -> Any:
    """Return ``pi tau r + i v`` for a constant drive. The complex root does not cancel."""
    return np.sqrt(drive + 1j * delta).conj()


def qif_order_parameter(r: Any, v: Any, tau: Any = 20 * ms) -> Any:
    """Return the complex Kuramoto order parameter Z of the phases ``2 arctan(v_j)``.

    ``Z = (1 - W*)/(1 + W*)`` with ``W = pi tau r + i v`` (Montbrió, Pazó and Roxin 2015). Its
    modulus is 1 if all neurons have one voltage. Neurons dwell at some phases, so it is not 0 for
    asynchronous firing.

    Parameters
    ----------
    r : Quantity (hertz)
    v : float or array
    tau : Quantity (second)
    """
    seconds = checks.array("tau", tau, second, above=0)
    rate, voltage = checks.array("r", r, Hz), checks.array("v", v)
    checks.broadcast_size(6, r=rate, v=voltage, tau=seconds)
    conjugate = np.pi * seconds * rate - 1j * voltage
    return (1 - conjugate) / (1 + conjugate)


def qif_folds(J: Any = DEFAULT_J, delta: Any = 2.0) -> Floats:
    """Return the two values of eta between which a population is bistable, or none.

    They solve Eqs. 4 to 6 of Suárez Segarra (2022), and do not depend on tau. The array is empty
    if J is below the cusp.
    """
    coupling, width = checks.scalar("J", J), checks.scalar("delta", delta, above=0)

    def excess(x: float) -> float:  # x is tau r
        return 2 * math.pi**2 * x + width**2 / (2 * math.pi**2 * x**3) - coupling

    cusp = (3 * width**2 / 4) ** 0.25 / math.pi
    if excess(cusp) > 0:
        return np.empty(0)
    ends = (coupling / math.pi**2, (width**2 / (4 * math.pi**2 * coupling)) ** (1 / 3))
    x = np.array([scipy.optimize.brentq(excess, cusp, end, xtol=1e-15) for end in ends])
    return -((np.pi * x) ** 2) - 3 * (width / (2 * np.pi * x)) ** 2


def qif_cusp(delta: Any = 2.0) -> tuple[float, float]:
    """Return (eta, J) at the tip of the bistable region (Suárez Segarra 2022, Figure 3)."""
    width = checks.scalar("delta", delta, above=0)
    return -math.sqrt(3) * width, 2 * math.pi * (4 / 3) ** 0.75 * math.sqrt(width)
