"""One problem, solved by Stagewise and by a peer in turn."""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray
from server import BenchmarkError, Reply, serve

Array: TypeAlias = NDArray[np.float64]
Solve: TypeAlias = Callable[[], Array]

# Solves in a row by one solver. The first refills the caches that the other solver emptied.
BURST = 3
# CasADi's options for compiling a function to machine code, instead of interpreting it. The files
# stay in the current folder.
COMPILED = {
    "jit": True,
    "jit_cleanup": False,
    "compiler": "shell",
    "jit_options": {"flags": ["-O2", "-march=native"], "cleanup": False},
}


def controls(result: Reply) -> Array:
    return np.array(result["controls"])


@dataclass(frozen=True)
class Contest:
    work: str
    peer: str
    # What `host` needs to solve the same problem.
    flags: Sequence[str]
    # The peer, already set up: that is not timed.
    solve: Solve
    # The largest difference allowed between the peer's answer and ours.
    tolerance: float
    # Our result, in the form of the peer's answer.
    answer: Callable[[Reply], Array] = controls


@dataclass(frozen=True)
class Outcome:
    our_seconds: float
    peer_seconds: float
    difference: float


def hold(contest: Contest, binaries: Path, rounds: int) -> Outcome:
    """Checks that the answers agree, then takes each solver's least time over all rounds."""
    with serve(binaries, contest.flags) as server:
        difference = compare(contest, server.solve("controls", "gains"))
        ours: list[float] = []
        theirs: list[float] = []
        for _ in range(rounds):
            ours += (server.solve("seconds")["seconds"]["solve"] for _ in range(BURST))
            theirs += (seconds(contest.solve) for _ in range(BURST))
    return Outcome(min(ours), min(theirs), difference)


def compare(contest: Contest, result: Reply) -> float:
    ours, theirs = contest.answer(result), contest.solve()
    difference = float(np.abs(ours - theirs).max() if ours.shape == theirs.shape else np.inf)
    if not difference <= contest.tolerance:
        raise BenchmarkError(
            f"{contest.work}: the answer of {contest.peer} differs from ours by "
            f"{difference:.1e}, and at most {contest.tolerance:.0e} is allowed"
        )
    return difference


def seconds(solve: Solve) -> float:
    started = time.perf_counter()
    solve()
    return time.perf_counter() - started
