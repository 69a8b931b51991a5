"""The idle solvers of a game and its variants."""

import os
import threading

from . import _native
from ._settings import Settings

# They are kept for this many pairs of parameters and settings, the latest used.
KEPT = 6

_lock = threading.RLock()
# A child must not inherit the lock from a thread that it does not have.
os.register_at_fork(
    before=_lock.acquire, after_in_parent=_lock.release, after_in_child=_lock.release
)


class Pool:
    def __init__(self) -> None:
        self._idle: dict[tuple[str, Settings], list[_native.Engine]] = {}

    def settings_for(self, parameters: str) -> Settings | None:
        """Any for which it has had a solver of these parameters."""
        with _lock:
            return next((settings for own, settings in self._idle if own == parameters), None)

    def take(self, key: tuple[str, Settings]) -> _native.Engine | None:
        with _lock:
            return idle.pop() if (idle := self._idle.get(key)) else None

    def keep(self, key: tuple[str, Settings], engine: _native.Engine) -> None:
        with _lock:
            self._idle[key] = [*self._idle.pop(key, ()), engine]
            if len(self._idle) > KEPT:
                del self._idle[next(iter(self._idle))]
