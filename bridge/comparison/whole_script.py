"""Execute a script again, and simulate its runs this time."""

import io
import math
import random
from collections.abc import Callable, Mapping, Sequence
from contextlib import chdir, redirect_stdout
from typing import Any

import numpy as np
from brian2 import Network, NeuronGroup, PoissonGroup, second

from bridge.comparison.own_network import spikes_of
from bridge.comparison.runs import wiring_seeds
from bridge.reading.containment import ForbiddenError, writes_discarded
from bridge.reading.script.execution import REAL_RUN, ScriptError
from bridge.reading.script.experiment import Experiment, Phase
from bridge.reading.script.session import Session
from ratenet import checks
from ratenet.brian_internals import enrol
from ratenet.display import ticking_bar
from ratenet.errors import UnsupportedError
from spiking.measures.recording import Recording
from spiking.measures.trains import SpikeTrains, spike_trains
from spiking.networks.assembly import Assembly, Place
from spiking.networks.builder import check_size
from spiking.networks.isolation import private_runtime
from spiking.networks.runner import Watch, checked_max_rate


def simulate_script(
    experiment: Experiment,
    seed: int | None = None,
    *,
    progress: bool | None = None,
    max_rate: Any = None,
    max_neurons: float = math.inf,
    max_synapses: float = math.inf,
) -> list[Recording]:
    """Return the spikes of each phase, in the time since its start.

    The script builds the networks that it built when it was read, and is stopped where it was
    then. `seed` is that of the noise in its runs. The options are those of `spiking.simulate`.
    """
    for circuit in {id(phase.circuit): phase.circuit for phase in experiment.phases}.values():
        check_size(circuit, max_neurons, max_synapses)
    with ticking_bar("Simulating", progress) as bar:
        total = float(experiment.duration)
        runs = _Runs(
            experiment,
            checks.seed(seed),
            checked_max_rate(max_rate),
            lambda elapsed: bar.update(elapsed / total - bar.n),
        )
        # What the script prints, it has printed when it was read.
        with chdir(experiment._folder), redirect_stdout(io.StringIO()):
            runs.session.follow(experiment._arguments)
    if len(runs.recordings) < len(experiment.phases):
        raise runs.changed()
    return runs.recordings


class _Runs:
    """Simulates the phases as a session reaches them."""

    def __init__(
        self,
        experiment: Experiment,
        seed: int,
        max_rate: float | None,
        report: Callable[[float], object],
    ) -> None:
        self._experiment, self._max_rate, self._report = experiment, max_rate, report
        self._phases = {p._source.run: p for p in experiment.phases if p._source is not None}
        if len(self._phases) < len(experiment.phases):
            raise ValueError("experiment does not come from a script. Use bridge.read_script.")
        self._seed, self._seeds = seed, wiring_seeds(seed, max(self._phases) + 1)
        self._elapsed = 0.0
        self.recordings: list[Recording] = []
        self.session = Session(experiment.script, self._simulate)

    def changed(self) -> ScriptError:
        """Return the error for a script that has not done what it did when it was read."""
        return ScriptError(
            f"{self._experiment.script} has other runs than when it was read. Read it again if it "
            "has changed, and give a seed to each of its own random generators."
        )

    def _simulate(self, network: Network, duration: float, names: Mapping[str, Any]) -> None:
        number, guard = len(self.session.runs) - 1, self.session.guard
        phase, end = self._phases.get(number), network.t_ + duration
        if phase and not math.isclose(float(phase.duration), duration):
            raise self.changed()
        members = self._members(network, phase) if phase else {}
        places = {group.name: Place(group, 0, len(group)) for group, _ in members.values()}
        watch = None
        if places:
            report = lambda time: self._report(self._elapsed + time)  # noqa: E731
            watch = Watch(Assembly([], [places]), self._max_rate, True, network.stop, report)
            network.objects |= {watch, *watch.recorders.values()}
        self._run(network, duration, names, self._seeds[number])
        stopped = watch.runaway.get(0, ()) if watch else ()
        if not stopped and network.t_ < end - 1e-9:
            raise UnsupportedError(
                f"an operation stopped the run in line {self.session.runs[-1].line} at "
                f"{network.t}, which reading cannot foresee. Make the operation inactive."
            )
        if phase:
            whole = watch.trains(duration)[0] if watch else {}
            spikes = {p.name: _no_spikes(p.size, duration) for p in phase.circuit.populations}
            spikes |= {n: spikes_of(whole[group.name], own) for n, (group, own) in members.items()}
            runaway = tuple(name for name, (group, _) in members.items() if group.name in stopped)
            self.recordings.append(
                Recording(spikes, transient=0 * second, runaway=runaway, seed=self._seed)
            )
            self._elapsed += duration
        if number == max(self._phases):
            guard.final = True
            guard.halt("has made all its runs")

    def _members(self, network: Network, phase: Phase) -> dict[str, tuple[Any, Any]]:
        """Return the group and the neurons of each population that is not silent."""
        assert phase._source is not None
        groups = (item for item in network.objects if isinstance(item, NeuronGroup | PoissonGroup))
        numbered = {self.session.serials.get(id(group)): group for group in groups}
        places = {n: own for n, own in phase._source.members.items() if n not in phase.silent}
        if any(len(numbered.get(serial, ())) <= part.max() for serial, part in places.values()):
            raise self.changed()
        return {name: (numbered[serial], part) for name, (serial, part) in places.items()}

    def _run(self, network: Network, duration: float, names: Mapping[str, Any], seed: int) -> None:
        for item in network.objects:
            enrol(item, network.id)
        # The script's own draws between the runs must be those that it made without them.
        state = random.getstate()
        try:
            with private_runtime(seed), writes_discarded():
                REAL_RUN(network, duration * second, namespace=names)
        except ForbiddenError as error:
            raise UnsupportedError(
                f"the run in line {self.session.runs[-1].line} {error}, which a comparison must "
                "not do. Make the operation that does so inactive."
            ) from error
        finally:
            random.setstate(state)


def _no_spikes(size: int, duration: float) -> SpikeTrains:
    return SpikeTrains(np.zeros(size + 1, np.int64), np.empty(0), duration)


def lasting_populations(experiment: Experiment) -> list[str]:
    """Return the populations that all phases have, with one size."""
    sizes = [{(p.name, p.size) for p in own.circuit.populations} for own in experiment.phases]
    common = {name for name, _ in set.intersection(*sizes)}
    if not common:
        raise UnsupportedError(
            f"the networks of {experiment.script.name} have no population of the same name and "
            "size in common. Compare the circuit of one phase at a time."
        )
    return [name for name in experiment.phases[0].circuit.names if name in common]


def joined(recordings: Sequence[Recording], names: Sequence[str], transient: Any) -> Recording:
    """Return the spikes of some populations through all phases, in the elapsed time."""
    *starts, end = np.cumsum([0.0, *(float(own.duration) for own in recordings)])
    spikes = {}
    for name in names:
        trains = [own.spikes[name] for own in recordings]
        neurons = np.concatenate([own._neurons for own in trains])
        times = np.concatenate([own._times + at for own, at in zip(trains, starts, strict=True)])
        spikes[name] = spike_trains(
            (neurons, times * second), size=len(trains[0]), duration=end * second
        )
    runaway = tuple(dict.fromkeys(name for own in recordings for name in own.runaway))
    return Recording(spikes, transient=transient, runaway=runaway, seed=recordings[0].seed)
