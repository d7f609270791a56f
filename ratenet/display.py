"""How results and progress appear in a terminal and in a notebook."""

from __future__ import annotations

import html
import threading
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from tqdm.auto import tqdm

from ratenet.lazy import pd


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

    def __repr__(self) -> str:
        table = self._table()
        lines = [self._headline()]
        if table is not None and len(table):
            lines.append(table.to_string(index=False, max_rows=40, float_format=_number))
        return "\n".join([*lines, *(f"- {note}" for note in self._notes())])

    def _repr_html_(self) -> str:
        table = self._table()
        parts = [f"<p><b>{html.escape(self._headline())}</b></p>"]
        if table is not None and len(table):
            parts.append(table.to_html(index=False, max_rows=40, float_format=_number))
        if notes := "".join(f"<li>{html.escape(note)}</li>" for note in self._notes()):
            parts.append(f"<ul>{notes}</ul>")
        return "".join(parts)


def progress_bar(
    items: Iterable[Any] | None = None, *, label: str, show: bool | None = None, **options: Any
) -> tqdm:
    """Return a tqdm bar. With ``show=None`` it appears only once the work has taken 2 s."""
    delay = 2.0 if show is None else 0.0
    return tqdm(
        items,
        desc=label,
        disable=show is False,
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


def _number(value: float) -> str:
    return f"{value:.4g}"
