"""Make the sentences of a result short, and put the user's own names into them."""

import re
from collections.abc import Iterable, Mapping, Sequence

# So many sentences that differ in their numbers or their code become one; equal ones always do.
_ALIKE = 3
_MOST_NAMED = 4
_DETAILS = re.compile(r"'[^']*'|(?<![A-Za-z_])[-+]?\d+\.?\d*(?:e[-+]?\d+)?")


def titled(text: str, titles: Mapping[str, str]) -> str:
    """Return a text with each name replaced by its title."""
    if text in titles:
        return titles[text]
    return re.sub(r"\w+", lambda word: _title_in_prose(word[0], titles), text)


def _title_in_prose(word: str, titles: Mapping[str, str]) -> str:
    # A name such as "neurons" may be an ordinary word of the sentence; one that was made up is not.
    is_made_up = "_" in word or word.endswith(("neurongroup", "poissongroup", "generatorgroup"))
    return titles.get(word, word) if is_made_up else word


def listing(items: Sequence[str], most: int = _MOST_NAMED) -> str:
    """Return "a, b and c", or "a, b, c and 5 more" for over `most` items."""
    shown = list(items) if len(items) <= most else [*items[: most - 1], ""]
    if len(items) > most:
        shown[-1] = f"{len(items) - most + 1} more"
    return " and ".join(filter(None, [", ".join(shown[:-1]), *shown[-1:]]))


def merged(notes: Iterable[str], names: Iterable[str] = ()) -> list[str]:
    """Return each note once, with those that say the same of other things joined to the first.

    A note is about its attribute `subject`, or else about the first of `names` in it.
    """
    choice = "|".join(map(re.escape, sorted(names, key=len, reverse=True))) or "(?!)"
    name = re.compile(rf"(?<!\w)(?:{choice})(?: -> (?:{choice}))?(?!\w)")
    kinds: dict[str, dict[str, list[tuple[str, str]]]] = {}
    for note in dict.fromkeys(notes):
        if subject := getattr(note, "subject", ""):
            rest = note.partition(": ")[0] + note.partition(subject)[2]
        elif found := name.search(note, note.find(": ") + 1):
            subject, rest = found[0], f"{note[: found.start()]}\0{note[found.end() :]}"
        else:
            rest = note
        kind = _DETAILS.sub("\0", name.sub("\0", rest))
        kinds.setdefault(kind, {}).setdefault(rest, []).append((note, subject))
    joined: list[str] = []
    for wordings in kinds.values():
        every = [entry for entries in wordings.values() for entry in entries]
        joined += map(_joined, [every] if len(every) >= _ALIKE else wordings.values())
    return joined


def _joined(entries: list[tuple[str, str]]) -> str:
    (note, first), *rest = entries
    if others := [own for own in dict.fromkeys(subject for _, subject in rest) if own != first]:
        return f"{note}; likewise {listing(others)}"
    return f"{note}; and {len(rest)} more like it" if rest else note
