"""Lay text out for a terminal: paragraphs, tables and small pictures."""

import shutil
import textwrap
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self, TextIO

import numpy as np

#: Cells by the heading of their column.
Columns = Mapping[str, Sequence[str]]

_NARROWEST, _WIDEST, _GAP = 40, 100, "   "
_BLOCKS, _ASCII_BLOCKS = "▁▂▃▄▅▆▇█", "_.-=+*#@"
_ASCII = {"±": "+-", "°": " deg", "χ": "chi"}


@dataclass(frozen=True)
class Terminal:
    """The width of a stream, and whether it can show more than ASCII."""

    width: int = _WIDEST
    encoding: str = "utf-8"

    @classmethod
    def of(cls, stream: TextIO) -> Self:
        """Return that of a stream; one that is no terminal has the greatest width."""
        width = shutil.get_terminal_size((_WIDEST, 24)).columns
        return cls(min(max(width, _NARROWEST), _WIDEST), stream.encoding or "utf-8")

    def paragraph(self, text: str, first: str = "", others: str | None = None) -> list[str]:
        """Return the lines of a text, which begin with `first` and then with `others`."""
        return textwrap.wrap(
            self.printable(text),
            self.width,
            initial_indent=first,
            subsequent_indent=" " * len(first) if others is None else others,
            break_on_hyphens=False,
        )

    def items(self, heading: str, items: Iterable[str]) -> list[str]:
        """Return a list under a heading; nothing if it is empty."""
        lines = [line for item in items for line in self.paragraph(item, "  - ")]
        return [heading, *lines] if lines else []

    def message(self, text: str) -> str:
        """Return a message whose lines are wrapped, each under its own indentation."""
        parts = ((line.lstrip(" -"), line) for line in text.splitlines())
        wrapped = (self.paragraph(own, line[: len(line) - len(own)]) for own, line in parts)
        return "\n".join("\n".join(lines) for lines in wrapped)

    def table(self, columns: Columns, keys: int = 1) -> list[str]:
        """Return a table. Columns that do not fit go below, beside the first `keys` again."""
        padded = [_padded(*map(self.printable, (name, *cells))) for name, cells in columns.items()]
        blocks = [padded[: keys + 1]]
        for column in padded[keys + 1 :]:
            if sum(len(own[0]) + len(_GAP) for own in (*blocks[-1], column)) > self.width:
                blocks.append(padded[:keys])
            blocks[-1].append(column)
        lines = [line for block in blocks for line in ("", *_rows(block))]
        return lines[1:]

    def sparkline(self, values: Any, top: float) -> str:
        """Return one character for each value from 0 to `top`, and a space for NaN."""
        blocks = _BLOCKS if self._can_show(_BLOCKS) else _ASCII_BLOCKS
        levels = np.clip(np.asarray(values) / (top or 1.0) * len(blocks), 0, len(blocks) - 1)
        return "".join(" " if np.isnan(level) else blocks[int(level)] for level in levels)

    def printable(self, text: str) -> str:
        """Return a text in characters that the stream has."""
        if self._can_show(text):
            return text
        text = text.translate(str.maketrans(_ASCII))
        return text.encode(self.encoding, "backslashreplace").decode(self.encoding)

    def _can_show(self, text: str) -> bool:
        return text.encode(self.encoding, "replace").decode(self.encoding) == text


def is_numeric(cells: Iterable[str]) -> bool:
    """Return whether a column holds numbers, perhaps with an error bar or a unit."""
    return all(not cell or cell.lstrip("+-")[:1].isdigit() or cell == "-" for cell in cells)


def _padded(heading: str, *cells: str) -> list[str]:
    """Return a column in cells of one width, with its error bars one below the other."""
    sign = " ± " if any(" ± " in cell for cell in cells) else " +- "
    tails = [len(cell) - len(cell.partition(sign)[0]) for cell in cells]
    numeric = is_numeric(cells)
    if numeric:
        cells = tuple(c + " " * (max(tails) - tail) for c, tail in zip(cells, tails, strict=True))
    width = max(map(len, (heading, *cells)))
    return [cell.rjust(width) if numeric else cell.ljust(width) for cell in (heading, *cells)]


def _rows(columns: list[list[str]]) -> Iterator[str]:
    return (f"  {_GAP.join(row)}".rstrip() for row in zip(*columns, strict=True))


class Prefixed:
    """A stream that begins each line with the name of the script that writes it."""

    def __init__(self, stream: TextIO, name: str) -> None:
        self._stream, self._prefix, self._is_at_start = stream, f"{name} | ", True

    def write(self, text: str) -> int:
        """Pass a text on."""
        for line in text.splitlines(keepends=True):
            self._stream.write(self._prefix * self._is_at_start + line)
            self._is_at_start = line.endswith(("\n", "\r"))
        return len(text)

    def close(self) -> None:
        """End a line that the script has left open. The stream itself stays open."""
        self.write("" if self._is_at_start else "\n")
        self._stream.flush()

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)
