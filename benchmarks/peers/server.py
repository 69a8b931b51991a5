"""Stagewise as a running `host serve`, so that it is timed warm, as the peers are."""

import json
import os
import subprocess
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

Reply = dict[str, Any]


class BenchmarkError(Exception):
    """Something that makes the times meaningless."""


@dataclass(frozen=True)
class Server:
    requests: IO[str]
    replies: IO[str]

    def ask(self, **request: object) -> Reply:
        try:
            print(json.dumps(request), file=self.requests, flush=True)
            reply: Reply = json.loads(self.replies.readline())
        except (BrokenPipeError, json.JSONDecodeError):
            raise BenchmarkError("`host serve` has ended: see its message above") from None
        if not reply["ok"]:
            raise BenchmarkError(f"`host serve` refused {request}: {reply['error']}")
        return reply

    def solve(self, *fields: str, **request: object) -> Reply:
        """Solves from the last solution, if there is one."""
        return self.ask(op="solve", fields=["status", "message", *fields], **request)

    def solve_cold(self, *fields: str, **request: object) -> Reply:
        """Solves from the game's own guess or the request's, never from the last solution."""
        self.ask(op="reset")
        return self.solve(*fields, **request)

    def time_cold(self) -> list[float]:
        """The seconds of a whole solve, with its verdict."""
        reply = self.solve_cold("seconds")
        if not has_converged(reply):
            raise BenchmarkError(f"Stagewise did not converge: {reply['message']}")
        return [reply["seconds"]["solve"]]


def has_converged(reply: Reply) -> bool:
    return bool(reply["status"] == "converged")


@dataclass(frozen=True)
class Host:
    """The `host` in `binaries`, on the games beside it."""

    binaries: Path
    flags: Sequence[str]

    @contextmanager
    def start(self, *arguments: str) -> Iterator[tuple[IO[str], IO[str]]]:
        command = [str(self.binaries / "host"), *arguments, *self.flags]
        environment = os.environ | {"STAGEWISE_PLUGIN_PATH": str(self.binaries)}
        pipe = subprocess.PIPE
        with subprocess.Popen(command, stdin=pipe, stdout=pipe, text=True, env=environment) as host:
            assert host.stdin and host.stdout
            yield host.stdin, host.stdout

    @contextmanager
    def serve(self) -> Iterator[Server]:
        with self.start("serve", "--quiet", "--threads", "1") as pipes:
            yield Server(*pipes)

    def version(self) -> str:
        with self.start("--version") as (_, output):
            return output.read().split()[-1]
