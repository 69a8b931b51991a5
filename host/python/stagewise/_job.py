"""The cases of a study as a worker is sent them, and their solution."""

from typing import NamedTuple, TypeAlias

from . import _native
from ._call import Call
from ._errors import Error
from ._model import Model
from ._settings import Settings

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
