"""A bounded memory of finished work."""

import threading
from collections import OrderedDict
from collections.abc import Hashable
from typing import Any

# However large the data, what belongs to the setting on show is worth keeping.
_ALWAYS_KEPT = 6


class Cache:
    """Forgets what was used longest ago, once it holds too many entries or their sizes add up to too much."""

    def __init__(self, entries: int, size: float = float("inf")) -> None:
        self._most_entries, self._most_size = entries, size
        self._entries: OrderedDict[Hashable, tuple[Any, int]] = OrderedDict()
        self._lock = threading.Lock()

    def get(self, key: Hashable) -> Any:
        """The value, or None."""
        with self._lock:
            if key not in self._entries:
                return None
            self._entries.move_to_end(key)
            return self._entries[key][0]

    def put(self, key: Hashable, value: Any, size: int = 0) -> None:
        with self._lock:
            self._entries[key] = value, size
            self._entries.move_to_end(key)
            while len(self._entries) > self._most_entries or (
                len(self._entries) > _ALWAYS_KEPT
                and sum(size for _, size in self._entries.values()) > self._most_size
            ):
                self._entries.popitem(last=False)
