"""The solver's settings, which are the executable's flags as keywords."""

import numbers
import os
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Literal, NewType, TypedDict

import numpy as np

from . import _native
from ._errors import InputError
from ._trace.symbol import Symbol

Settings = NewType("Settings", str)
"""Options that the runtime has checked, as JSON."""

LARGEST_COUNT = 2**63


class Options(TypedDict, total=False):
    """The keywords that say what to solve for, and how."""

    equilibrium: Literal["feedback", "open-loop", "markov"]
    method: Literal["newton", "ddp"]
    tolerance: float | None
    max_iterations: int | None
    restart: bool | None
    barrier: float | None
    accuracy: float | None
    as_published: float | None
    threads: int | None
    box: Mapping[Any, Any] | None
    stationary: bool
    cooperate: bool
    weights: Sequence[float] | None
    starts: int | None
    seed: int | None
    sensitivity: Any


def read_settings(options: Mapping[str, Any], *, alone: bool = True) -> Settings:
    """A solve that is not `alone`, but one of many at once, has one thread by default."""
    given = {name: value for name, value in options.items() if value is not None}
    if "sensitivity" in given:
        given["sensitivity"] = input_names("sensitivity", given["sensitivity"])
    if "box" in given:
        if not isinstance(box := given["box"], Mapping):
            raise InputError("`box` is a dict from states to their (low, high)")
        given["box"] = [side for state, ends in box.items() for side in _sides(state, ends)]
    return Settings(_native.check_settings(given, alone))


def _sides(state: Any, ends: Any) -> Iterable[str]:
    names = state.names() if isinstance(state, Symbol) else [str(state)]
    pairs = doubles("box", ends)
    if pairs.shape not in ((2,), (len(names), 2)):
        raise InputError(f"in `box`, give `{names[0]}` its (low, high)")
    sides = zip(names, np.broadcast_to(pairs, (len(names), 2)).tolist(), strict=True)
    return (f"{name}={low}:{high}" for name, (low, high) in sides)


def input_names(what: str, inputs: Any) -> tuple[str, ...]:
    """The keys of one input or of several, each given by its name or its symbol."""
    listed = inputs if isinstance(inputs, list | tuple) else [inputs]
    if not all(isinstance(key, str | Symbol) for key in listed):
        raise InputError(f"`{what}` is a list of inputs, by name or symbol, not {inputs!r:.60}")
    return tuple(key if isinstance(key, str) else key.input_name() for key in listed)


def real(name: str, value: Any) -> float:
    if not isinstance(value, (float, int, numbers.Real)):
        raise InputError(f"`{name}` must be a number, not {value!r:.60}")
    return float(value)


def whole(name: str, value: Any, least: int) -> int:
    if not isinstance(value, int | np.integer) or not least <= value < LARGEST_COUNT:
        raise InputError(f"`{name}` must be a whole number, {least} or more, not {value!r:.60}")
    return int(value)


def doubles(name: str, value: Any) -> Any:
    """An array that the native module can read."""
    try:
        array = np.asarray(value)
        if array.dtype.kind != "c":
            return array.astype(np.float64, order="C", copy=False)
    except (TypeError, ValueError):
        pass
    raise InputError(f"`{name}` must be an array of real numbers, not {value!r:.60}")


def suggestion(word: str, known: Iterable[str]) -> str:
    return _native.suggestion(str(word), list(known))


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
