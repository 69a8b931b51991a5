"""Cold solves, and the solver that keeps its plans warm."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from ._arguments import read_start
from ._call import Call, read_call
from ._errors import InputError
from ._model import Model
from ._result import Result
from ._settings import Settings, real

if TYPE_CHECKING:
    from ._solvable import Solvable


def solve_cold(model: Model, settings: Settings, call: Call) -> Result:
    return Result(model, settings, model.lend(settings, lambda it: it.solve(call, False, None)))


class Solver:
    """Replans as `host serve` does. It is for one thread at a time."""

    def __init__(self, model: Model, settings: Settings) -> None:
        model.check(settings)
        self._model, self._settings, self._engine = model, settings, model.engine(settings)

    def solve(
        self,
        *,
        x0: Any = None,
        inputs: Mapping[Any, Any] | None = None,
        advance: float = 0,
        deadline_ms: float | None = None,
        guess: Any = None,
        plan: str | None = None,
        restart: bool | None = None,
        estimate: bool = False,
    ) -> Result:
        """Solves from the last good plan, moved on by `advance` stages, unless there is a `guess`.

        `x0` is the measured state; by default, the one that the plan expects. After a solve that
        failed, add its `advance` to the next. `inputs` last until they are changed again. Each name
        given as `plan` has warm starts of its own. `restart` lets a search that is lost begin again
        from a disturbed guess, as by default only a first solve may. A solve that is cut short by
        its deadline draws no warning: check `feasible` before you act on it.
        """
        model, name, advance = self._model, _name(plan) or "", real("advance", advance)
        if isinstance(x0, Mapping):
            x0 = read_start(model, x0, self._engine.foreseen(name, advance))
        restart = None if restart is None else bool(restart)
        rest = {"estimate": bool(estimate), "restart": restart, "plan": name, "advance": advance}
        call = read_call(model, x0, inputs, guess, deadline_ms, **rest)
        result = Result(model, self._settings, self._engine.solve(call, True, None))
        return result if result.status == "deadline" else result._warn()

    def reset(self, plan: str | None = None) -> None:
        """Forgets the warm starts of one name, or of all. The inputs stay as they are."""
        self._engine.reset(_name(plan))

    def swap(self, game: Solvable) -> None:
        """Goes on with another game, once it has passed a short trial. If not, the old one stays.

        The plans are carried over by the names of states and controls. An input keeps its value,
        unless the new game gives it another shape or default.
        """
        if not hasattr(game, "solver"):
            raise InputError(f"`swap` takes a game, not {game!r:.60}")
        other = Solver(game._model(), self._settings)
        other._engine.take_over(self._engine)
        self._model, self._engine = other._model, other._engine


def _name(plan: Any) -> str | None:
    return None if plan is None else str(plan)
