"""Cold solves, and the solver that keeps its plans warm."""

import math
import os
from collections import defaultdict
from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np

from . import _native
from ._errors import InputError
from ._model import Model, shaped
from ._result import Result
from ._settings import Settings, doubles, real

# The initial state, changes to the inputs, a `Guess`, the deadline, and whether to estimate.
Start: TypeAlias = tuple[Any, ...]
# Controls and states, or else an earlier solve.
Guess: TypeAlias = tuple[Any, Any, _native.Solved | None]


def solve_cold(model: Model, settings: Settings, start: Start) -> Result:
    return Result(model, settings, model.lend(settings, lambda engine: engine.solve(start, None)))


def read_start(
    model: Model,
    settings: Settings,
    x0: Any,
    inputs: Any,
    guess: Any = None,
    deadline_ms: float | None = None,
    estimate: bool = False,
) -> Start:
    """A solve's arguments in plain numbers and names."""
    return (
        None if x0 is None else model.initial_state(x0),
        None if inputs is None else model.inputs(inputs),
        *((None, None, None) if guess is None else read_guess(model, settings, guess)),
        None if deadline_ms is None else real("deadline_ms", deadline_ms),
        bool(estimate),
    )


def read_guess(model: Model, settings: Settings, guess: Any) -> Guess:
    if isinstance(guess, Result):
        return None, None, guess._solved
    horizon, _, controls = model.sizes
    if isinstance(guess, str | os.PathLike):
        tables = model.lend(settings, lambda engine: engine.read_guess(guess))
        own, states = (None if rows is None else doubles("guess", rows) for rows in tables)
        return own, states, None
    if not isinstance(guess, Mapping):
        return table("guess", guess, (horizon, controls)), None, None
    # What it leaves out stands still: controls at zero, and states at the start.
    given = read_paths(model, guess, states=model.outline["x0"], controls=0.0)
    return given.get("controls"), given.get("states"), None


def read_paths(model: Model, paths: Mapping[Any, Any], **fillers: Any) -> dict[str, Any]:
    """The tables of `states` and of `controls` that a dict gives, whole or by their variables."""
    horizon, states, controls = model.sizes
    shapes = {"states": (horizon + 1, states), "controls": (horizon, controls)}
    given: dict[str, Any] = {}
    for key, path in paths.items():
        word = key if isinstance(key, str) else ""
        found = ((kind, model.columns(kind[:-1], key)) for kind in shapes)
        if own := next((pair for pair in found if pair[1] is not None), None):
            kind, columns = own
            rows = given.setdefault(kind, np.full(shapes[kind], fillers[kind], float))
            rows[:, columns] = shaped(f"the path of {key!r}", path, rows[:, columns].shape)
        elif word in shapes:
            given[word] = table(word, path, shapes[word]).copy()
        elif word not in ("costs", "found", "steady_state"):  # The rest of one of `equilibria`.
            raise InputError(f"{key!r} is neither a control nor a state")
    return given


def table(name: str, value: Any, shape: tuple[int, ...]) -> Any:
    """An array of exactly this shape, or without its last axis if that has one element."""
    array = doubles(name, value)
    if shape not in (array.shape, (*array.shape, 1)):
        raise InputError(f"`{name}` must have the shape {shape}, not {array.shape}")
    return array.reshape(shape)


class Solver:
    """Replans as `host serve` does. It is for one thread at a time."""

    def __init__(self, model: Model, settings: Settings) -> None:
        self._model, self._settings = model, settings
        model.check(settings)
        self._engine = model.engine(settings)
        self._plans: defaultdict[str | None, _native.Plans] = defaultdict(_native.Plans)
        # The last solve, whose inputs stay in force.
        self._last: _native.Solved | None = None

    def solve(
        self,
        *,
        x0: Any = None,
        inputs: Mapping[Any, Any] | None = None,
        advance: float = 0,
        deadline_ms: float | None = None,
        guess: Any = None,
        plan: str | None = None,
        estimate: bool = False,
    ) -> Result:
        """Solves from the last good plan, moved on by `advance` stages, unless there is a `guess`.

        `x0` is the measured state; by default, the one that the plan expects. `inputs` last until
        they are changed again. Each name given as `plan` has warm starts of its own. If a warm
        solve fails, a cold one is tried in the time that is left. A solve that is cut short by its
        deadline draws no warning: check `feasible` before you act on it.
        """
        model, plans = self._model, self._plans[plan]
        if not 0 <= real("advance", advance) < math.inf:
            raise InputError(f"`advance` is a number of stages, 0 or more, not {advance}")
        if advance and (x0 is None or isinstance(x0, dict)):
            x0 = model.initial_state(x0 or {}, plans.foreseen(advance))
        start = read_start(model, self._settings, x0, inputs, guess, deadline_ms, estimate)
        self._last, warm = self._engine.replan(start, self._last, plans, advance)
        result = Result(model, self._settings, self._last, warm=warm)
        return result if result.status == "deadline" else result._warn()

    def reset(self, plan: str | None = None) -> None:
        """Forgets the warm starts of one name, or of all. The inputs stay as they are."""
        if plan is None:
            self._plans.clear()
        self._plans.pop(plan, None)
