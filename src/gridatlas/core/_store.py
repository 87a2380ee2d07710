"""Values that are costly to make, kept within a budget of memory."""

import threading
from collections.abc import Callable, Hashable
from typing import Any, Generic, TypeVar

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
