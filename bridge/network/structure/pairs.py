"""The cross-spectra of chosen neurons on the actual wiring (Trousdale et al. 2012).

They are ``P S P*`` for ``P = (1 - J)^-1``. Only the chosen rows of P are needed, which the
transposed system gives.
"""

from typing import Any

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.linalg import LinearOperator, aslinearoperator, gmres

from bridge.network.working_point import delay_transform
from bridge.theories.records import Complexes
from bridge.theories.single.hearing import Hearing
from bridge.theories.single.paths import Path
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
    shapes, spectra = (own(frequencies) for own in table.dynamics[:2])
    delays = delay_transform(circuit.delay, circuit.delay_sd, frequencies)
    sent = table.signals(firing.rates)[1]
    matrices = [
        _transposed(path, firing.slopes[path.channel :: count][:2], sent) for path in hearing.paths
    ]
    rows = np.zeros((hearing.size, len(chosen)), complex)
    rows[chosen, np.arange(len(chosen))] = 1
    found, units = [], rows.ravel().copy()
    for k in progress_bar(range(len(frequencies)), label="Solving for pairs"):

        def unreturned(flat: Complexes, k: int = k) -> Complexes:
            given = flat.reshape(rows.shape)
            left = given.copy()
            for path, matrix in zip(hearing.paths, matrices, strict=True):
                felt = shapes[k, classes[path.targets], path.channel] * delays[k, path.link]
                # A real matrix takes real and imaginary parts as so many more columns.
                moved = matrix @ (felt[:, None] * given[path.targets]).astype(np.complex64).view(
                    np.float32
                )
                left[path.sources] -= np.ascontiguousarray(moved, np.float32).view(np.complex64)
            return left.ravel()

        system = LinearOperator((rows.size, rows.size), unreturned, dtype=complex)
        flat, failed = gmres(
            system, units, rows.ravel(), rtol=_TOLERANCE, restart=_VECTORS, maxiter=8
        )
        if failed:
            raise ConvergenceError(
                f"the response at {frequencies[k]:.3g} Hz has no bound, as next to an instability "
                "or along a bump's neutral direction. Simulate the network."
            )
        rows = flat.reshape(rows.shape)
        pools = _pools(hearing, firing, shapes[k, classes, count:]) @ rows
        own = rows.T * (spectra[k, classes] * firing.rates) @ rows.conj()
        found.append(own + pools.T @ pools.conj())
    return np.array(found)


def _transposed(path: Path, slopes: Floats, sent: Floats) -> Any:
    """Return [source, target]: the steady response over one path."""
    (by_mean, by_power), sent = slopes[:, path.targets], sent[path.signal, path.sources]
    if path.wiring is None:
        felt = path.density * path.weight * (by_mean + path.weight * by_power)
        return aslinearoperator(sent[:, None]) @ aslinearoperator(felt[None])
    pre, post = path.wiring
    values = path.weight * (by_mean[post] + path.weight * by_power[post]) * sent[pre]
    return coo_array((values.astype(np.float32), (pre, post)), path.shape[::-1]).tocsr()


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
