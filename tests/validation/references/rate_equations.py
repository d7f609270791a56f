"""The digits that tests hold beyond the sources', from plain SciPy. Run it to print them."""

import itertools

import numpy as np
from scipy import integrate, optimize, special

TAU, DELTA, ETA, J = 0.02, 2.0, -10.0, 15 * np.sqrt(2)
GAMMA = 2**20 / special.comb(20, 10)
CLEARANCE_EDGES = (13.15, 13.25, 32.6, 32.7, 32.8, 33.15, 33.25)  # hertz, either side of each


def qif_states():
    """Return (r, v) of the node, the saddle and the focus (Suárez Segarra 2022)."""
    scaled = _positive_roots([-(np.pi**2), J, ETA, 0, (DELTA / (2 * np.pi)) ** 2])
    return np.column_stack([scaled / TAU, -DELTA / (2 * np.pi * scaled)])


def qif_focus_eigenvalue():
    r, v = qif_states()[2]
    return (2 * v + np.emath.sqrt(2 * r * TAU * (J - 2 * np.pi**2 * r * TAU))) / TAU


def qif_folds():
    """Return the values of eta at which it turns, as a function of tau r."""
    scaled = _positive_roots([2 * np.pi**2, -J, 0, 0, DELTA**2 / (2 * np.pi**2)])
    return np.sort((np.pi * scaled) ** 2 - J * scaled - (DELTA / (2 * np.pi * scaled)) ** 2)


def qif_cusp():
    """Return (eta, J) where the folds meet."""
    scaled = (3 * DELTA**2 / 4) ** 0.25 / np.pi
    coupling = 2 * np.pi**2 * scaled + DELTA**2 / (2 * np.pi**2 * scaled**3)
    eta = (np.pi * scaled) ** 2 - coupling * scaled - (DELTA / (2 * np.pi * scaled)) ** 2
    return eta, coupling


def qif_recall_amplitudes():
    """Return A1 and A2, at which the peak and the trough of a pulse reach a fold."""
    low, high = qif_folds()
    return (high - ETA) / (GAMMA - 1), ETA - low


def qif_switches(frequency, start):
    """Return whether pulses of amplitude 1 take state number `start` to the other stable one."""

    def field(t, y):
        r, v = y
        pulse = GAMMA * np.sin(np.pi * frequency * t) ** 20 - 1
        dv = (v**2 + ETA + pulse) / TAU + J * r - np.pi**2 * TAU * r**2
        return DELTA / (np.pi * TAU**2) + 2 * v * r / TAU, dv

    end, states = np.ceil(5 * frequency) / frequency, qif_states()
    last_cycle = np.linspace(end - 1 / frequency, end, 200)
    options = {"rtol": 1e-9, "atol": 1e-9, "max_step": 0.05 / frequency, "t_eval": last_cycle}
    rates = integrate.solve_ivp(field, (0, end), states[start], "DOP853", **options).y[0]
    return bool(rates.mean() > states[1, 0]) != (start == 2)


def _positive_roots(coefficients):
    roots = np.roots(coefficients)
    return np.sort(roots[(abs(roots.imag) < 1e-12) & (roots.real > 0)].real)


def zeros(field):
    """Return the zeros of a field in the unit square, in the order of their first coordinate."""
    starts = itertools.product(np.linspace(0, 1, 12), repeat=2)
    found = (optimize.root(field, start, tol=1e-13).x for start in starts)
    return np.unique([x.round(8) + 0.0 for x in found if np.abs(field(x)).max() < 1e-12], axis=0)


def ahokainen_figure_5_1():
    weights = np.array([[6.5, -4], [0.8, -2]])
    return zeros(lambda r: (1 - 0.002 * r) * special.expit(weights @ r + [-1.5, 0]) - r)


def _braun(rates, w, rectified):
    x = np.array([w * rates[0], rates[0]]) - rates[1] - 0.5
    x = np.maximum(x, 0) if rectified else x
    return x**2 / (0.75**2 + x**2) - rates


def braun_states(rectified):
    return zeros(lambda rates: _braun(rates, 3, rectified))


def braun_fold():
    """Return the least w that has an active state."""

    def weight(e1):
        e2 = optimize.brentq(lambda e2: _braun(np.array([e1, e2]), 0, True)[1], 0, 1)
        return (0.75 * np.sqrt(e1 / (1 - e1)) + e2 + 0.5) / e1

    return optimize.minimize_scalar(weight, bounds=(0.5, 0.9), options={"xatol": 1e-9}).fun


def van_der_pol_period(mu):
    """Return twice the time between the last two turning points."""
    path = integrate.solve_ivp(
        lambda t, y: (y[1], mu * (1 - y[0] ** 2) * y[1] - y[0]),
        (0, 50 + 3 * mu),
        (2, -0.01),
        "DOP853",
        events=lambda t, y: y[1],
        rtol=1e-12,
        atol=1e-12,
    )
    return 2 * np.diff(path.t_events[0])[-1]


if __name__ == "__main__":
    for result in (
        *(qif_states, qif_focus_eigenvalue, qif_folds, qif_cusp, qif_recall_amplitudes),
        *(ahokainen_figure_5_1, braun_fold),
    ):
        print(result.__name__, result(), sep="\n")
    print("gamma", GAMMA)
    print("recall", {f: qif_switches(f, 0) for f in (1.76, 1.77)})
    print("clearance", {f: qif_switches(f, 2) for f in CLEARANCE_EDGES})
    print("Braun, as printed and rectified", braun_states(False), braun_states(True), sep="\n")
    print("van der Pol", van_der_pol_period(1), van_der_pol_period(100))
