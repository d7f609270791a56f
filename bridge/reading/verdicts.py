"""Judge the structure of the same synapses only once, while the runs of a script are read."""

import hashlib
from collections.abc import Callable, Hashable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, TypeVar

import numpy as np

T = TypeVar("T")
_VERDICTS: ContextVar[dict[Hashable, Any] | None] = ContextVar("verdicts", default=None)


@contextmanager
def verdicts_kept() -> Iterator[None]:
    """Let `judged` remember its answers."""
    token = _VERDICTS.set({})
    try:
        yield
    finally:
        _VERDICTS.reset(token)


def judged(test: Callable[[], T], topic: Hashable, bundle: Any, sides: Iterable[Any]) -> T:
    """Return the result of a test of a bundle's structure, which no scale of weights alters."""
    if (verdicts := _VERDICTS.get()) is None:
        return test()
    places = (own for side in sides for own in (side.partition.labels, *side.positions.values()))
    if (key := (topic, bundle.fingerprint, digest(places))) not in verdicts:
        verdicts[key] = test()
    return verdicts[key]  # type: ignore[no-any-return]


def digest(arrays: Iterable[Any]) -> tuple[bytes, ...]:
    """Return what tells some arrays from others."""
    every = (np.ascontiguousarray(array).data for array in arrays)
    return tuple(hashlib.sha1(data, usedforsecurity=False).digest() for data in every)
