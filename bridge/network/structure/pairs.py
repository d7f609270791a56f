"""The cross-spectra of chosen neurons on the actual wiring (Trousdale et al. 2012).

They are ``P S P*`` for ``P = (1 - J)^-1``. Only the chosen rows of P are needed, which the
transposed system gives.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.linalg import LinearOperator, aslinearoperator, gmres

from bridge.network.working_point import delay_transform
from bridge.theories.records import Complexes
from bridge.theories.single.hearing import Hearing, Path
from bridge.theories.single.table import Firing, Table
from ratenet import checks
from ratenet.checks import Floats, Ints
from ratenet.display import progress_bar
from ratenet.errors import ConvergenceError

_TOLERANCE, _VECTORS = 2e-3, 30


def pair_spectra(
    hearing: Hearing, table: Table, firing: Firing, chosen: Ints, frequencies: Floats
) -> Complexes:
    """Return [frequency, neuron, neuron]."""
    checks.size(
        len(chosen) * (2 * (_VECTORS + 5) * hearing.size + 2 * len(frequencies) * len(chosen)),
        f"the covariances of {len(chosen)} among {hearing.size:,} neurons",
        "Ask for fewer neurons at a time.",
    )
    circuit, classes, count = hearing.circuit, table.classes(firing.rates), len(hearing.channels)
    dynamics, sent = table.dynamics, table.signals(firing.rates)[1]
    shapes, spectra = dynamics.shapes(frequencies), dynamics.spectra(frequencies)
    delays = delay_transform(circuit.delay, circuit.delay_sd, frequencies)
    legs = [_Leg.of(path, firing.slopes[path.channel :: count][:2], sent) for path in hearing.paths]
    units = (np.arange(hearing.size)[:, None] == chosen).astype(complex)
    found, rows = [], units
    for k in progress_bar(range(len(frequencies)), label="Solving for pairs"):
        felt = [shapes[k, classes[p.targets], p.channel] * delays[k, p.link] for p in hearing.paths]
        rows = _propagated(legs, felt, units, rows, frequencies[k])
        pools, power = (
            _pools(hearing, firing, shapes[k, classes, count:]),
            spectra[k, classes] * firing.rates,
        )
        # A train's spectrum already holds the noise that it hears, which the network adds again.
        heard = firing.rates if dynamics.measured_at is None else power
        own = power - (np.abs(pools) ** 2).sum(axis=0)
        for leg, factors in zip(legs, felt, strict=True):
            own[leg.path.targets] -= np.abs(factors) ** 2 * (leg.squares @ heard[leg.path.sources])
        pools = pools @ rows
        found.append(rows.T * np.maximum(own, 0) @ rows.conj() + pools.T @ pools.conj())
    return np.array(found)


class _Leg(NamedTuple):
    """The steady response [source, target] over one path, and its `squares` [target, source]."""

    path: Path
    transposed: Any
    squares: Any

    @classmethod
    def of(cls, path: Path, slopes: Floats, signal_slopes: Floats) -> "_Leg":
        (by_mean, by_power), sent = (
            slopes[:, path.targets],
            signal_slopes[path.signal, path.sources],
        )
        if path.wiring is None:
            felt = path.density * path.weight * (by_mean + path.weight * by_power)
            return cls(path, _outer(sent, felt), _outer(felt**2, sent**2))
        pre, post = path.wiring
        values = path.weight * (by_mean[post] + path.weight * by_power[post]) * sent[pre]
        matrix = csr_array((values.astype(np.float32), (pre, post)), path.shape[::-1])
        return cls(path, matrix, matrix.power(2).T)


def _outer(column: Floats, row: Floats) -> Any:
    return aslinearoperator(column[:, None]) @ aslinearoperator(row[None])


def _propagated(
    legs: list[_Leg], felt: list[Complexes], units: Complexes, guess: Complexes, frequency: float
) -> Complexes:
    """Return the chosen rows of P, as columns."""

    def unreturned(flat: Complexes) -> Complexes:
        given = flat.reshape(units.shape)
        left = given.copy()
        for (path, matrix, _), factors in zip(legs, felt, strict=True):
            # A real matrix takes real and imaginary parts as so many more columns.
            columns = (factors[:, None] * given[path.targets]).astype(np.complex64).view(np.float32)
            left[path.sources] -= np.ascontiguousarray(matrix @ columns, np.float32).view(
                np.complex64
            )
        return left.ravel()

    system = LinearOperator((units.size, units.size), unreturned, dtype=complex)
    flat, failed = gmres(
        system, units.ravel(), guess.ravel(), rtol=_TOLERANCE, restart=_VECTORS, maxiter=8
    )
    if failed:
        raise ConvergenceError(
            f"the response at {frequency:.3g} Hz has no bound, as next to an instability. "
            "Simulate the network."
        )
    return flat.reshape(units.shape)


def _pools(hearing: Hearing, firing: Firing, shapes: Complexes) -> Complexes:
    """Return [pool, neuron]: what unit noise of each shared pool adds to the rates."""
    circuit = hearing.circuit
    found = np.zeros((circuit.origin.max(initial=-1) + 1, hearing.size), complex)
    for link, kind in hearing.kind_of.items():
        if circuit.origin[link] >= 0:
            heard = hearing.gains(link) * np.sqrt(circuit.shared[link] * circuit.external[link])
            found[circuit.origin[link]] += (
                heard * firing.slopes[hearing.outside][kind] * shapes[:, kind]
            )
    return found
