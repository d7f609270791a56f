"""The exact step of a QIF neuron, as Brian2 code.

For a constant input I, ``tau dv/dt = v**2 + I`` takes v to ``(v + I T)/(1 - v T)`` in the time
``h tau``, where ``T = tan(h sqrt(I))/sqrt(I)``. The neuron has passed through infinity, and so has
fired, if the denominator is negative.
"""

from typing import Any

import numpy as np

from ratenet.checks import Floats
from spiking.networks.c_functions import c_function

_MOEBIUS = """
total = eta + current + recurrent
angle2 = total*h*h
T = h*tan_ratio(angle2)
denominator = 1 - v*T
v = (v + total*T)/(denominator + 1e-100*int(denominator == 0))
"""

#: Neurons in the far tail of the Lorentzian fire more than once a step, and `fired` counts that.
STEP_THROUGH_INFINITY = f"""
h = dt*per_tau
{_MOEBIUS}
fired = half_turns(angle2) + int(denominator < 0)*(1 - 2*int(T < 0))
"""

#: `wait` is the time left at the reset potential; a negative one lengthens the next step. The
#: inverse map gives `late`, the time since the threshold was crossed, so that it is not lost.
STEP_TO_THRESHOLD = f"""
h = clip(dt - wait, 0*dt, 2*dt)*per_tau
wait = (wait - dt)*int(wait > dt)
{_MOEBIUS}
fired = int(denominator < 0 or v >= v_threshold or angle2 > pi**2/4)
slope = total + v*v_threshold
back = fired*(v - v_threshold)/(slope + int(slope == 0))
late = clip(back/(per_tau*(1 + total*back*back/3)), 0*dt, dt)
"""
RESET = """
v = v_reset
wait = t_ref - late
"""

# The series of tan(sqrt(x))/sqrt(x) is exact to rounding below _SMALL, and far cheaper.
_SERIES = "1 + x*(1./3 + x*(2./15)) + x*x*x*(17./315 + x*(62./2835 + x*(1382./155925)))"
_COMPILED_SERIES = compile(_SERIES, "<series>", "eval")
_SMALL = 0.005

_TAN_RATIO_C = f"""
#include <math.h>
static inline double tan_ratio(double x) {{
    if (fabs(x) < {_SMALL}) return {_SERIES};
    const double root = sqrt(fabs(x));
    return (x > 0 ? tan(root) : tanh(root))/root;
}}
"""

_HALF_TURNS_C = """
#include <math.h>
static inline double half_turns(double x) { return x < 2 ? 0 : floor(sqrt(x)/M_PI + 0.5); }
"""


def _tan_ratio(x: Any) -> Floats:
    """Return tan(sqrt(x))/sqrt(x), which is real for x of either sign."""
    ratio = eval(_COMPILED_SERIES, {"x": x})
    far = np.flatnonzero(np.abs(x) >= _SMALL)
    if far.size:
        root = np.sqrt(np.abs(x[far]))
        ratio[far] = np.where(x[far] > 0, np.tan(root), np.tanh(root)) / root
    return ratio


def _half_turns(x: Any) -> Any:
    """Return the whole number of half turns that is nearest to the angle sqrt(x)."""
    return np.floor(np.sqrt(np.maximum(x, 0)) / np.pi + 0.5) if x.max() >= 2 else 0.0


STEP_FUNCTIONS = {
    "tan_ratio": c_function("tan_ratio", _tan_ratio, _TAN_RATIO_C, ("double",)),
    "half_turns": c_function("half_turns", _half_turns, _HALF_TURNS_C, ("double",)),
}
