"""Weight matrices: random ones under Dale's principle, and their reduction to populations."""

from typing import Any

import numpy as np
import pandas as pd
import scipy.sparse

from ratenet import checks


def dale_weights(
    size: int,
    *,
    excitatory_fraction: float = 0.8,
    p: float = 1.0,
    gain: Any = 1,
    balance: float = 1.0,
    sparse: bool = False,
    seed: int | None = None,
) -> Any:
    """Return random weights ``W[post, pre]`` in which each unit only excites or only inhibits.

    Each pair of different units is connected with the probability `p`, by a half-normal weight.

    Parameters
    ----------
    excitatory_fraction
        The first units are excitatory, and the rest inhibitory.
    gain
        Excitatory weights have the root mean square ``gain/sqrt(p*size)``. It may have a unit.
    balance
        The expected inhibition that a unit receives, over the expected excitation.
    sparse
        Return a SciPy CSR array, in SI units.
    """
    count = checks.count("size", size)
    excitatory = round(count * checks.probability("excitatory_fraction", excitatory_fraction))
    chance, dim = checks.scalar("p", p, above=0, maximum=1), checks.dimension_of(gain)
    checks.size(
        count * (20 + 4 * chance * count + (0 if sparse else count)),
        f"size={count} with p={chance:g} and sparse={sparse}",
        "Lower size, or lower p and pass sparse=True.",
    )
    scales = np.full(count, checks.scalar("gain", gain, dim, minimum=0) / np.sqrt(chance * count))
    ratio = excitatory / (count - excitatory) if 0 < excitatory < count else 1
    scales[excitatory:] *= -checks.scalar("balance", balance, minimum=0) * ratio
    random = np.random.default_rng(checks.seed(seed))
    degrees = random.binomial(count - 1, chance, count)
    others = [random.choice(count - 1, degree, replace=False) for degree in degrees]
    pre = np.concatenate([row + (row >= post) for post, row in enumerate(others)])
    data = np.abs(random.standard_normal(len(pre))) * scales[pre]
    matrix = scipy.sparse.csr_array((data, pre, np.append(0, degrees.cumsum())), (count, count))
    return matrix if sparse else checks.with_unit(matrix.toarray(), dim)


def population_weights(weights: Any, populations: Any) -> Any:
    """Return the weights between populations of neurons (Ahokainen 2021, Eq. 3.13).

    Entry ``[a, b]`` is the summed weight that a neuron of a receives from b, averaged over a. The
    source sums over a instead; with the mean, populations keep the neurons' activation function.

    Parameters
    ----------
    weights
        ``W[post, pre]``, dense or sparse.
    populations
        Each neuron's population, as any label. Rows follow their first appearance.
    """
    dim = checks.dimension_of(weights)
    matrix = weights if scipy.sparse.issparse(weights) else checks.array("weights", weights, dim)
    codes, names = pd.factorize(np.asarray(populations).ravel(), use_na_sentinel=False)
    if matrix.shape != (len(codes), len(codes)):
        raise ValueError(
            f"populations must have one label for each row and column of weights, got {len(codes)} "
            f"for the shape {matrix.shape}. Label every neuron."
        )
    cause = f"populations with {len(names):,} different labels for {len(codes):,} neurons"
    checks.size(3 * len(codes) * len(names), cause, "Use fewer populations.")
    members = np.eye(len(names))[codes]
    return checks.with_unit(members.T @ (matrix @ members) / members.sum(axis=0)[:, None], dim)
