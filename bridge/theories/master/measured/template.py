"""The semi-analytic transfer function of Ahokainen (2021), Eq. 3.24, fitted to a measured one."""

from itertools import combinations_with_replacement
from typing import Any, NamedTuple

import numpy as np
import scipy
from brian2 import Hz, second
from scipy.special import erfc, erfcinv

from bridge.theories.master.measured.function import MeasuredTransfer, TransferFunction
from bridge.theories.master.measured.passive import FreeMembrane
from ratenet import checks
from ratenet.checks import Floats

_MOMENTS = ("mu", "sigma", "tau")
_TERMS = [t for order in range(3) for t in combinations_with_replacement(range(3), order)]
# The template is not exact, so the best-measured points must not decide the fit alone.
_MISFIT = 0.03


class Membrane(NamedTuple):
    """Mean, standard deviation and correlation time of the free membrane, and the threshold."""

    mu: Any
    sigma: Any
    tau: Any
    threshold: Any


class FittedTransfer(TransferFunction):
    """The rate ``erfc((threshold - mu)/(sqrt(2) sigma))/(2 tau)``, called as a `MeasuredTransfer`.

    Attributes
    ----------
    coefficients : dict
        The effective threshold as a polynomial of second order, by term: "1", "mu", "mu*sigma", ...
        Its variables are ``(moment - centre)/scale``. With few inputs the moments vary together,
        and the data then fix the polynomial's values but not its single terms.
    centre, scale : dict
        For "mu", "sigma" and "tau": their mean and spread over the fitted points.
    residual : float
        The median relative difference from the measured rates that were fitted.
    """

    def __init__(self, measured: MeasuredTransfer, max_rate: float) -> None:
        super().__init__(measured._probe, measured.names, measured._samples)
        self._membrane = FreeMembrane(self._probe.neuron, self._probe.inputs)
        self._max_rate = max_rate
        points, rates, noise, *_ = self._samples
        moments = self._membrane.moments(points)
        # The template cannot pass 1/tau, and it can be inverted only where there were spikes.
        used = rates <= np.minimum(max_rate, 0.9 / moments[2])
        firing = used & (rates > 3 * noise)
        if firing.sum() <= len(_TERMS):
            raise ValueError(
                f"transfer has only {firing.sum()} points that fire, below max_rate={max_rate:g} "
                f"Hz, for {len(_TERMS)} coefficients. Measure more points, or in a narrower range."
            )
        self._centre = moments[:, firing].mean(axis=1)
        self._scale = np.maximum(moments[:, firing].std(axis=1), 1e-6 * np.abs(self._centre))

        mu, sigma, tau = moments[:, firing]
        thresholds = mu + np.sqrt(2) * sigma * erfcinv(2 * tau * rates[firing])
        start = np.linalg.lstsq(self._terms(moments[:, firing]), thresholds, rcond=1e-4)[0]
        spread = np.sqrt(noise * (rates + noise) + (_MISFIT * rates) ** 2)
        self._coefficients = scipy.optimize.least_squares(
            lambda c: ((self._template(moments, c) - rates) / spread)[used],
            start,
            x_scale=sigma.mean(),
            loss="soft_l1",
        ).x
        fitted = self._template(moments, self._coefficients)
        self.residual = float(np.median(np.abs(fitted[firing] / rates[firing] - 1)))

    @property
    def coefficients(self) -> dict[str, Any]:
        """The terms of the effective threshold."""
        names = ["*".join(_MOMENTS[k] for k in term) or "1" for term in _TERMS]
        values = checks.with_unit(self._coefficients, self._membrane.unit)
        return dict(zip(names, values, strict=True))

    @property
    def centre(self) -> dict[str, Any]:
        """The moments about which the threshold is expanded."""
        return self._with_units(self._centre)

    @property
    def scale(self) -> dict[str, Any]:
        """The units in which the expansion counts the moments."""
        return self._with_units(self._scale)

    def membrane(self, **rates: Any) -> Membrane:
        """Return the four quantities of the template, for the arguments of a call."""
        shape, points = self._points(rates)
        moments = self._membrane.moments(points)
        threshold = (self._terms(moments) @ self._coefficients).reshape(shape)
        return Membrane(
            **self._with_units(moments.reshape(3, *shape)),
            threshold=checks.with_unit(threshold, self._membrane.unit),
        )

    def _with_units(self, moments: Floats) -> dict[str, Any]:
        units = (self._membrane.unit, self._membrane.unit, second)
        return dict(zip(_MOMENTS, map(checks.with_unit, moments, units), strict=True))

    def _terms(self, moments: Floats) -> Floats:
        # A parabola turns around far from the data; tanh holds it without adding a kink.
        x = (moments.T - self._centre) / self._scale
        x = np.where(np.abs(x) > 3, np.sign(x) * (3 + np.tanh(np.abs(x) - 3)), x)
        return np.column_stack([x[:, list(term)].prod(axis=1) for term in _TERMS])

    def _template(self, moments: Floats, coefficients: Floats) -> Floats:
        mu, sigma, tau = moments
        return erfc((self._terms(moments) @ coefficients - mu) / (np.sqrt(2) * sigma)) / (2 * tau)

    def _rates(self, points: Floats) -> Floats:
        return self._template(self._membrane.moments(points), self._coefficients)

    def _headline(self) -> str:
        return (
            f"Template fitted to {type(self._probe.neuron).__name__} up to {self._max_rate:g} Hz, "
            f"with a median residual of {self.residual:.1%}"
        )


def fit_transfer(transfer: MeasuredTransfer, *, max_rate: Any = 50 * Hz) -> FittedTransfer:
    """Fit the template of Ahokainen (2021), Eq. 3.24, to a measured transfer function.

    The moments of the free membrane follow from the neuron's own equations. The effective threshold
    is a polynomial of second order in them, with ten fitted coefficients (Zerlaut et al. 2018).

    Parameters
    ----------
    transfer : MeasuredTransfer
    max_rate : Quantity (hertz)
        Points that fire faster are left out: the template describes fluctuation-driven firing.

    Returns
    -------
    FittedTransfer

    Raises
    ------
    UnsupportedError
        If the neuron has no passive membrane, as Izhikevich's has none.
    """
    if not isinstance(transfer, MeasuredTransfer):
        raise TypeError(
            f"transfer must be a MeasuredTransfer, got {checks.shown(transfer)}. "
            "Make one with bridge.measure_transfer."
        )
    return FittedTransfer(transfer, checks.scalar("max_rate", max_rate, Hz, above=0))
