"""The solver's settings, which are the executable's flags as keywords."""

import difflib
import numbers
import os
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Literal, NamedTuple, TypedDict

import numpy as np

from ._errors import InputError
from ._trace.symbol import Symbol

EQUILIBRIA, METHODS = ("feedback", "open-loop", "markov"), ("newton", "ddp")
LARGEST_COUNT = 2**63


class Options(TypedDict, total=False):
    """The keywords that say what to solve for, and how."""

    equilibrium: Literal["feedback", "open-loop", "markov"]
    method: Literal["newton", "ddp"]
    tolerance: float | None
    max_iterations: int | None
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


class Settings(NamedTuple):
    """Options, checked and hashable."""

    equilibrium: str = "feedback"
    method: str = "newton"
    tolerance: float | None = None
    max_iterations: int | None = None
    barrier: float | None = None
    accuracy: float | None = None
    as_published: float | None = None
    threads: int = 2
    box: tuple[tuple[str, tuple[float, float]], ...] = ()
    stationary: bool = False
    cooperate: bool = False
    weights: tuple[float, ...] = ()
    starts: int | None = None
    seed: int | None = None
    sensitivity: tuple[str, ...] = ()

    @classmethod
    def of(cls, options: Mapping[str, Any]) -> "Settings":
        given = {name: _checked(name, x) for name, x in options.items() if x is not None}
        if "starts" in given:
            given.setdefault("threads", cores())
        settings = cls(**given)
        for name, needs, is_there in [
            ("box", 'equilibrium="markov"', settings.equilibrium == "markov"),
            ("weights", "cooperate=True", settings.cooperate),
            ("seed", "starts", settings.starts),
        ]:
            if name in given and not is_there:
                raise InputError(f"`{name}` goes with {needs}")
        return settings


def _checked(name: str, value: Any) -> Any:
    match name:
        case "equilibrium" | "method":
            words = EQUILIBRIA if name == "equilibrium" else METHODS
            word = str(value).replace("_", "-")
            if word not in words:
                raise InputError(f"`{name}` is one of {', '.join(words)}, not {value!r}")
            return word
        case "tolerance" | "barrier" | "accuracy" | "as_published":
            return real(name, value)
        case "max_iterations" | "seed":
            return whole(name, value, 0)
        case "threads" | "starts":
            return whole(name, value, 1)
        case "stationary" | "cooperate":
            if not isinstance(value, bool | np.bool_):
                raise InputError(f"`{name}` is True or False, not {value!r}")
            return bool(value)
        case "weights":
            return tuple(doubles(name, value).ravel().tolist())
        case "sensitivity":
            return input_names(name, value)
        case "box":
            if not isinstance(value, Mapping):
                raise InputError("`box` is a dict from states to their (low, high)")
            return tuple(side for state, ends in value.items() for side in _sides(state, ends))
    raise InputError(f"there is no option `{name}`{suggestion(name, Settings._fields)}")


def _sides(state: Any, ends: Any) -> Iterable[tuple[str, tuple[float, float]]]:
    names = state.names() if isinstance(state, Symbol) else [str(state)]
    pairs = doubles("box", ends)
    if pairs.shape not in ((2,), (len(names), 2)):
        raise InputError(f"in `box`, give `{names[0]}` its (low, high)")
    return zip(names, map(tuple, np.broadcast_to(pairs, (len(names), 2)).tolist()), strict=True)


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
    near = difflib.get_close_matches(word, list(known), 1)
    return f"; did you mean `{near[0]}`?" if near else ""


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
