import numpy as np
import pytest
from brian2 import DimensionMismatchError, Hz, kHz, ms, mV

import bridge
import spiking
from ratenet.errors import AssumptionWarning, ConvergenceError, UnsupportedError
from spiking import LIF, Circuit, Input, Population

DIFFUSION = {"theory": "diffusion"}


@pytest.mark.parametrize("tau_syn", [0, 3] * ms)
def test_static_response_is_the_slope_of_the_prediction(tau_syn):
    circuit = spiking.brunel(tau_syn=tau_syn, delay=0.5 * ms)
    first, other = circuit.inputs
    up, down = (
        bridge.predict(circuit.replace(inputs=[first.replace(rate=rate), other]), **DIFFUSION).rates
        for rate in first.rate + [0.1, -0.1] * Hz
    )
    for drive in ("exc", first, [first]):
        gains = bridge.linear_response(circuit, 0 * Hz, drive=drive, **DIFFUSION).gains
        for name in circuit.names:
            assert gains[name][0] == pytest.approx((up[name] - down[name]) / (0.2 * Hz), rel=1e-5)


def test_spectrum_of_independent_neurons_runs_from_cv_squared_to_one():
    circuit = Circuit(Population("a", 50, LIF(current=1.1, noise=0.2)))
    power = bridge.power_spectrum(circuit, [0, 5] * kHz, **DIFFUSION).power["a"]
    expected = bridge.siegert_rate(1.1, 0.2) / 50 * np.array([bridge.siegert_cv(1.1, 0.2) ** 2, 1])
    np.testing.assert_allclose(power / Hz, expected / Hz, rtol=1e-4)


def test_cross_spectra_are_hermitian_and_positive():
    spectrum = bridge.power_spectrum(spiking.brunel(), **DIFFUSION)
    np.testing.assert_allclose(spectrum.cross, spectrum.cross.conj().transpose(0, 2, 1))
    assert np.linalg.eigvalsh(spectrum.cross).min() > 0
    assert list(spectrum.table) == ["frequency_hz", "exc_power_hz", "inh_power_hz"]


def test_auto_gives_nearly_the_same_response_for_small_jumps():
    circuit = spiking.brunel(g=6, eta=4)
    auto, diffusion = bridge.stability(circuit), bridge.stability(circuit, **DIFFUSION)
    assert auto.oscillatory
    assert auto.frequency / diffusion.frequency == pytest.approx(1, abs=0.1)


def test_a_silent_circuit_is_stable():
    assert bridge.stability(spiking.brunel(eta=0), **DIFFUSION).stable


@pytest.mark.parametrize("analysis", [bridge.linear_response, bridge.power_spectrum])
def test_an_unstable_state_is_warned_of(analysis):
    with pytest.warns(AssumptionWarning, match="oscillates at 188 Hz"):
        analysis(spiking.brunel(g=6, eta=4), [10] * Hz, **DIFFUSION)


def test_bad_requests_are_named():
    circuit = spiking.brunel()
    with pytest.raises(UnsupportedError, match="'regular' has no frequency response"):
        bridge.stability(circuit, theory="regular")
    with pytest.raises(UnsupportedError, match="'master' has no frequency response"):
        bridge.linear_response(spiking.adex_network())
    with pytest.raises(ValueError, match="drive must be one of 'exc', 'inh'"):
        bridge.linear_response(circuit, drive="e1", **DIFFUSION)
    with pytest.raises(DimensionMismatchError, match="frequencies"):
        bridge.power_spectrum(circuit, [1, 2])
    with pytest.raises(ValueError, match="fixes theory"):
        bridge.stability(bridge.predict(circuit, **DIFFUSION), theory="jump")
    with pytest.raises(ValueError, match="no external input"):
        bridge.linear_response(Circuit(Population("a", 5)), **DIFFUSION)
    with pytest.raises(ConvergenceError, match="runaway"):
        bridge.stability(spiking.brunel(g=0, refractory=0 * ms, J=0.5 * mV), **DIFFUSION)
    with pytest.raises(ValueError, match="drive must be one of"):
        bridge.linear_response(circuit, drive=Input("exc", 1 * Hz, 1 * mV), **DIFFUSION)
