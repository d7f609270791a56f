"""Time and peak memory of `bridge.sweep` for ten times the points.

All of Ozaki's 20 x 20 x 20 grid, runaway points included, against a random tenth of it. Each runs
in a fresh process with two workers, with PSI, the "regular" prediction and storage. Memory is the
peak resident size of the calling process and of the largest worker.
"""

from sweep_contenders.study import run

run("ratebridge_sweep", 150, "all")  # fills the caches of compiled code
small, large = (run("ratebridge_sweep", points, "all", 2) for points in (800, 8000))

print(f"{'points':20}{800:9}{8000:9}{'ratio':>8}")
for label, key in (
    ("time (s)", "wall"),
    ("CPU time (s)", "cpu"),
    ("caller's peak (MB)", "own_mb"),
    ("worker's peak (MB)", "child_mb"),
):
    print(f"{label:20}{small[key]:9.1f}{large[key]:9.1f}{large[key] / small[key]:8.2f}")
