"""Finding and naming the bifurcations on a branch of fixed points."""

import itertools
from typing import Any, NamedTuple

import numpy as np

from ratenet.analysis.field import Field
from ratenet.analysis.newton import equilibrated
from ratenet.analysis.paths import Follower, Node, Path
from ratenet.analysis.ring_field import RingField
from ratenet.analysis.stability import in_order, spectrum
from ratenet.checks import Floats


class Event(NamedTuple):
    """A bifurcation in scaled coordinates, or a ``"pole"`` that a branch passes through.

    It is `odd` if its mode breaks the mirror symmetry of a pattern on a ring.
    """

    kind: str
    z: Floats
    smooth: bool
    turning: bool = False
    odd: bool = False


def watched_modes(field: Field, z: Floats, jacobian: Floats) -> Any:
    """Return the eigenvalues whose crossings are bifurcations, from a field's `jacobian` at `z`.

    On a ring the even modes come first, and then the odd ones. Zeros stand in for a pattern's
    rotation, and for the odd modes of a uniform state, which repeat the even ones.
    """
    if not isinstance(field, RingField):
        return spectrum(jacobian[:, :-1])
    even = field.rotations.bases[0]
    values = spectrum(even.T @ jacobian[:, :-1] @ even)
    if not field.rotations.is_uniform(z):
        values = np.append(values, in_order(field.odd_modes(z, field.whole.state_jacobian(z))[0]))
    return np.append(values, np.zeros(field.dimension - len(values)))


def branch_tests(field: Field, z: Floats, tangent: Floats, jacobian: Floats) -> Floats:
    """Return the eigenvalues' sorted real parts, and the tangent's share along the parameter.

    Unlike a determinant, these also see several eigenvalues that cross together by symmetry.
    """
    eigenvalues = watched_modes(field, z, jacobian)
    # Only rounding is removed: the margin of `growth_signs` would blur where a zero lies.
    real = np.where(abs(eigenvalues.real) > 1e-13 * abs(eigenvalues).max(), eigenvalues.real, 0)
    return np.append(real, tangent[-1] if abs(tangent[-1]) > 1e-12 else 0)


def events_on(field: Field, follower: Follower, path: Path) -> list[tuple[Event, Floats]]:
    """Return each bifurcation on a branch, with the branch's direction there."""
    found, kinked = [], field.kernel.system.switches or field.kernel.functions
    ring = field.rotations if isinstance(field, RingField) else None
    for index, node, before, after in follower.zeros(path):
        sides = [watched_modes(field, n.z, field.jacobian(n.z)) for n in (before, after)]
        odd = ring is not None and ring.bases[0].shape[1] <= index < field.dimension
        matrix = field.jacobian(node.z)
        if _at_pole(field, node, before, after):
            found.append((Event("pole", node.z, True), before.tangent))
            continue
        turns = before.tests[-1] * after.tests[-1] < 0
        ends = abs(before.tests[index]) + abs(after.tests[index])
        singular = np.linalg.svd(matrix / _row_sizes(field, before, after), compute_uv=False)[-1]
        crossing = singular < 1e-6 or before.orientation != after.orientation
        smooth = not node.corner and (abs(node.tests[index]) <= 1e-3 * ends or crossing)
        # An odd mode's rate jumps a little where it takes turns with the rotation.
        smooth = smooth or not kinked or (odd and not node.corner)
        if not smooth:
            kind = "fold" if turns else "border"
        elif (
            index < field.dimension
            and watched_modes(field, node.z, matrix)[index].imag != 0
            and any(side[index].imag != 0 for side in sides)
        ):
            kind = "hopf"
        else:
            kind = "branch point" if crossing or odd else "fold"
        z = node.z
        if ring is not None and ring.is_uniform(before.z) and ring.is_uniform(after.z):
            z = ring.uniform(z)  # at a branch point, rounding grows into a faint pattern
        found.append((Event(kind, z, smooth, turns, odd), before.tangent))
    for end, node in zip(path.ends, (path.nodes[0], path.nodes[-1]), strict=True):
        if end == "stopped":
            found.append((Event("branch point", node.z, False), node.tangent))
        elif end == "repeats":
            found.append((Event("branch point", node.z, True, True), node.tangent))
    return found


