"""Put the script's own names on a figure, as plain text."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def put_titles(figure: "Figure", titles: Mapping[str, str]) -> None:
    """Replace each name that stands alone in a legend, a title, a label or at a tick."""
    # Between two dollar signs, matplotlib would read a formula.
    plain = {name: title.replace("$", r"\$") for name, title in titles.items()}
    for ax in figure.axes:
        legend = ax.get_legend()
        for text in (ax.title, *ax.texts, *(legend.get_texts() if legend else ())):
            text.set_text(plain.get(text.get_text(), text.get_text()))
        for axis in (ax.xaxis, ax.yaxis):
            labels = [label.get_text() for label in axis.get_ticklabels()]
            if plain.keys() & labels:
                axis.set_ticks(axis.get_ticklocs(), [plain.get(own, own) for own in labels])
