"""Ozaki (2019), Figure 3.12: how much of the classic prediction's error is due to synchrony."""

import sys
from pathlib import Path

import matplotlib.pyplot as plt
from brian2 import Hz, ms

import bridge
import spiking

QUICK = "--quick" in sys.argv
budgets = []
for alpha1 in [0.12] if QUICK else [0.0, 0.04, 0.08, 0.10, 0.11, 0.12, 0.13]:
    circuit = spiking.wta(
        alpha1=alpha1, beta1=0.06, beta2=0.1, input_rate=2000 * Hz, input_weight=0.05, indegree=10
    )
    duration, repeats = (60 * ms, 1) if QUICK else (500 * ms, 4)
    budget = bridge.compare(circuit, duration, repeats=repeats, seed=0, theory="regular").budget
    row, check = budget.table.iloc[0], budget.surrogate.iloc[0]
    print(
        f"alpha1* {10 * alpha1:.1f}: PSI {row.psi:.2f}, error {row.error:+.1%}, "
        f"remainder {row.correlation:+.1%}, from surrogates {check.correlation:+.1%}"
    )
    budgets.append(budget)

figure, axes = plt.subplots(1, 3, figsize=(14, 4.2), layout="constrained")
bridge.plot_error_budget(budgets[-1], ax=axes[0]).set_title(f"α1* = {10 * alpha1:g}")
bridge.plot_remainder(budgets, against="psi", ax=axes[1])
bridge.plot_remainder(budgets, against="chi", ax=axes[2])
Path("figures").mkdir(exist_ok=True)
figure.savefig("figures/jump_error_budget.png")
