"""One call of `bridge.sweep`, with PSI, the "regular" prediction and storage."""

import sys
import tempfile

from brian2 import Hz, ms
from study import now, report, sample

import bridge
import spiking

points = [{"alpha1": a, "beta1": b, "input_rate": rate * Hz} for a, b, rate in sample()]
with tempfile.TemporaryDirectory() as folder:
    start = now()
    table = bridge.sweep(
        spiking.wta,
        points=points,
        fixed={"beta2": 0.1, "input_weight": 0.05},
        duration=500 * ms,
        theories=["regular"],
        seed=0,
        out=folder,
        workers=int(sys.argv[3]) if sys.argv[3:] else None,
        progress=False,
    )
    report(start, table.query("population == 'e1'")["simulated_hz"])
