"""How results and progress appear in a terminal and in a notebook."""

from __future__ import annotations

import html
import sys
import threading
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

from tqdm.auto import tqdm

from ratenet.lazy import pd
from ratenet.wording import merged, titled


class Report:
    """Base of results that print as a headline, a table and notes.

    Dataclasses that derive from it need ``repr=False``.
    """

    def _headline(self) -> str:
        raise NotImplementedError

    def _table(self) -> pd.DataFrame | None:
        return None

    def _notes(self) -> Sequence[str]:
        return ()

    def _titles(self) -> Mapping[str, str]:
        """Return what to print for each name; a result with a `circuit` prints as that does."""
        circuit = getattr(self, "circuit", None)
        return circuit._titles() if isinstance(circuit, Report) else {}

    def _shown(self) -> tuple[str, pd.DataFrame | None, list[str]]:
        """Return the headline, the table and the notes, with titles and without repetition."""
        titles, table = self._titles(), self._table()

        def cell(value: Any) -> Any:
            return titled(value, titles) if isinstance(value, str) else value

        if table is not None and any(name != title for name, title in titles.items()):
            table = table.map(cell).rename(columns=cell)
        notes = [titled(note, titles) for note in merged(self._notes(), titles)]
        return titled(self._headline(), titles), table, notes

    def __repr__(self) -> str:
        headline, table, notes = self._shown()
        lines = [headline]
        if table is not None and len(table):
            lines.append(table.to_string(index=False, max_rows=40, float_format=_number))
        return "\n".join([*lines, *(f"- {note}" for note in notes)])

    def _repr_html_(self) -> str:
        headline, table, notes = self._shown()
        parts = [f"<p><b>{html.escape(headline)}</b></p>"]
        if table is not None and len(table):
            parts.append(table.to_html(index=False, max_rows=40, float_format=_number))
        if items := "".join(f"<li>{html.escape(note)}</li>" for note in notes):
            parts.append(f"<ul>{items}</ul>")
        return "".join(parts)


def progress_bar(
    items: Iterable[Any] | None = None, *, label: str, show: bool | None = None, **options: Any
) -> tqdm:
    """Return a tqdm bar. With ``show=None`` it appears after 2 s, in a terminal or a notebook."""
    delay = 2.0 if show is None else 0.0
    return tqdm(
        items,
        desc=label,
        disable=not (_is_watched() if show is None else show),
        delay=delay,
        leave=False,
        mininterval=0.3,
        **options,
    )


@contextmanager
def ticking_bar(label: str, show: bool | None, **options: Any) -> Iterator[tqdm]:
    """Yield a bar from 0 to 1 whose clock keeps running while a compiler holds up the work.

    `options` go to tqdm.
    """
    layout = "{desc}: {percentage:3.0f}%|{bar}| [{elapsed}<{remaining}]"
    options = {"total": 1.0, "miniters": 0, "bar_format": layout, **options}
    done = threading.Event()
    with progress_bar(label=label, show=show, **options) as bar:

        def tick() -> None:
            while not done.wait(0.5):
                bar.update(0)

        ticker = threading.Thread(target=tick, daemon=True)
        ticker.start()
        try:
            yield bar
        finally:
            done.set()
            ticker.join()


def _is_watched() -> bool:
    """Return whether a bar would be drawn in place, and not pile up in a file or a pipe."""
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    return hasattr(shell, "kernel") or bool(getattr(sys.stderr, "isatty", bool)())


def _number(value: float) -> str:
    return f"{value:.4g}"
