"""The arguments of one solve, in plain numbers and names."""

import os
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from . import _native
from ._errors import InputError
from ._model import Model, shaped
from ._result import Result
from ._settings import doubles, real


class Guess(NamedTuple):
    controls: Any = None
    states: Any = None
    earlier: _native.Solved | None = None


class Call(NamedTuple):
    """As the runtime's `Call`."""

    x0: Any = None
    inputs: Mapping[str, Any] | None = None
    guess: Guess = Guess()
    deadline_ms: float | None = None
    estimate: bool = False
    restart: bool | None = None
    plan: str = ""
    advance: float = 0.0


def read_call(
    model: Model,
    x0: Any,
    inputs: Any,
    guess: Any = None,
    deadline_ms: float | None = None,
    **rest: Any,
) -> Call:
    return Call(
        None if x0 is None else model.initial_state(x0),
        model.inputs(inputs),
        Guess() if guess is None else _read_guess(model, guess),
        None if deadline_ms is None else real("deadline_ms", deadline_ms),
        **rest,
    )


def _read_guess(model: Model, guess: Any) -> Guess:
    if isinstance(guess, Result):
        return Guess(earlier=guess._solved)
    horizon, _, controls = model.sizes
    if isinstance(guess, str | os.PathLike):
        tables = model.lend(None, lambda engine: engine.read_guess(guess))
        own, states = (None if rows is None else doubles("guess", rows) for rows in tables)
        return Guess(own, states)
    if not isinstance(guess, Mapping):
        return Guess(table("guess", guess, (horizon, controls)))
    # What it leaves out stands still: controls at zero, and states at the start.
    return Guess(**read_paths(model, guess, states=model.outline["x0"], controls=0.0))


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
