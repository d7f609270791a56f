"""The figures of ``ratebridge check``, with the script's own names."""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import matplotlib.style
import numpy as np
from matplotlib.figure import Figure

from bridge.cli.summary import Summary
from bridge.cli.traces import binned_traces
from bridge.plotting.comparison import plot_comparison
from bridge.plotting.prediction import plot_prediction, plot_rate_bars
from bridge.plotting.time_course import plot_time_course
from bridge.plotting.titles import put_titles
from ratenet.plotting.legends import side_legend
from spiking.circuits.printing import amount

_SIMULATED_BINS = 60
_SVG, _XLINK = "{http://www.w3.org/2000/svg}", "{http://www.w3.org/1999/xlink}"
_STYLE = {"svg.fonttype": "none", "axes.spines.top": False, "axes.spines.right": False}


@contextmanager
def own_style() -> Iterator[None]:
    """Draw with the default settings, whatever the script has made of them."""
    with matplotlib.style.context(["default", _STYLE]):
        yield


def new_axes(width: float, height: float, rows: int = 1) -> Any:
    """Return the axes of a figure of this size in inches, which pyplot does not know of."""
    return Figure((width, height), layout="constrained").subplots(rows, sharex=True)


def draw_course(summary: Summary, ax: Any) -> Any:
    """Draw the predicted time course, and the simulated one as dots."""
    assert summary.course is not None
    plot_time_course(summary.course, ax=ax)
    if summary.comparison:
        width, traces = binned_traces(summary, _SIMULATED_BINS)
        for k, rows in enumerate(traces.values()):
            times = (np.arange(rows.shape[1]) + 0.5) * float(width)
            for simulated in rows[1:]:
                ax.plot(times, simulated, "o", color=f"C{k}", markersize=2.5)
        ax.plot([], [], "ko", markersize=2.5, label=f"simulated,\nin {amount(width)} bins")
        side_legend(ax)
        ax.autoscale(axis="y")
        ax.set_ylim(bottom=0)
    return ax


def save_plot(summary: Summary, path: Path) -> None:
    """Write the time course, or else the comparison, or else the predicted rates."""
    with own_style():
        if summary.course:
            figure = draw_course(summary, new_axes(8, 4.2)).figure
        elif summary.comparison:
            figure = plot_comparison(summary.comparison, ax=new_axes(6.4, 4.8, rows=2))[0].figure
        elif answer := summary.answer if summary.phases else None:
            bars = new_axes(6.4, 4.8)
            plot_rate_bars(answer.rates, answer.uncertainty, hatched=bool(answer.reasons), ax=bars)
            figure = bars.set_title("Means over all phases").figure
        else:
            assert summary.prediction is not None
            figure = plot_prediction(summary.prediction, ax=new_axes(6.4, 4.8)).figure
        put_titles(figure, summary.titles)
        figure.savefig(path, dpi=150)


def inline_svg(figure: Figure, key: str, description: str) -> str:
    """Return a figure as an element of a page, on which `key` keeps its ids apart."""
    figure.savefig(buffer := io.BytesIO(), format="svg", dpi=160, metadata={"Date": None})
    root = ElementTree.fromstring(buffer.getvalue())
    for metadata in root.findall(f"{_SVG}metadata"):
        root.remove(metadata)
    for element in root.iter():
        element.tag = element.tag.removeprefix(_SVG)
        element.attrib = dict(_keyed(*item, key) for item in element.attrib.items())
    root.attrib |= {"role": "img", "aria-label": description}
    return ElementTree.tostring(root, encoding="unicode")


def _keyed(name: str, value: str, key: str) -> tuple[str, str]:
    name = name.removeprefix(_XLINK)
    if name == "id":
        return name, f"{key}-{value}"
    if name == "href" and value.startswith("#"):
        return name, f"#{key}-{value[1:]}"
    return name, value.replace("url(#", f"url(#{key}-")
