"""A study's cases on an executor's worker, where a crash must cost no case but its own."""

import os
import pickle
import signal
import subprocess
import sys
import threading
import weakref
from multiprocessing.connection import Connection, Pipe
from pathlib import Path

from ._errors import PluginError
from ._job import Job

# A process keeps the games of this many studies.
KEPT_JOBS = 4

_jobs: dict[str, Job] = {}
_thread = threading.local()


def solve_remotely(key: str, job: bytes | None, cases: bytes) -> bytes | None:
    """The pickled outcomes. None says that it does not have the game, which must then be sent.

    A process pool gives each task a process. Dask gives it a thread, beside others that a crash
    would take along, so such a thread has a process of its own do the work.
    """
    if threading.current_thread() is threading.main_thread():
        return _solve(key, job, cases)
    child: Child | None = getattr(_thread, "child", None)
    if not (child and child.is_usable()):
        child = _thread.child = Child()
    outcomes = child.solve(key, None, cases)
    return child.solve(key, job, cases) if outcomes is None and job is not None else outcomes


def _solve(key: str, job: bytes | None, cases: bytes) -> bytes | None:
    if key not in _jobs and job is not None:
        _jobs[key] = pickle.loads(job)
        if len(_jobs) > KEPT_JOBS:
            del _jobs[next(iter(_jobs))]
    return pickle.dumps(_jobs[key].solve(pickle.loads(cases))) if key in _jobs else None


class Child:
    """A process that solves for one thread, and ends with it.

    It is not one of `multiprocessing`, which lets a daemon such as Dask's worker have none.
    """

    def __init__(self) -> None:
        self._surroundings = _surroundings()
        self._connection, theirs = Pipe()
        with theirs:
            self._process = subprocess.Popen(
                [sys.executable, "-Pc", f"import {__name__} as it; it.serve({theirs.fileno()})"],
                stdin=subprocess.PIPE,
                pass_fds=[theirs.fileno()],
                env=os.environ | {"PYTHONPATH": os.pathsep.join(map(str, sys.path))},
                # Ctrl-C at a terminal is for the worker to answer.
                process_group=0,
            )
        weakref.finalize(self, _end, self._process)

    def is_usable(self) -> bool:
        """Whether it lives, and finds the files and plugins that the worker would."""
        return self._process.poll() is None and self._surroundings == _surroundings()

    def solve(self, key: str, job: bytes | None, cases: bytes) -> bytes | None:
        try:
            self._connection.send((key, job, cases))
            reply: bytes | Exception | None = self._connection.recv()
        except (EOFError, OSError):
            code = self._process.wait()
            cause = signal.strsignal(-code) if code < 0 else f"exit code {code}"
            raise PluginError(f"the process that was solving it died: {cause}") from None
        if isinstance(reply, Exception):
            raise reply
        return reply


def _end(process: subprocess.Popen[bytes]) -> None:
    with process:
        process.kill()


def _surroundings() -> tuple[Path, dict[bytes, bytes]]:
    return Path.cwd(), dict(os.environb)


def serve(descriptor: int) -> None:
    """The life of a `Child`. The end of its standard input ends it, even within a solve."""
    # A plugin must not read the lifeline, nor pass the connection to a program that it starts.
    os.set_inheritable(descriptor, False)
    lifeline = os.dup(0)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)

    def watch() -> None:
        os.read(lifeline, 1)
        os._exit(0)

    threading.Thread(target=watch, daemon=True).start()
    connection = Connection(descriptor)
    while True:
        try:
            task = connection.recv()
        except EOFError:
            return
        try:
            connection.send(_solve(*task))
        except Exception as error:
            connection.send(error)
