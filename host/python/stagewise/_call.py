"""The arguments of one solve, in plain numbers and names."""

import os
from collections.abc import Mapping
from typing import Any, NamedTuple

from . import _native
from ._arguments import read_inputs, read_start
from ._labels import labelled
from ._model import Model
from ._paths import as_frame, names_any, read_paths, read_table, shapes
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
        None if x0 is None else read_start(model, x0),
        read_inputs(model, inputs),
        Guess() if guess is None else _read_guess(model, guess),
        None if deadline_ms is None else real("deadline_ms", deadline_ms),
        **rest,
    )


def _read_guess(model: Model, guess: Any) -> Guess:
    if isinstance(guess, Result):
        return Guess(earlier=guess._solved)
    if isinstance(guess, str | os.PathLike):
        tables = model.lend(None, lambda engine: engine.read_guess(guess))
        own, states = (None if rows is None else doubles("guess", rows) for rows in tables)
        return Guess(own, states)
    if isinstance(guess, Mapping):
        # What it leaves out stands still: controls at zero, and states at the start.
        return Guess(**read_paths(model, guess, states=model.outline["x0"], controls=0.0))
    kinds = []
    if (frame := labelled(guess)) is not None:
        kinds = [kind for kind in shapes(model) if names_any(model, as_frame(model, frame), kind)]
    return Guess(**{x: read_table(model, "guess", guess, x) for x in kinds or ["controls"]})
