"""One problem, solved by Stagewise and by its peers in turn."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray
from server import BenchmarkError, Host, Reply, Server, has_converged
from timing import Effort, Run, least_times, timed

Array: TypeAlias = NDArray[np.float64]

STAGEWISE = "Stagewise"


@dataclass(frozen=True)
class Entry:
    """A solver that is set up, which is not timed, and whose answer has been judged."""

    name: str
    # None if it found no equilibrium.
    run: Run | None
    answer: str
    iterations: int | None = None


# Makes its entry, given the server that solved the problem and its result.
Peer: TypeAlias = Callable[[Server, Reply], Entry]


@dataclass(frozen=True)
class Contest:
    work: str
    # What `host` needs to solve the same problem.
    flags: Sequence[str]
    peers: Sequence[Peer]


@dataclass(frozen=True)
class Outcome:
    entry: Entry
    # Infinite for a failure.
    seconds: float


def hold(contest: Contest, binaries: Path, effort: Effort) -> list[Outcome]:
    """Stagewise's outcome, and then each peer's."""
    with Host(binaries, contest.flags).serve() as server:
        result = server.solve_cold("states", "controls", "gains", "iterations")
        run = server.time_cold if has_converged(result) else None
        entries = [Entry(STAGEWISE, run, result["status"], result["iterations"])]
        entries += (peer(server, result) for peer in contest.peers)
        times = iter(least_times([entry.run for entry in entries if entry.run], effort))
    return [Outcome(entry, next(times) if entry.run else math.inf) for entry in entries]


def controls(result: Reply) -> Array:
    return np.array(result["controls"])


def agreeing(
    name: str,
    solve: Callable[[], Array],
    tolerance: float,
    answer: Callable[[Reply], Array] = controls,
) -> Peer:
    """A peer that must give our `answer`, to within `tolerance`."""

    def enter(_: Server, result: Reply) -> Entry:
        ours, theirs = answer(result), solve()
        difference = np.abs(ours - theirs).max() if ours.shape == theirs.shape else np.inf
        if not difference <= tolerance:
            raise BenchmarkError(
                f"the answer of {name} differs from ours by {difference:.1e}, "
                f"and at most {tolerance:.0e} is allowed"
            )
        return Entry(name, timed(solve), f"same to {difference:.0e}")

    return enter
