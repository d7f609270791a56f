"""Predict drawn networks with "auto", and say how the errors and the error bars came out."""

import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import brian2
import numpy as np
import pandas as pd

import bridge
from ratenet.display import progress_bar

from .compte import BUMPS, bump_beside_brian
from .kinds import KINDS
from .lif import lif_network
from .structured import STRUCTURES, structured_network
from .truth import ASYNCHRONOUS, FOLDER, simulated

#: The theories were developed on seeds below this one.
FIRST_SEED = 1000
MAKERS = {"random": lif_network, **KINDS}
MAKERS |= {name: partial(structured_network, name) for name in STRUCTURES}


def rows_of(kind, seed, seconds):
    """Return a row for each population of one network."""
    brian2.BrianLogger.suppress_name("unused_brian_object")
    truth, (network, _) = simulated(kind, MAKERS[kind], seed, seconds), MAKERS[kind](seed)
    began = time.process_time()
    found = bridge.predict(network)
    shared = {"kind": kind, "seed": seed, "theory": found.theory, "reliable": found.reliable}
    shared["reasons"] = ", ".join(reason.name for reason in found.reasons)
    shared["seconds"] = time.process_time() - began
    return [
        shared
        | {"population": name, **own, "neurons": None}
        | {"predicted": float(found.rates[name]), "uncertainty": float(found.uncertainty[name])}
        | (single_neurons(found, name, own) if kind in STRUCTURES else {})
        for name, own in truth.items()
    ]


def single_neurons(found, name, truth):
    rates = np.array(truth["neurons"])
    missed = np.mean((np.asarray(found.neuron_rates[name]) - rates) ** 2)
    kind = found.structure.kind if found.structure else "none"
    return {
        "explained": 1 - missed / rates.var(),
        "chi_error": abs(found.chi[name] / truth["chi"] - 1),
        "found": kind,
    }


def measured(label, kinds, count, seconds):
    """Return the populations with 1 Hz or more. Those with a tenth of the highest rate `count`."""
    jobs = [(kind, FIRST_SEED + k) for kind in kinds for k in range(count)]
    with ProcessPoolExecutor() as pool:
        found = pool.map(partial(rows_of, seconds=seconds), *zip(*jobs, strict=True))
        rows = [row for own in progress_bar(found, label=label, total=len(jobs)) for row in own]
    table = pd.DataFrame(rows)
    table.to_csv(FOLDER / f"{label}.csv", index=False)
    return judged(table)


def judged(table):
    table = table[table["rate"] >= 1].copy()
    table["counts"] = table["rate"] >= 0.1 * table.groupby(["kind", "seed"])["rate"].transform(
        "max"
    )
    table["error"] = (table["predicted"] / table["rate"] - 1).abs().fillna(np.inf)
    table["half_width"] = table["uncertainty"] / table["predicted"]
    table["held"] = (table["predicted"] - table["rate"]).abs() <= table["uncertainty"]
    return table


def by_network(table):
    """Return each network's worst population among those that count."""
    summary = dict.fromkeys(("error", "correlation", "seconds"), "max")
    summary |= dict.fromkeys(("theory", "reliable"), "first")
    networks = table[table["counts"]].groupby(["kind", "seed"], sort=False).agg(summary)
    return networks.assign(asynchronous=networks["correlation"] < ASYNCHRONOUS).reset_index()


def report_random(table):
    networks = by_network(table)
    print(f"\nrandom LIF networks: {len(networks)} with a population of 1 Hz or more")
    for name, own in (("all", networks), ("asynchronous", networks[networks["asynchronous"]])):
        error = own["error"]
        print(
            f"  {name:13} {len(own):3}: median {error.median():.1%}, 90th "
            f"{error.quantile(0.9):.1%}, worst {error.max():.1%}"
        )
    trusted = networks[networks["reliable"]]
    print(f"  reliable      {len(trusted):3}: worst {trusted['error'].max():.1%}")
    print(f"  worst of any reliable population: {table['error'][table['reliable']].max():.1%}")
    report_intervals(table)
    for theory, own in networks.groupby("theory"):
        print(f"  {theory:13} {len(own):3}: median {own['seconds'].median():.1f} s")


def report_kinds(table):
    print("\nten kinds: asynchronous networks, their median and worst error; the others' errors")
    for kind, own in by_network(table).groupby("kind", sort=False):
        error, others = (own["error"][own["asynchronous"] == side] for side in (True, False))
        print(
            f"  {kind:17} {len(error)}  {error.median():5.1%} {error.max():5.1%}  "
            f"{own['seconds'].median():3.0f} s  {', '.join(f'{e:.1%}' for e in others)}"
        )
    report_intervals(table)


def report_structured(table):
    print("\nasynchronous networks; median and worst of: variance explained, rate error, chi error")
    worst = {"explained": "min", "error": "max", "chi_error": "max", "correlation": "max"}
    worst |= dict.fromkeys(("seconds", "found", "reliable"), "first")
    networks = table.groupby(["kind", "seed"], sort=False).agg(worst).reset_index()
    quiet = networks["correlation"] < ASYNCHRONOUS
    for kind, own in networks[quiet].groupby("kind", sort=False):
        explained, error, chi = own["explained"], own["error"], own["chi_error"]
        print(
            f"  {kind:13} {len(own)}  {explained.median():.1%} {explained.min():.1%}  "
            f"{error.median():5.1%} {error.max():5.1%}  {chi.median():4.0%} {chi.max():4.0%}  "
            f"{own['seconds'].median():3.0f} s  {', '.join(own['found'])}"
        )
    print("  the others:", networks[~quiet].to_string(index=False), sep="\n")
    report_intervals(table)


def report_bumps():
    """Set the ring of Compte et al. beside 10 s of its simulation, for each profile."""
    print(
        "\nCompte's ring: peak, width; predicted and simulated height in Hz, and width in degrees"
    )
    with ProcessPoolExecutor() as pool:
        found = pool.map(bump_beside_brian, *zip(*BUMPS, strict=True))
        for (peak, width), (ours, brian, reasons) in zip(BUMPS, found, strict=True):
            heights, widths = f"{ours[0]:.1f} {brian[0]:.1f}", f"{ours[1]:.0f} {brian[1]:.0f}"
            print(f"  {peak} {width}  {heights}  {widths}  {reasons}")


def report_intervals(table):
    print(
        f"  intervals hold {table['held'].mean():.0%} of {len(table)} populations, with a median "
        f"half-width of {table['half_width'].median():.1%}; the simulations' standard error is "
        f"{(table['sem'] / table['rate']).median():.1%}"
    )
