"""Getting the cases of a study solved, on threads, on other processes or on other machines."""

import pickle
import uuid
from collections import deque
from collections.abc import Callable, Generator, Iterator, Mapping
from concurrent.futures import BrokenExecutor, CancelledError, Future, ThreadPoolExecutor
from contextlib import ExitStack
from queue import Empty, SimpleQueue
from typing import Any, NamedTuple, TypeAlias

from . import _native
from ._errors import InputError
from ._job import Case, Job, Outcome
from ._settings import cores
from ._worker import solve_remotely

# Enough chunks for the workers to finish together, yet none so long that losing it is costly.
CHUNKS_A_WORKER, LARGEST_CHUNK = 16, 64
# Seconds without news after which a study asks whether any can still come.
PATIENCE = 0.5
CANCELLED = "the executor cancelled it"

# Submits cases, with the game or without it. Another process gives its outcomes pickled.
Submit: TypeAlias = Callable[[list[Case], bool], Future[list[Outcome] | bytes | None]]


class Link(NamedTuple):
    """How to use an executor."""

    submit: Submit
    size: int
    """How many it runs at once."""
    is_lost: Callable[[], bool] = lambda: False
    """Whether its futures may never end, as when a Dask client is closed or restarted."""


class Chunk(NamedTuple):
    numbers: list[int]
    brings_game: bool = False
    is_retry: bool = False


def run(
    job: Job, cases: Mapping[int, Case], executor: Any, workers: int | None, chunk: int | None
) -> Generator[dict[int, Outcome], None, None]:
    """Yields the outcomes of each chunk as it ends, by the cases' numbers."""
    with ExitStack() as stack:
        if executor is None:
            executor = stack.enter_context(ThreadPoolExecutor(workers or cores(), "stagewise"))
        link = _connect(job, executor, stack)
        workers = workers or link.size
        chunk = chunk or min(max(len(cases) // (workers * CHUNKS_A_WORKER), 1), LARGEST_CHUNK)
        numbers = list(cases)
        chunks = [numbers[i : i + chunk] for i in range(0, len(numbers), chunk)]
        yield from _deal(link, cases, chunks, workers)


def _connect(job: Job, executor: Any, stack: ExitStack) -> Link:
    size = getattr(executor, "_max_workers", None) or cores()
    if isinstance(executor, ThreadPoolExecutor):
        stop = _native.Stop()
        stack.callback(stop.set)
        return Link(lambda cases, _: executor.submit(job.solve, cases, stop), size)

    key, pickled = uuid.uuid4().hex, pickle.dumps(job)
    if hasattr(executor, "get_executor"):
        # As a task's result, Dask copies it once to each worker, and makes it anew if all lose it.
        shared = executor.submit(bytes, pickled, key=f"stagewise-game-{key}")
        cluster = executor.get_executor(pure=False)
        return Link(
            lambda cases, _: cluster.submit(solve_remotely, key, shared, pickle.dumps(cases)),
            max(sum(executor.nthreads().values()), size),
            lambda: executor.status == "closed" or shared.cancelled(),
        )
    if not hasattr(executor, "submit"):
        raise InputError("`executor` is one of `concurrent.futures`, or a Dask client")
    # What a client's `get_executor` gives has that client.
    client = getattr(executor, "_client", None)
    return Link(
        lambda cases, sends: executor.submit(
            solve_remotely, key, pickled if sends else None, pickle.dumps(cases)
        ),
        size,
        lambda: getattr(client, "status", None) == "closed",
    )


def _deal(
    link: Link, cases: Mapping[int, Case], chunks: list[list[int]], workers: int
) -> Iterator[dict[int, Outcome]]:
    """Keeps two chunks a worker under way. The first for each worker brings the game along.

    A chunk that is lost whole, as when its process dies, is tried once more, case by case.
    """
    waiting = deque(Chunk(numbers, i < workers) for i, numbers in enumerate(chunks))
    running: dict[Future[Any], Chunk] = {}
    # Callbacks see every end. `wait` misses a future that its executor's shutdown has cancelled.
    ended: SimpleQueue[Future[Any]] = SimpleQueue()
    try:
        while waiting or running:
            while waiting and len(running) < 2 * workers:
                chunk = waiting.popleft()
                own = [cases[i] for i in chunk.numbers]
                future = _submitted(link.submit, own, chunk.brings_game)
                running[future] = chunk
                future.add_done_callback(ended.put)
            try:
                chunk = running.pop(future := ended.get(timeout=PATIENCE))
            except Empty:
                if not link.is_lost():
                    continue
                left = [i for chunk in (*running.values(), *waiting) for i in chunk.numbers]
                running.clear()
                yield dict.fromkeys(left, CancelledError(CANCELLED))
                return
            try:
                outcomes = future.result()
                outcomes = pickle.loads(outcomes) if isinstance(outcomes, bytes) else outcomes
            except CancelledError:
                yield dict.fromkeys(chunk.numbers, CancelledError(CANCELLED))
            except Exception as error:
                if chunk.is_retry or isinstance(error, BrokenExecutor):
                    yield dict.fromkeys(chunk.numbers, error)
                else:
                    waiting.extend(Chunk([number], is_retry=True) for number in chunk.numbers)
            else:
                if outcomes is None:
                    waiting.appendleft(chunk._replace(brings_game=True))
                else:
                    yield dict(zip(chunk.numbers, outcomes, strict=True))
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