def with_joined_ends(paths: list[Path], events: list[Event]) -> list[Event]:
    """Join branches that end on the two sides of a kink with an infinite slope."""
    ends = [(path, side) for path in paths for side in (0, -1)]
    for pair in itertools.combinations(ends, 2):
        (first, a), (other, b) = sorted(pair, key=lambda end: end[0].ends[end[1]])
        z = first.nodes[a].z
        loose = first.ends[a] == "stalled" and other.ends[b] in ("stalled", "stopped")
        if loose and np.abs(z - other.nodes[b].z).max() < 1e-4:
            events = [event for event in events if np.abs(event.z - z).max() > 1e-4]
            if first.nodes[a].tangent[-1] * other.nodes[b].tangent[-1] * (1 if a == b else -1) > 0:
                events.append(Event("fold", z, False))
            first.ends[a] = other.ends[b] = "joined"
    return events


def record(events: list[Event], new: Event) -> bool:
    """Add an event unless it is known, and return whether it was news."""
    for k, old in enumerate(events):
        kinds, gap = {old.kind, new.kind}, np.abs(old.z - new.z)
        if "branch point" in kinds and "hopf" not in kinds:
            # Near a degenerate branch point, rounding blurs the state far more than the parameter.
            if gap.max() < 1e-4 or (gap.max() < 3e-3 and gap[-1] < 1e-5):
                better = new.kind == "branch point" and (
                    len(kinds) > 1 or old.turning > new.turning
                )
                events[k] = new if better else old
                return better
        elif gap.max() < 1e-7 and (len(kinds) == 1 or not (old.smooth or new.smooth)):
            return False
    events.append(new)
    return True


def without_rotations(field: RingField, events: list[Event]) -> list[Event]:
    """Keep one of the events that were met at different rotations of one pattern."""
    kept: list[Event] = []
    # The end of a branch is located less exactly than a crossing on the branch that it meets.
    for event in sorted(events, key=lambda event: event.turning):
        for k, old in enumerate(kept):
            gap = np.abs(field.rotations.sizes(old.z) - field.rotations.sizes(event.z))
            loose = event.kind == "branch point" and event.turning
            near = gap.max() < 3e-3 and gap[-1] < 1e-4 if loose else gap.max() < 1e-7
            if old.kind == event.kind and near:
                kept[k] = old._replace(odd=old.odd and event.odd)
                break
        else:
            kept.append(event)
    return kept


def side_seeds(field: Field, follower: Follower, z: Floats, tangent: Floats) -> Floats:
    """Return points of the other branches through a branch point or a corner."""
    matrix = field.jacobian(z) / _row_sizes(field, Node(z, tangent, 0, tangent))
    _, singular, rows = np.linalg.svd(np.vstack([matrix, tangent]))
    null = rows[singular <= max(1e-4, singular[-1])]
    # With symmetry, branches leave along the projections of the axes onto the null space.
    axes = null.T @ null
    axes = axes[np.linalg.norm(axes, axis=1) > 1e-3][:24] if len(null) > 1 else null
    mixed = np.random.default_rng(0).standard_normal((4 * len(null) - 4, len(null))) @ null
    seeds = []
    with np.errstate(all="ignore"):
        for direction in np.concatenate([axes, -axes, mixed]):
            unit = direction / np.linalg.norm(direction)
            seeds.append(follower.correct(z + 2e-3 * unit, unit))
    points = np.reshape([seed for seed in seeds if seed is not None], (-1, len(z)))
    return points[field.contains(points)]


def _at_pole(field: Field, node: Node, before: Node, after: Node) -> bool:
    """Return whether a test changes its sign through infinity, as where ``(p - x)/x`` has x = 0."""
    if node is before:  # the flow is undefined where the test's zero was sought
        return True
    with np.errstate(all="ignore"):
        here, *sides = (np.abs(field.jacobian(n.z)).max() for n in (node, before, after))
    return not node.corner and here > 30 * min(sides) and here > 2 * max(sides)


def _row_sizes(field: Field, *nodes: Node) -> Floats:
    """Return each equation's size near the nodes; at a branch point a whole row may vanish."""
    z = np.mean([node.z for node in nodes], axis=0)
    around = np.nan_to_num(field.jacobian(z + np.array([[0], [1e-2], [-1e-2]])), posinf=0, neginf=0)
    return equilibrated(np.abs(around).max(axis=0))[1][:, None]
