"""The jump theory's populations at a working point: their response to small and large input."""

from functools import cached_property

import numpy as np

from bridge.lowering import LoweredLIF
from bridge.theories.doubts import branching_ratios
from bridge.theories.jump.chain.cohorts import by_population, cohort_drive
from bridge.theories.jump.chain.estimate import settle
from bridge.theories.jump.chain.modulation import cohort_responses, survival_traces
from bridge.theories.jump.chain.populations import Cohort, solve_cohorts
from bridge.theories.jump.discretization import (
    PLAIN_COHORTS,
    SPLITS,
    jump_network,
    with_affordable_step,
)
from bridge.theories.records import Complexes, Response
from ratenet import checks
from ratenet.checks import Floats

# Stability and trust need the response only roughly, which these give at a fraction of the cost.
_ROUGH_REFINEMENT, _ROUGH_LEVELS = 0.5, 4
# A cohort with a smaller share of its population's spikes is left out.
_NEGLIGIBLE = 2e-3


class JumpResponse:
    """The cohorts of a circuit at given rates."""

    def __init__(self, lif: LoweredLIF, rates: Floats, *, rough: bool) -> None:
        self._lif, self._rates = lif, rates
        stepped = with_affordable_step(lif)
        self._dt = dt = stepped.dt
        refinement, splits = (_ROUGH_REFINEMENT, SPLITS - 1) if rough else (1.0, SPLITS)
        net = jump_network(stepped, dt, cohorts=PLAIN_COHORTS, refinement=refinement, splits=splits)
        if rough:
            net = net._replace(levels=np.minimum(net.levels, _ROUGH_LEVELS))
        self.net = net
        self._last: tuple[Floats, tuple[Floats, Complexes]] | None = None
        activity = settle(net, rates * dt, lif.external * dt)
        self._cohorts = [solve_cohorts(net, activity, k) for k in range(len(net.population))]

    @property
    def response(self) -> Response:
        """The response of each population to its links, and to volleys."""
        branching = branching_ratios(self._lif, self.susceptibility)
        return Response(self._links, self._spectrum, 0.5 / self._dt, branching)

    @property
    def susceptibility(self) -> Floats:
        """The largest share of each population that a kick fires, per unit of its voltage.

        The density falls towards threshold, so a volley finds more than a single spike does.
        """
        kicks = np.linspace(0.05, 0.5, 10)
        fired, net, gaps = np.zeros((len(self._rates), len(kicks))), self.net, self._lif.gap
        for k, gap, cohorts in zip(net.population, net.gap, self._cohorts, strict=True):
            for _, share, _, _, state in cohorts:
                if state:
                    within = np.cumsum(state.mass[::-1])
                    cells = np.arange(1, len(within) + 1) / len(state.restarts)
                    depths = state.chain.grid.depth(cells) * gap / gaps[k]
                    fired[k] += share * np.interp(kicks, depths, within)
        return (fired / kicks).max(axis=1) / gaps

    def _links(self, frequencies: Floats) -> Complexes:
        net = self.net
        step = np.exp(-2j * np.pi * self._dt * frequencies)[:, None]
        filtered = self._transforms(frequencies)[1] * (1 - net.memory) / (1 - net.memory * step)
        filtered *= net.wiring["share"]
        return filtered @ (net.link[:, None] == np.arange(len(self._lif.target)))

    def _spectrum(self, frequencies: Floats) -> Floats:
        return self._transforms(frequencies)[0] / self._dt

    def _transforms(self, frequencies: Floats) -> tuple[Floats, Complexes]:
        """Return the spectrum [frequency, population] and the response [frequency, channel]."""
        angles = 2 * np.pi * self._dt * np.asarray(frequencies, dtype=float)
        # The loop, the noise and the spectrum are each asked for at the same frequencies.
        if (last := self._last) is None or not np.array_equal(last[0], angles):
            last = self._last = angles, self._at(angles)
        return last[1]

    def _at(self, angles: Floats) -> tuple[Floats, Complexes]:
        net = self.net
        # A few complex arrays [cohort, channel, frequency] of one kind, and the results.
        widest = max(map(len, self._cohorts)) * (1 + np.diff(net.first).max())
        checks.size(
            len(angles) * (8 * widest + 6 * len(net.link) + len(self._rates)),
            f"the response at {len(angles)} frequencies",
            "Ask for fewer frequencies at a time.",
        )
        spectrum = np.zeros((len(angles), len(self._rates)))
        response = np.zeros((len(angles), len(net.link)), complex)
        for k, (traces, firing, shares, spike_shares) in self._traces.items():
            own, responses = cohort_responses(traces, firing, net.dead_steps[k], angles)
            spectrum[:, net.population[k]] += shares @ own
            response[:, net.first[k] : net.first[k + 1]] = np.einsum(
                "kc,kcf->fc", spike_shares, responses
            )
        return spectrum, response

    @cached_property
    def _scale(self) -> Floats:
        """The rates over those of the chains, which lack the effect of regular trains.

        The response is nearly proportional to the rate, and at an instability each percent counts.
        """
        firing = [sum(cohort.share * cohort.firing for cohort in own) for own in self._cohorts]
        return np.clip(self._rates * self._dt / (by_population(self.net, firing) + 1e-300), 0.5, 2)

    @cached_property
    def _traces(self) -> dict[int, tuple[list[tuple[Floats, Floats]], Floats, Floats, Floats]]:
        """By kind: its cohorts' traces, firing, share of neurons, and of each channel."""
        found = {}
        for k, cohorts in enumerate(self._cohorts):
            floor = _NEGLIGIBLE * sum(cohort.share * cohort.firing for cohort in cohorts)
            mean = sum(cohort.share * cohort.counts for cohort in cohorts) / self.net.portion[k]
            if active := [cohort for cohort in cohorts if cohort.share * cohort.firing > floor]:
                shares = (
                    np.array([cohort.share for cohort in active])
                    * self._scale[self.net.population[k]]
                )
                relative = (np.array([cohort.counts for cohort in active]) + 1e-30) / (mean + 1e-30)
                found[k] = (
                    [self._survival(k, cohort) for cohort in active],
                    np.array([cohort.firing for cohort in active]),
                    shares,
                    shares[:, None] * relative,
                )
        return found

    def _survival(self, kind: int, cohort: Cohort) -> tuple[Floats, Floats]:
        assert cohort.state is not None
        steps = 1e-4 * (cohort.counts + 1 - cohort.drive.decay)
        changed = [
            (cohort_drive(self.net, kind, counts), step)
            for counts, step in zip(cohort.counts + np.diag(steps), steps, strict=True)
        ]
        return survival_traces(cohort.drive, cohort.state, changed)
