"""The short-term memory pair of Braun's exercise, after Wilson (1999)."""

from typing import Any

from brian2 import ms
from brian2.units.fundamentalunits import DIMENSIONLESS

from ratenet import checks
from ratenet.core import RateModel
from ratenet.models.arguments import external_input, time_constant

_TAU = 10 * ms


def short_term_memory(
    w: float = 3,
    *,
    kappa: float = 0.75,
    tau: Any = _TAU,
    external: Any = 0,
    rectified: bool = False,
) -> RateModel:
    """Return an excitatory and an inhibitory population, ``E1`` and ``E2``, that can hold activity.

    ``tau dE1/dt = -E1 + Φ(w E1 - E2 - 0.5 + external)`` and
    ``tau dE2/dt = -E2 + Φ(E1 - E2 - 0.5)``, with ``Φ(x) = x²/(kappa² + x²)`` (Braun, Exercise 4,
    section 2). The active state exists above w = 2.38.

    Parameters
    ----------
    external
        An input to ``E1``, constant or a stimulus, to switch the memory.
    rectified
        Make Φ zero for negative arguments, as Wilson does. The exercise prints it without.
    """
    cut = "clip({}, 0, inf)" if rectified else "{}"
    return RateModel(
        f"""dE1/dt = (-E1 + x1**2/(kappa**2 + x1**2))/tau : 1
            dE2/dt = (-E2 + x2**2/(kappa**2 + x2**2))/tau : 1
            x1 = {cut.format("w*E1 - E2 - 0.5 + external")} : 1
            x2 = {cut.format("E1 - E2 - 0.5")} : 1""",
        parameters={
            "w": checks.scalar("w", w),
            "kappa": checks.scalar("kappa", kappa, above=0),
            "tau": time_constant("tau", tau),
            "external": external_input("external", external, DIMENSIONLESS),
        },
        bounds={"E1": (-0.2, 1.4), "E2": (-0.2, 1.4)},
        name="Short-term memory",
    )
