"""All circuits in one NEST kernel, on one thread.

NEST needs a delay of one step, and it tests the threshold after the step's input, so its rates
differ a little from Brian's.
"""

import nest
import numpy as np
from study import now, report, sample

nest.verbosity = nest.VerbosityLevel.ERROR
points, start = sample(), now()
nest.set(resolution=0.1, rng_seed=1)
lif = {"E_L": 0.0, "V_reset": 0.0, "V_th": 1.0, "tau_m": 20.0, "t_ref": 0.0}
sparse = {"rule": "pairwise_bernoulli", "p": 0.1}
recorders = []
for alpha1, beta1, rate in points.tolist():
    exc, inh = (
        nest.Create("iaf_psc_delta", 100, lif | {"V_m": nest.random.uniform()}) for _ in range(2)
    )
    source = nest.Create("poisson_generator", params={"rate": rate})
    nest.Connect(source, exc, syn_spec={"weight": 0.05, "delay": 0.1})
    for pre, post, weight in ((exc, exc, alpha1), (exc, inh, beta1), (inh, exc, -0.1)):
        nest.Connect(pre, post, sparse, {"weight": weight, "delay": 0.1})
    recorders.append(nest.Create("spike_recorder"))
    nest.Connect(exc, recorders[-1])
nest.Simulate(500.0)
report(
    start, [np.count_nonzero(np.array(r.events["times"]) > 100) / (100 * 0.4) for r in recorders]
)
