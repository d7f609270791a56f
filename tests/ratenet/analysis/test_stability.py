import numpy as np
from brian2 import Hz
from hypothesis import given
from hypothesis import strategies as st

import ratenet
from ratenet.analysis.stability import growth_signs, is_stable, multiplier_signs, spectrum


@given(st.lists(st.integers(-5, 5), min_size=4, max_size=4), st.integers(-9, 9))
def test_a_plane_is_stable_by_its_trace_and_determinant_in_any_unit(entries, exponent):
    a, b, c, d = entries
    if a + d or a * d - b * c:  # rounding splits a double zero by its square root
        matrix = np.reshape(entries, (2, 2)) * 10.0**exponent
        assert is_stable(spectrum(matrix)) == (a + d < 0 < a * d - b * c)


def test_batches_and_undefined_jacobians():
    batch = np.array([[[-1, 0], [0, 2]], [[0, 1], [-1, 0]], [[np.inf, 0], [0, 1]], -np.eye(2)])
    expected = [[1, -1], [0, 0], [np.nan, np.nan], [-1, -1]]
    np.testing.assert_array_equal(growth_signs(spectrum(batch)), expected)
    assert is_stable(spectrum(batch)).tolist() == [False, False, False, True]
    assert multiplier_signs(np.array([-2, 1j, 1 - 1e-9, 0.5])).tolist() == [1, 0, 0, -1]


def test_an_undamped_oscillator_is_stable_by_no_test(system):
    model = system("y", "s - x", s=ratenet.sine(1, 0.37 * Hz))
    point, orbit = ratenet.fixed_point(ratenet.unforced(model)), ratenet.periodic_orbit(model)
    assert not any([point.stable, orbit.stable, ratenet.hermitian_test(point).contracting])
    assert repr(orbit).startswith("Neutral")
