"""Pseudo-arclength continuation of any curve G(z) = 0, through folds and corners (Keller 1977).

G has one equation fewer than z has coordinates. Scale z so that the box is about 1 wide.
"""

import itertools
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np
from scipy.optimize import brentq

from ratenet.analysis.newton import equilibrated
from ratenet.checks import Floats

_MIN_STEP = 1e-8
_MAX_TURN = 0.15
#: A branch point is crossed with a step below this, so that a narrow gap is not taken for one.
_CROSSING_STEP = 1e-4


class Problem(Protocol):
    """A system of equations in a box."""

    low: Floats
    high: Floats

    def residual(self, z: Floats) -> Floats:
        """Return G(z)."""

    def jacobian(self, z: Floats) -> Floats:
        """Return the derivative of G, with one more column than rows."""


@dataclass
class Node:
    """A point of a curve. A corner is two nodes at one place; the next one has `turned`."""

    z: Floats
    tangent: Floats
    orientation: float
    tests: Floats
    corner: bool = False
    turned: bool = False


@dataclass
class Path:
    """A curve, and its ends' causes.

    These are "boundary", "closed", "stopped", "repeats", "stalled" or "too long".
    """

    nodes: list[Node]
    ends: list[str]

    @property
    def points(self) -> Floats:
        """The nodes' coordinates."""
        return np.array([node.z for node in self.nodes])


