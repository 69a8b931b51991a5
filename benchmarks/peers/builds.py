"""One game, solved by two builds of Stagewise in turn."""

import random
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
from server import BenchmarkError, Host, Reply, Server, has_converged
from timing import Effort, least_times

FIELDS = ("iterations", "controls", "barrier", "seconds")
REPLANS = 20
# How far each measured state may be from the one that the last plan expects.
NOISE = 0.002


class UnsolvedError(Exception):
    """A build that does not solve the game, so that there is nothing to time."""

    def __init__(self, is_baseline: bool, status: str) -> None:
        super().__init__(f"{'the baseline' if is_baseline else 'this build'}: {status}")
        self.is_baseline = is_baseline


@dataclass(frozen=True)
class Side:
    """One build's means over the solves that count."""

    seconds: float
    steps: float
    # The highest that it stopped at, if the game has constraints.
    barrier: float | None


@dataclass(frozen=True)
class Comparison:
    baseline: Side
    ours: Side
    solves: int
    # The largest in any control, relative to the largest control.
    difference: float

    @property
    def ratio(self) -> float:
        return self.baseline.seconds / self.ours.seconds


@dataclass(frozen=True)
class Pair:
    """The baseline's server and then ours, each with its solution from the game's guess."""

    servers: Sequence[Server]
    solutions: Sequence[Reply]


@dataclass(frozen=True)
class Builds:
    baseline: Path
    ours: Path
    # Whether both are told to stop at the barrier that the baseline reaches by default.
    same_barrier: bool

    @contextmanager
    def serve(self, flags: Sequence[str]) -> Iterator[Pair]:
        with ExitStack() as stack:

            def start(is_baseline: bool) -> tuple[Server, Reply]:
                folder = self.baseline if is_baseline else self.ours
                try:
                    server = stack.enter_context(Host(folder, flags).serve())
                    solution = server.solve_cold(*FIELDS)
                except BenchmarkError as error:
                    if not is_baseline:
                        raise
                    # An earlier release cannot read every later game.
                    raise UnsolvedError(is_baseline, "refused") from error
                if not has_converged(solution):
                    raise UnsolvedError(is_baseline, solution["status"])
                return server, solution

            baseline, theirs = start(is_baseline=True)
            if self.same_barrier and theirs.get("barrier"):
                flags = [*flags, "--barrier", repr(theirs["barrier"])]
                baseline, theirs = start(is_baseline=True)
            server, ours = start(is_baseline=False)
            yield Pair([baseline, server], [theirs, ours])


def cold(pair: Pair, effort: Effort) -> Comparison:
    seconds = least_times([server.time_cold for server in pair.servers], effort)
    return summarise(seconds, [[solution] for solution in pair.solutions])


def warm(pair: Pair, effort: Effort) -> Comparison:
    """Both replan from the same measured states. A replan counts if both converge."""
    states = closed_loop(pair.servers[0])
    replans = [replay(server, states) for server in pair.servers]
    counted = [k for k in range(len(states)) if all(has_converged(own[k]) for own in replans)]
    if not counted:
        raise UnsolvedError(not any(map(has_converged, replans[0])), "no replan converges")

    def run(server: Server) -> list[float]:
        replies = replay(server, states)
        return [replies[k]["seconds"]["solve"] for k in counted]

    seconds = least_times([partial(run, server) for server in pair.servers], effort)
    return summarise(seconds, [[own[k] for k in counted] for own in replans])


def closed_loop(server: Server) -> list[list[float]]:
    """The states that are measured in following the server's plans, a stage at a time."""
    noise = random.Random(0)
    plan = server.solve_cold("states")
    states, advance = [], 1
    for _ in range(REPLANS):
        states.append([x + noise.uniform(-NOISE, NOISE) for x in plan["states"][1]])
        plan = server.solve("states", x0=states[-1], advance=advance)
        advance = next_advance(plan, advance)
    return states


def replay(server: Server, states: Sequence[Sequence[float]]) -> list[Reply]:
    server.solve_cold()
    replies, advance = [], 1
    for state in states:
        replies.append(server.solve(*FIELDS, x0=state, advance=advance))
        advance = next_advance(replies[-1], advance)
    return replies


def next_advance(reply: Reply, advance: int) -> int:
    """After a failure, the server still holds the last plan that converged."""
    return 1 if has_converged(reply) else advance + 1


def summarise(seconds: Sequence[float], replies: Sequence[Sequence[Reply]]) -> Comparison:
    baseline, ours = (
        Side(
            time,
            sum(reply["iterations"] for reply in own) / len(own),
            max(reply.get("barrier") or 0 for reply in own) or None,
        )
        for time, own in zip(seconds, replies, strict=True)
    )
    one, other = (np.array([reply["controls"] for reply in own]) for own in replies)
    size = max(np.abs(one).max(), np.abs(other).max())
    difference = float(np.abs(one - other).max() / size) if size else 0.0
    return Comparison(baseline, ours, len(replies[0]), difference)
