"""Solvers take turns, so that a busy machine slows them alike, and each one's least time counts."""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TypeAlias

# Does a fixed list of solves, and gives the seconds that each took.
Run: TypeAlias = Callable[[], Sequence[float]]

# Runs in a row by one solver. The first refills the caches that the other solvers emptied.
BURST = 3
# Beyond this many seconds, refilling the caches is too small a part of a run to repeat it for.
LONG_RUN = 0.05
LEAST_ROUNDS = 3


@dataclass(frozen=True)
class Effort:
    rounds: int
    # After `LEAST_ROUNDS`, no round begins later than this.
    seconds: float


def least_times(runs: Sequence[Run], effort: Effort) -> list[float]:
    """For each run, the mean over its solves of their least times."""
    samples: list[list[Sequence[float]]] = [[] for _ in runs]
    end = time.perf_counter() + effort.seconds
    for done in range(effort.rounds):
        if done >= LEAST_ROUNDS and time.perf_counter() > end:
            break
        for run, times in zip(runs, samples, strict=True):
            for _ in range(BURST):
                times.append(run())
                if sum(times[-1]) > LONG_RUN:
                    break
    return [sum(map(min, zip(*times, strict=True))) / len(times[0]) for times in samples]


def timed(solve: Callable[[], object]) -> Run:
    def run() -> list[float]:
        started = time.perf_counter()
        solve()
        return [time.perf_counter() - started]

    return run
