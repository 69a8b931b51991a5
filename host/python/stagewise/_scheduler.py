"""Getting the cases of a study solved, on threads, on other processes or on other machines."""

import pickle
import threading
import uuid
from collections import deque
from collections.abc import Callable, Generator, Iterator, Mapping
from concurrent.futures import (
    FIRST_COMPLETED,
    BrokenExecutor,
    Future,
    ThreadPoolExecutor,
    wait,
)
from contextlib import ExitStack
from typing import Any, NamedTuple, TypeAlias

from . import _native
from ._call import Call
from ._errors import Error, InputError
from ._model import Model
from ._settings import Settings, cores

# Enough chunks for the workers to finish together, yet none so long that losing it is costly.
CHUNKS_A_WORKER, LARGEST_CHUNK = 16, 64
# A worker keeps the games of this many studies.
KEPT_JOBS = 4

Outcome: TypeAlias = _native.Solved | BaseException


class Case(NamedTuple):
    parameters: str | None
    """As JSON, unless they are the game's own."""
    call: Call


class Job(NamedTuple):
    """What all the cases of a study share."""

    model: Model
    settings: Settings

    def solve(self, cases: list[Case], stop: _native.Stop | None = None) -> list[Outcome]:
        outcomes: list[Outcome] = []
        variant = self.model
        for case in cases:
            parameters = case.parameters or self.model.parameters
            if parameters != variant.parameters:
                variant = Model(variant.source, parameters) if case.parameters else self.model
            outcomes.append(self._solve_one(variant, case, stop))
            if stop and stop.is_set():
                break
        return outcomes

    def _solve_one(self, model: Model, case: Case, stop: _native.Stop | None) -> Outcome:
        try:
            return model.lend(self.settings, lambda it: it.solve(case.call, False, stop))
        except (Error, MemoryError) as error:
            return error.with_traceback(None)


_jobs: dict[str, Job] = {}
_jobs_lock = threading.Lock()


def solve_remotely(key: str, job: bytes | None, cases: bytes) -> list[Outcome] | None:
    """Runs on a worker. None says that it does not have the game, which must then be sent."""
    with _jobs_lock:
        if key not in _jobs and job is not None:
            _jobs[key] = pickle.loads(job)
            if len(_jobs) > KEPT_JOBS:
                del _jobs[next(iter(_jobs))]
        own = _jobs.get(key)
    return own.solve(pickle.loads(cases)) if own else None


# Submits cases, with the game or without it.
Submit: TypeAlias = Callable[[list[Case], bool], Future[list[Outcome] | None]]


def run(
    job: Job, cases: Mapping[int, Case], executor: Any, workers: int | None, chunk: int | None
) -> Generator[dict[int, Outcome], None, None]:
    """Yields the outcomes of each chunk as it ends, by the cases' numbers."""
    with ExitStack() as stack:
        if executor is None:
            executor = stack.enter_context(ThreadPoolExecutor(workers or cores(), "stagewise"))
        submit, size = _connect(job, executor, stack)
        workers = workers or size
        chunk = chunk or min(max(len(cases) // (workers * CHUNKS_A_WORKER), 1), LARGEST_CHUNK)
        numbers = list(cases)
        chunks = [numbers[i : i + chunk] for i in range(0, len(numbers), chunk)]
        yield from _deal(submit, cases, chunks, workers)


def _connect(job: Job, executor: Any, stack: ExitStack) -> tuple[Submit, int]:
    """How to submit to `executor`, and how many it runs at once."""
    size = getattr(executor, "_max_workers", None) or cores()
    if isinstance(executor, ThreadPoolExecutor):
        stop = _native.Stop()
        stack.callback(stop.set)
        return lambda cases, _: executor.submit(job.solve, cases, stop), size

    key, pickled = uuid.uuid4().hex, pickle.dumps(job)
    if hasattr(executor, "get_executor"):
        # As a task's result, Dask copies it once to each worker, and makes it anew if all lose it.
        shared = executor.submit(bytes, pickled, key=f"stagewise-game-{key}")
        size = max(sum(executor.nthreads().values()), size)
        cluster = executor.get_executor(pure=False)
        return lambda cases, _: cluster.submit(
            solve_remotely, key, shared, pickle.dumps(cases)
        ), size
    if not hasattr(executor, "submit"):
        raise InputError("`executor` is one of `concurrent.futures`, or a Dask client")
    return lambda cases, sends: executor.submit(
        solve_remotely, key, pickled if sends else None, pickle.dumps(cases)
    ), size


def _deal(
    submit: Submit, cases: Mapping[int, Case], chunks: list[list[int]], workers: int
) -> Iterator[dict[int, Outcome]]:
    """Keeps two chunks a worker under way. The first for each worker brings the game along.

    A chunk that is lost whole, as when its worker dies for good, is tried again case by case.
    """
    waiting = deque((numbers, i < workers) for i, numbers in enumerate(chunks))
    running: dict[Future[Any], list[int]] = {}
    try:
        while waiting or running:
            while waiting and len(running) < 2 * workers:
                numbers, sends = waiting.popleft()
                running[_submitted(submit, [cases[i] for i in numbers], sends)] = numbers
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                numbers = running.pop(future)
                try:
                    outcomes = future.result()
                except Exception as error:
                    if len(numbers) == 1 or isinstance(error, BrokenExecutor):
                        yield dict.fromkeys(numbers, error)
                    else:
                        waiting.extend(([number], False) for number in numbers)
                    continue
                if outcomes is None:
                    waiting.appendleft((numbers, True))
                else:
                    yield dict(zip(numbers, outcomes, strict=True))
    finally:
        for future in running:
            future.cancel()


def _submitted(submit: Submit, cases: list[Case], sends: bool) -> Future[Any]:
    try:
        return submit(cases, sends)
    except Exception as error:
        refused: Future[Any] = Future()
        refused.set_exception(error)
        return refused
