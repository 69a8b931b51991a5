"""The arguments of one solve, in plain numbers and names."""

import os
from collections.abc import Mapping
from typing import Any, NamedTuple

from . import _native
from ._arguments import read_inputs, read_start
from ._labels import labelled
from ._model import Model
from ._paths import as_frame, constants_in, names_any, read_paths, read_table, shapes
from ._result import Result
from ._settings import doubles, real


class Guess(NamedTuple):
    controls: Any = None
    states: Any = None
    constants: Any = None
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
        own, states, constants = (
            None if rows is None else doubles("guess", rows) for rows in tables
        )
        return Guess(own, states, constants)
    if isinstance(guess, Mapping):
        paths, constants = _without_constants(model, guess)
        # What it leaves out stands still: controls at zero, and states at the start.
        given = read_paths(model, paths, states=model.outline["x0"], controls=0.0)
        return Guess(**given, constants=constants)
    kinds, named = [], {}
    if (frame := labelled(guess)) is not None:
        frame = as_frame(model, frame)
        kinds = [kind for kind in shapes(model) if names_any(model, frame, kind)]
        named = constants_in(model, frame)
    if not kinds and not named:
        kinds = ["controls"]
    paths = {kind: read_table(model, "guess", guess, kind) for kind in kinds}
    return Guess(**paths, constants=_all_constants(model, named))


def _without_constants(model: Model, guess: Mapping[Any, Any]) -> tuple[dict[Any, Any], Any]:
    """The paths in a guess; and all the constants, if it names any, or has them as `constants`."""
    paths, named = {}, dict[str, float]()
    for key, value in guess.items():
        if model.constants and model.columns("constant", key) is not None:
            named |= model.named_constants("`guess`", {key: value})
        elif model.constants and isinstance(key, str) and key == "constants":
            named |= model.named_constants("`guess`", value)
        else:
            paths[key] = value
    return paths, _all_constants(model, named)


def _all_constants(model: Model, named: dict[str, float]) -> Any:
    """Those that are named and the game's guesses for the rest, unless none is named."""
    return doubles("guess", list((model.constants | named).values())) if named else None