@dataclass
class Follower:
    """Follows the curves of a problem, and locates the zeros of test functions on them.

    Attributes
    ----------
    tests
        Maps a point, its unit tangent and its Jacobian to test values. Exact zeros have no sign.
    stop
        Ends a curve at a node for which it is true.
    is_solution
        Tests the point beyond a corner, where the corrector may have settled on a pole.
    repeats
        Whether a step between two points passes one beyond which the curve is its own image
        under a symmetry. The curve ends just before it.
    """

    problem: Problem
    tests: Callable[[Floats, Floats, Floats], Floats] = lambda z, tangent, jacobian: np.empty(0)
    stop: Callable[[Node], bool] = lambda node: False
    max_step: float = 0.02
    max_nodes: int = 20_000
    tolerance: float = 1e-11
    is_solution: Callable[[Floats], bool] = lambda z: True
    repeats: Callable[[Floats, Floats], bool] = lambda a, b: False
    _random: Any = field(default_factory=lambda: np.random.default_rng(0))

    def follow(self, z: Floats) -> Path | None:
        """Return the curve through the solution `z`, or None if its direction is not unique."""
        with np.errstate(all="ignore"):
            tangent = self._null_vector(z)
            first = None if tangent is None else self.node(z, tangent)
            if first is None:
                return None
            nodes, end = self._walk(first, 1)
            if end == "closed":
                return Path(self._refined(nodes), [end, end])
            back, start = self._walk(first, -1)
            return Path(self._refined(back[:0:-1] + nodes), [start, end])

    def zeros(self, path: Path) -> Iterator[tuple[int, Node, Node, Node]]:
        """Yield the test's index, the node at its zero, and the nodes before and after it."""
        nodes, signs = path.nodes, np.sign([node.tests for node in path.nodes])
        for index, column in enumerate(signs.T):
            for k, later in itertools.pairwise(np.flatnonzero(np.abs(column) == 1)):
                if column[k] != column[later]:
                    before, after = nodes[k], nodes[later]
                    known = later > k + 1 or (before.corner and after.corner)
                    found = nodes[k + 1] if known else self._locate(before, after, index)
                    yield index, found, before, after
                    if later > k + 2:  # the test is zero along a stretch, which has two ends
                        yield index, nodes[later - 1], before, after

    def covers(self, path: Path, points: Floats) -> Any:
        """Return whether each of the solutions `points` lies on `path`."""
        corners = path.points
        chords = np.diff(corners, axis=0, append=corners[-1:])
        lengths = np.maximum((chords**2).sum(axis=1), 1e-300)
        covered = np.zeros(len(points), dtype=bool)
        for k, z in enumerate(points):
            along = np.clip(((z - corners) * chords).sum(axis=1) / lengths, 0, 1)
            feet = corners + along[:, None] * chords
            gaps = np.linalg.norm(feet - z, axis=1)
            near = gaps.argmin()
            if gaps[near] < 1e-6:
                covered[k] = True
            elif gaps[near] < _MAX_TURN * np.sqrt(lengths[near]):
                on_path = self.correct(feet[near], chords[near] / np.sqrt(lengths[near]))
                covered[k] = on_path is not None and np.abs(on_path - z).max() < 1e-6
        return covered

    def correct(self, z: Floats, normal: Floats) -> Floats | None:
        """Return the solution near `z` in the plane across `normal`, or None."""
        previous = np.inf
        for _ in range(12):
            matrix, rows = equilibrated(self.problem.jacobian(z))
            residual = np.append(self.problem.residual(z) / rows, 0)
            if np.abs(residual).max() < 1e-16:
                return z
            step = _solve(np.vstack([matrix, normal]), residual)
            size = np.abs(step).max()
            if size < self.tolerance:
                return z - step
            if not size < 0.8 * previous:
                return z if size < 100 * self.tolerance else None
            z, previous = z - step, size
        return None

    def node(self, z: Floats, heading: Floats) -> Node | None:
        """Return the node at a solution, with the tangent that continues `heading`."""
        jacobian = self.problem.jacobian(z)
        bordered = np.vstack([equilibrated(jacobian)[0], heading])
        if not np.isfinite(bordered).all():
            return None
        tangent = _solve(bordered, np.eye(1, len(z), len(z) - 1)[0])
        tangent = tangent / np.linalg.norm(tangent) if np.isfinite(tangent).all() else heading
        return Node(z, tangent, np.linalg.slogdet(bordered)[0], self.tests(z, tangent, jacobian))

    def _walk(self, first: Node, sense: int) -> tuple[list[Node], str]:
        """Walk along the tangent, or against it if `sense` is -1; tangents keep their sense."""
        nodes, step = [first], self.max_step / 8
        low, high = self.problem.low, self.problem.high
        while len(nodes) < self.max_nodes:
            last = nodes[-1]
            # Looking past the step's end keeps a node from landing on the point itself.
            if self.repeats(last.z, last.z + 1.5 * sense * step * last.tangent):
                if 1.5 * step < _CROSSING_STEP:
                    return nodes, "repeats"
                step /= 3
                continue
            new = self._advance(last, sense * step)
            if new is None and step > _MIN_STEP:
                step /= 3
                continue
            if new is None:
                if turn := self._turn_corner(last, sense):
                    nodes += turn
                    step = self.max_step / 64
                    if self.stop(turn[-1]):
                        return nodes[:-2], "stopped"
                    continue
                at_face = np.minimum(last.z - low, high - last.z) < 1e-6
                return nodes, "boundary" if (
                    at_face & (abs(last.tangent) > 1e-3)
                ).any() else "stalled"
            if ((new.z < low - 1e-9) | (new.z > high + 1e-9)).any():
                return nodes + self._land(last, new), "boundary"
            if len(nodes) > 4 and _passes(last, new, first):
                return [*nodes, first], "closed"
            nodes.append(new)
            if self.stop(new):
                return nodes, "stopped"
            if _angle(last.tangent, new.tangent) < _MAX_TURN / 2:
                step = min(1.7 * step, self.max_step)
        return nodes, "too long"

    def _advance(self, last: Node, step: float) -> Node | None:
        guess = last.z + step * last.tangent
        z = self.correct(guess, last.tangent)
        if z is None or np.linalg.norm(z - guess) > _MAX_TURN * abs(step) / 2 + 10 * self.tolerance:
            return None
        new = self.node(z, last.tangent)
        if new is None or _angle(last.tangent, new.tangent) > _MAX_TURN:
            return None
        return None if new.orientation != last.orientation and abs(step) > _CROSSING_STEP else new

    def _turn_corner(self, last: Node, sense: int) -> list[Node]:
        """Find the way on from a kink, with the Jacobian of its far side; [] if there is none."""
        probes = [sense * last.tangent, *self._random.standard_normal((8, len(last.z)))]
        for probe, reach in itertools.product(probes, (1e-6, 1e-4)):
            beyond = self._null_vector(last.z + 0.2 * reach * probe)
            if beyond is None:
                continue
            for heading in (beyond, -beyond) if beyond @ last.tangent > 0 else (-beyond, beyond):
                guess = last.z + sense * reach * heading
                z = self.correct(guess, heading)
                if z is None or np.linalg.norm(z - guess) > reach / 2:
                    continue
                new = self.node(z, heading)
                if new is None or _angle(new.tangent, -last.tangent) < 1e-4:
                    continue
                if _angle(new.tangent, heading) < _MAX_TURN and self.is_solution(z):
                    lines = np.column_stack([last.tangent, new.tangent])
                    ahead = np.linalg.lstsq(lines, z - last.z, rcond=1e-3)[0][0]
                    tip = last.z + np.clip(ahead, -3 * _MIN_STEP, 3 * _MIN_STEP) * last.tangent
                    sides = [
                        Node(tip, n.tangent, n.orientation, n.tests, True) for n in (last, new)
                    ]
                    new.turned = True
                    return [*sides, new]
        return []

    def _land(self, last: Node, outside: Node) -> list[Node]:
        """Return the node where the curve leaves the box, unless `last` is already there."""
        chord = outside.z - last.z
        excess = outside.z - outside.z.clip(self.problem.low, self.problem.high)
        shares = np.where(np.abs(excess) > 1e-9, excess / chord, 0)
        face = int(shares.argmax())
        z = self.correct(outside.z - shares[face] * chord, np.eye(1, len(chord), face)[0])
        if z is None or shares[face] > 1 - 1e-9:
            return []
        landed = self.node(z, last.tangent)
        return [landed] if landed else []

    def _within(self, before: Node, after: Node, s: float) -> Node:
        """Return the node at the fraction `s` of the way between two neighbours."""
        chord = after.z - before.z
        length = np.linalg.norm(chord)
        bow = (1 - s) * (length * before.tangent - chord) - s * (length * after.tangent - chord)
        guess = before.z + s * chord + s * (1 - s) * bow
        z = self.correct(guess, chord / length)
        # At a branch point the corrector is singular, and the cubic is the better estimate.
        near = z is not None and np.linalg.norm(z - guess) < _MAX_TURN * length / 8
        return self.node(z if near and z is not None else guess, chord / length) or before

    def _locate(self, before: Node, after: Node, index: int) -> Node:
        def test(s: float) -> float:
            node = before if s == 0 else after if s == 1 else self._within(before, after, s)
            return float(np.nan_to_num(node.tests[index]))

        with np.errstate(all="ignore"):
            return self._within(before, after, brentq(test, 0, 1, xtol=1e-11, disp=False))

    def _refined(self, nodes: list[Node]) -> list[Node]:
        """Add nodes where a test dips towards zero, since two zeros may hide within one step."""
        for _ in range(8):
            if len(nodes) < 3:
                break
            tests = np.array([node.tests for node in nodes])
            gaps = np.linalg.norm(np.diff([node.z for node in nodes], axis=0), axis=1)[:, None]
            slopes = np.diff(tests, axis=0) / gaps
            bend = np.diff(slopes, axis=0) / (gaps[1:] + gaps[:-1])
            slope = slopes[:-1] + bend * gaps[:-1]
            middle, offset = tests[1:-1], -slope / (2 * bend)
            lowest = (slopes[:-1] * middle < 0) & (slopes[1:] * middle > 0)
            dips = lowest & ((middle + slope * offset / 2) / middle < 0.7) & (abs(offset) > 1e-8)
            added = {}
            for k, index in zip(*np.nonzero(dips), strict=True):
                cell = k + (offset[k, index] > 0)
                added[cell] = offset[k, index] / gaps[cell, 0] % 1
            if not added:
                break
            for cell in sorted(added, reverse=True):
                nodes.insert(cell + 1, self._within(nodes[cell], nodes[cell + 1], added[cell]))
        return nodes

    def _null_vector(self, z: Floats) -> Floats | None:
        matrix = equilibrated(self.problem.jacobian(z))[0]
        if not np.isfinite(matrix).all():
            return None
        _, singular, rows = np.linalg.svd(matrix)
        return None if singular[-1] < 1e-9 else rows[-1] * (1 if rows[-1, -1] >= 0 else -1)


def _solve(matrix: Floats, vector: Floats) -> Any:
    try:
        return np.linalg.solve(matrix, vector)
    except np.linalg.LinAlgError:
        return np.full(len(vector), np.nan)


def _angle(first: Floats, second: Floats) -> float:
    return float(np.linalg.norm(first - second))


def _passes(last: Node, new: Node, target: Node) -> bool:
    chord, offset = new.z - last.z, target.z - last.z
    along = offset @ chord / (chord @ chord)
    beside = np.linalg.norm(offset - along * chord) / np.linalg.norm(chord)
    return bool(0 < along <= 1 and beside < _MAX_TURN / 4 and target.tangent @ new.tangent > 0.9)
