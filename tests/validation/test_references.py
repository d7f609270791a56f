"""The scripts in references/ give the numbers that the tests hold."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from .references import lif_theories, rate_equations, spiking_networks
from .test_ozaki_spiking import TABLE
from .test_suarez_segarra import CUSP, FOLDS, STATES

pytestmark = pytest.mark.slow


@pytest.mark.parametrize(("alpha1", "beta1", "rate", "mean", "sd", "psi", "regular"), TABLE)
def test_the_e_i_pair(alpha1, beta1, rate, mean, sd, psi, regular):
    rates, index = spiking_networks.pair(alpha1, beta1, rate)
    assert rates.mean() == pytest.approx(mean, abs=3 * np.hypot(sd, rates.std(ddof=1)) / np.sqrt(8))
    assert index.mean() == pytest.approx(psi, abs=0.005 + 3 * index.std(ddof=1) * np.sqrt(2 / 8))
    found = lif_theories.pair(lif_theories.regular, alpha1, beta1, rate)
    assert found == pytest.approx(regular, abs=0.05)


def test_cuba():
    rates = spiking_networks.cuba()
    assert rates.mean() == pytest.approx(5.7, abs=0.05 + 3 * 0.3 / np.sqrt(len(rates)))


def test_the_rate_that_slow_excitation_holds():
    # Other tests allow 5% around this rate. Wirings differ by far less than that.
    assert spiking_networks.held_rate() == pytest.approx(218.7, abs=1)


def test_the_plain_chain_and_brunels_rates():
    points = ((0.05, 0.02, 3000), (0.10, 0.05, 3000), (0.13, 0.05, 3000))
    chain = [lif_theories.pair(lif_theories.chain, *point) for point in points]
    assert_allclose(chain, [211.2, 266.0, 473.0], rtol=0.01)  # the grids differ
    brunel = [lif_theories.brunel(*point) for point in ((5, 2), (6, 4), (4.5, 0.9))]
    assert_allclose(brunel, [37.94970, 55.84126, 6.51670], atol=1e-5)


def test_the_qif_mean_field():
    assert_allclose(rate_equations.qif_states(), STATES, atol=1e-6)
    assert_allclose(rate_equations.qif_folds(), FOLDS, atol=1e-6)
    assert_allclose(rate_equations.qif_cusp(), CUSP, atol=1e-6)
    assert_allclose(rate_equations.qif_focus_eigenvalue(), -21.83968 + 234.66251j, atol=1e-5)
    assert_allclose(rate_equations.qif_recall_amplitudes(), [0.797297, 1.487054], atol=1e-6)
    assert [f for f in (1.76, 1.77) if rate_equations.qif_switches(f, 0)] == [1.76]
    cleared = [f for f in rate_equations.CLEARANCE_EDGES if rate_equations.qif_switches(f, 2)]
    assert cleared == [13.25, 32.6, 32.8, 33.15]


def test_the_rate_networks():
    figure = [(0.09076, 0.34853), (0.42531, 0.39101), (0.93942, 0.45837)]
    assert_allclose(rate_equations.ahokainen_figure_5_1(), figure, atol=5e-6)
    printed = [(0.21874, 0.55308), (0.37820, 0.04968), (0.87947, 0.11248)]
    assert_allclose(rate_equations.braun_states(False), printed, atol=5e-6)
    rectified = [(0, 0), (0.35020, 0), (0.87947, 0.11248)]
    assert_allclose(rate_equations.braun_states(True), rectified, atol=5e-6)
    assert rate_equations.braun_fold() == pytest.approx(2.380035, abs=1e-6)
    periods = [rate_equations.van_der_pol_period(mu) for mu in (1, 100)]
    assert_allclose(periods, [6.6632868593, 162.8370710924], rtol=1e-9)
