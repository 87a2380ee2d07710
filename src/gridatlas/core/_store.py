"""Values that are costly to make, kept within a budget of memory."""

import threading
from collections.abc import Callable, Hashable
from typing import Any, Generic, TypeVar

import numpy as np

from ._arrays import Array, Pair

_V = TypeVar("_V")


class _Entry(Generic[_V]):
    def __init__(self) -> None:
        self.lock = threading.Lock()  # held while the value is made
        self.value: _V | None = None
        self.bytes = 0


class Store(Generic[_V]):
    """A cache that threads may share. Of two that want one value, one makes it and one waits.

    When the store is full, one that `evicts` forgets what was used longest ago. Any other keeps
    what it has, which is better for values that are wanted in a cycle: each would otherwise be
    forgotten just before its turn.
    """

    def __init__(self, budget: int, bytes_of: Callable[[_V], int], *, evicts: bool) -> None:
        self.budget, self._bytes_of, self._evicts = budget, bytes_of, evicts
        self._entries: dict[Hashable, _Entry[_V]] = {}  # the most recently used comes last
        self._lock = threading.Lock()

    def get(self, key: Hashable, make: Callable[[], _V]) -> _V:
        with self._lock:
            entry = self._entries[key] = self._entries.pop(key, _Entry())
        with entry.lock:
            if entry.value is None:
                entry.value = make()
                entry.bytes = self._bytes_of(entry.value)
                self._make_room(key)
            return entry.value

    def _make_room(self, newest: Hashable) -> None:
        with self._lock:
            excess = sum(entry.bytes for entry in self._entries.values()) - self.budget
            for key in list(self._entries) if self._evicts else [newest]:
                if excess > 0 and key in self._entries:
                    excess -= self._entries.pop(key).bytes

    def discard(self, is_stale: Callable[[Any], bool]) -> None:
        """Forget the values whose keys pass a test."""
        with self._lock:
            self._entries = {key: each for key, each in self._entries.items() if not is_stale(key)}


class Memo:
    """A slow function of an array of keys, which works out each key's result only once.

    The function gives a row for each key. Threads may share a memo: at worst two do the same work.
    """

    def __init__(self, function: Callable[[Array], Array], most: int) -> None:
        self._function, self._most = function, most
        self._known: Pair | None = None  # keys in order, and their rows; replaced in a single step

    def knows(self, keys: Array) -> Array:
        """For each key, whether its result is at hand."""
        if self._known is None:
            return np.zeros(len(keys), bool)
        known = self._known[0]
        return np.asarray(known.take(np.searchsorted(known, keys), mode="clip") == keys)

    def __call__(self, keys: Array) -> Array:
        if self._known is None:
            new, index = np.unique(keys, return_inverse=True)
            self._known = _, rows = new, self._function(new)
            return np.asarray(rows[index])
        known, rows = self._known
        at = np.searchsorted(known, keys)
        new = np.unique(keys[known.take(at, mode="clip") != keys])
        if len(new):
            slots, found = np.searchsorted(known, new), self._function(new)
            known, rows = np.insert(known, slots, new), np.insert(rows, slots, found, 0)
            at += np.searchsorted(new, keys)
            if len(known) < self._most:
                self._known = known, rows
        return np.asarray(rows[at])
