"""One problem, solved by Stagewise and by a peer in turn."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray
from server import BenchmarkError, Reply, serve
from timing import Effort, least_times, timed

Array: TypeAlias = NDArray[np.float64]
Solve: TypeAlias = Callable[[], Array]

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


def hold(contest: Contest, binaries: Path, effort: Effort) -> Outcome:
    """Checks that the answers agree, then takes each solver's least time over all rounds."""
    with serve(binaries, contest.flags) as server:
        difference = compare(contest, server.solve_cold("controls", "gains"))
        ours, theirs = least_times([server.time_cold, timed(contest.solve)], effort)
    return Outcome(ours, theirs, difference)


def compare(contest: Contest, result: Reply) -> float:
    ours, theirs = contest.answer(result), contest.solve()
    difference = float(np.abs(ours - theirs).max() if ours.shape == theirs.shape else np.inf)
    if not difference <= contest.tolerance:
        raise BenchmarkError(
            f"{contest.work}: the answer of {contest.peer} differs from ours by "
            f"{difference:.1e}, and at most {contest.tolerance:.0e} is allowed"
        )
    return difference
