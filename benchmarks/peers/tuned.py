"""Fatrop and IPOPT as peers, each with the fastest settings that are known for the problem."""

import json
from dataclasses import dataclass
from pathlib import Path

from audition import fastest_settings
from contest import Entry, Peer
from interior import FATROP, IPOPT, Method, Model, Settings, Solver
from problem import Problem
from referee import Referee
from server import Reply, Server
from shooting import Program

RECORD = Path(__file__).with_name("settings.json")


def peers(game: str, problem: Problem, tunes: bool, also_uncompiled: bool = False) -> list[Peer]:
    """If `tunes`, they seek their settings afresh and record them."""
    program = Program(problem)
    methods = [(FATROP, True), (IPOPT, True)] + [(IPOPT, False)] * also_uncompiled
    return [Tuned(game, program, method, is_compiled, tunes) for method, is_compiled in methods]


@dataclass(frozen=True)
class Tuned:
    game: str
    program: Program
    method: Method
    is_compiled: bool
    tunes: bool

    @property
    def name(self) -> str:
        return self.method.name if self.is_compiled else f"{self.method.name}, uncompiled"

    def __call__(self, server: Server, result: Reply) -> Entry:
        model = Model(self.program, self.method, self.is_compiled)
        referee = Referee(self.program, server, result)
        key = f"{self.game}: {self.name}"
        # Rounding differs between machines, so a peer fails only after a search on this one.
        if not self.tunes and (entry := self.entry(model, referee, recorded().get(key))):
            return entry
        settings = fastest_settings(model, referee)
        if self.tunes:
            record(recorded() | {key: settings})
        return self.entry(model, referee, settings) or Entry(self.name, None, "no minimum")

    def entry(self, model: Model, referee: Referee, settings: Settings | None) -> Entry | None:
        if settings is None:
            return None
        solver = Solver(model, settings)
        solver.solve()
        answer = referee.judge(solver.unknowns) if solver.has_succeeded else None
        return Entry(self.name, solver.time, answer, solver.iterations) if answer else None


def recorded() -> dict[str, Settings | None]:
    return dict(json.loads(RECORD.read_text()))


def record(settings: dict[str, Settings | None]) -> None:
    lines = (f"  {json.dumps(key)}: {json.dumps(settings[key])}" for key in sorted(settings))
    RECORD.write_text("{\n" + ",\n".join(lines) + "\n}\n")
