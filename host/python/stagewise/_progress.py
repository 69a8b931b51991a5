"""How far a study has come."""

import math
import sys
import time
from collections.abc import Callable
from typing import Self

# Seconds between updates, and before the first, so that a quick study prints nothing.
INTERVAL = 0.25


class Progress:
    """One line on standard error that is written over, or calls of the user's function."""

    def __init__(self, total: int, wanted: bool | Callable[[int, int], object]) -> None:
        self._total, self._wanted, self._done = total, wanted, 0
        self._began = self._shown = time.monotonic()

    def __enter__(self) -> Self:
        return self

    def show(self, done: int) -> None:
        self._done = done
        if callable(self._wanted):
            self._wanted(done, self._total)
        elif self._wanted and time.monotonic() - self._shown >= INTERVAL:
            self._shown = time.monotonic()
            left = (self._shown - self._began) * (self._total - done) / max(done, 1)
            self._print(f"{math.ceil(left)} s left", "")

    def __exit__(self, *raised: object) -> None:
        if self._shown > self._began:
            self._print(f"in {time.monotonic() - self._began:.1f} s", "\n")

    def _print(self, remark: str, end: str) -> None:
        line = f"{self._done} of {self._total} cases, {remark}"
        print(f"\r{line:<48}", end=end, file=sys.stderr, flush=True)
