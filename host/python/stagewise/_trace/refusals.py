"""What cannot be traced, and what to write instead."""

import functools
from collections.abc import Callable
from types import FrameType
from typing import ParamSpec, TypeVar

from .._errors import Error, TraceError

P = ParamSpec("P")
T = TypeVar("T")

NO_TRUTH = (
    "a symbol has no value yet, so `if`, `and`, `or`, `not`, `a < x < b` and Python's `min` and "
    "`max` cannot decide by it. Write np.where(x > 0, a, b), (a < x) & (x < b), np.minimum or "
    "np.maximum; and build arrays of symbols with np.stack"
)
NO_NUMBER = (
    "a symbol has no value yet, so it cannot become a float. Write np.sin(x) for math.sin(x), and "
    "so on, and leave out `dtype=float`; to fill an array, use np.stack([...]), or start from "
    "np.zeros_like(x)"
)
NO_INDEX = (
    "a symbol cannot index a list or a NumPy array. For data[game.k], write game.series(data); to "
    "look up by a state, write np.interp(x, knots, values) or sw.spline(x, knots, values)"
)
NO_ROOM = (
    "an array of numbers cannot take symbols in place. For `a += x` or `out=a`, write "
    "`a = a + x`, or start from np.zeros_like(x)"
)
NO_SPARSE = "a sparse matrix meets symbols only in `A @ x` and `x @ A`; else write A.toarray()"
NO_STATISTICS = (
    "pandas needs numbers for this, and its Series holds symbols. For (D @ x).std(), write "
    "(D.to_numpy() @ x).std(ddof=1), and likewise for the mean and the variance"
)
OTHER_GAME = (
    "this symbol belongs to another game. Make each symbol with the game that uses it; in a "
    "notebook, run again all the cells after the one with sw.Game(...)"
)


class OutOfRange(TraceError, IndexError):
    """A loop over indices may rely on its being an `IndexError`."""


class NoAttribute(TraceError, AttributeError):
    """`hasattr` relies on its being an `AttributeError`."""


def unsupported(name: str) -> TraceError:
    return TraceError(
        f"`{name}` cannot be applied to symbols in this way. Write it with arithmetic, np.where "
        "and the elementary functions, or tabulate it for sw.spline"
    )


def refuse_statistics(caller: FrameType) -> None:
    """pandas swallows the refusal of `float`, and then prints the symbol for its own error."""
    if caller.f_code.co_name == "_ensure_numeric":
        raise TraceError(NO_STATISTICS)


def explained(function: Callable[P, T]) -> Callable[P, T]:
    """Turns NumPy's complaints, such as of shapes that do not fit, into `TraceError`."""

    @functools.wraps(function)
    def guarded(*arguments: P.args, **keywords: P.kwargs) -> T:
        try:
            return function(*arguments, **keywords)
        except Error:
            raise
        except (ValueError, TypeError, IndexError, ArithmeticError) as error:
            if isinstance(error.__cause__, TraceError):
                raise error.__cause__ from None
            kind = OutOfRange if isinstance(error, IndexError) else TraceError
            raise kind(f"NumPy refuses this: {error}") from error

    return guarded
