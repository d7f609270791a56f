"""A circuit as populations and the arrows between them."""

from typing import TYPE_CHECKING, Any

import numpy as np

from ratenet.checks import Floats
from spiking.circuits.circuit import Circuit

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_CIRCLES, _MOST_ARROWS = 10, 40
_EXCITES, _INHIBITS, _UNKNOWN = "#c8453c", "#2f6db5", "0.55"


def is_crowded(circuit: Circuit) -> bool:
    """Return whether arrows would hide one another, so that the diagram is a matrix."""
    pairs = {(link.source, link.target) for link in circuit.projections}
    return len(circuit.names) > _MOST_CIRCLES or len(pairs) > _MOST_ARROWS


def plot_diagram(circuit: Circuit, strengths: Floats | None, ax: "Axes") -> "Axes":
    """Draw the populations on a circle. `strengths` [post, pre] colour the arrows, if known."""
    count, index = len(circuit.names), circuit.names.index
    strengths = np.zeros((count, count)) if strengths is None else np.nan_to_num(strengths)
    shares = strengths / (np.abs(strengths).max() or 1)
    pairs = sorted({(index(link.target), index(link.source)) for link in circuit.projections})
    if is_crowded(circuit):
        return _matrix(circuit, pairs, shares, ax)
    from matplotlib.patches import Circle

    # Places are complex numbers, and each is also the direction away from the middle.
    outwards = np.exp(1j * (np.pi - 2 * np.pi * np.arange(count) / count))
    places, radius = outwards * (count > 1), 0.26 if count <= 4 else 0.17
    is_row = count <= 2
    for post, pre in sorted(pairs, key=lambda pair: abs(shares[pair])):
        if post == pre:
            path = _loop(places[pre], outwards[pre] * (1 if is_row else np.exp(1.15j)), radius)
        else:
            path = _arc(places[pre], places[post], radius)
        _arrow(ax, path, shares[post, pre])
    driven = {source.target for source in circuit.inputs}
    for k, own in enumerate(circuit.populations):
        centre = (places[k].real, places[k].imag)
        ax.add_patch(Circle(centre, radius, facecolor="w", edgecolor=f"C{k}", lw=2.5, zorder=3))
        ax.text(*centre, str(own.size), ha="center", va="center", fontsize=8, zorder=4)
        _name(ax, own.name, places[k], -1j if is_row else outwards[k], radius)
        if own.name in driven:
            way = 1j if is_row else outwards[k] * np.exp(-1.15j)
            _arrow(ax, places[k] + way * radius * np.linspace(2.3, 1.1, 9), 0.05, "k")
    ax.set(xlim=(-1.8, 1.8), ylim=(-0.65, 0.7) if is_row else (-1.55, 1.55), aspect="equal")
    ax.set_axis_off()
    return ax


def _arc(start: complex, end: complex, radius: float) -> Any:
    """Return a bent path between two rims, so that the way back does not cover it."""
    along = np.linspace(0, 1, 200)
    path = start + (end - start) * (along + 0.36j * along * (1 - along))
    return path[(np.abs(path - start) > 1.1 * radius) & (np.abs(path - end) > 1.2 * radius)]


def _loop(place: complex, way: complex, radius: float) -> Any:
    path = place + way * radius * (1.45 + 0.7 * np.exp(1j * np.linspace(-np.pi, np.pi, 100)))
    return path[np.abs(path - place) > 1.15 * radius]


def _arrow(ax: "Axes", path: Any, share: float, colour: str = "") -> None:
    """Draw a path that ends in a point if it excites, and in a dot if it inhibits."""
    from matplotlib.markers import MarkerStyle

    colour = colour or (_EXCITES if share > 0 else _INHIBITS if share < 0 else _UNKNOWN)
    width = 0.7 + 2.6 * np.sqrt(abs(share)) if share else 1.2
    ax.plot(path.real, path.imag, color=colour, lw=width, alpha=0.8, solid_capstyle="butt")
    heading = np.angle(path[-1] - path[-3], deg=True)
    head = MarkerStyle("o") if share < 0 else MarkerStyle(">").rotated(deg=heading)
    ax.plot(path[-1].real, path[-1].imag, marker=head, color=colour, ms=3 + 1.6 * width, mew=0)


def _name(ax: "Axes", name: str, place: complex, way: complex, radius: float) -> None:
    where = place + way * radius * 1.35
    sides = np.sign(np.round([1.5 * way.real, 1.5 * way.imag])).astype(int)
    across, up = ("center", "left", "right")[sides[0]], ("center", "bottom", "top")[sides[1]]
    backing = {"facecolor": "w", "edgecolor": "none", "alpha": 0.8, "pad": 1}
    ax.text(where.real, where.imag, name, ha=across, va=up, fontsize=9, bbox=backing, zorder=5)


def _matrix(circuit: Circuit, pairs: list[tuple[int, int]], shares: Floats, ax: "Axes") -> "Axes":
    count = len(circuit.names)
    for post, pre in pairs:
        share = shares[post, pre]
        colour = _EXCITES if share > 0 else _INHIBITS if share < 0 else _UNKNOWN
        depth = 0.25 + 0.75 * np.sqrt(abs(share))
        ax.fill_between([pre - 0.45, pre + 0.45], post - 0.45, post + 0.45, fc=colour, alpha=depth)
    named = np.arange(0, count, -(-count // 24))
    ax.set_xticks(named, [circuit.names[k] for k in named], rotation=90, fontsize=8)
    ax.set_yticks(named, [circuit.names[k] for k in named], fontsize=8)
    ax.set(xlim=(-0.5, count - 0.5), ylim=(count - 0.5, -0.5), xlabel="from", ylabel="onto")
    return ax
