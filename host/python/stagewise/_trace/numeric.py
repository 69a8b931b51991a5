"""What each operation of a formula does to numbers."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np


def sigmoid(x: Any) -> Any:
    return np.exp(-np.logaddexp(0.0, np.negative(x)))


def spline(at: Any, knots: Any, values: Any) -> Any:
    """The natural cubic spline, which goes straight on beyond its ends."""
    at, knots, values = (np.asarray(array, float) for array in (at, knots, values))
    widths = np.diff(knots)
    slopes = np.diff(values) / widths
    bends = _curvatures(widths, slopes)
    inside = np.clip(at, knots[0], knots[-1])
    i = np.clip(np.searchsorted(knots, inside) - 1, 0, len(widths) - 1)
    slope = slopes[i] - widths[i] * (2 * bends[i] + bends[i + 1]) / 6
    jerk, t = (bends[i + 1] - bends[i]) / widths[i], inside - knots[i]
    value = values[i] + t * (slope + t * (bends[i] / 2 + t * jerk / 6))
    return value + (at - inside) * (slope + t * (bends[i] + t * jerk / 2))


def _curvatures(widths: Any, slopes: Any) -> Any:
    """The second derivatives at the knots, by the Thomas algorithm."""
    diagonal, right = 2 * (widths[:-1] + widths[1:]), 6 * np.diff(slopes)
    for i in range(1, len(diagonal)):
        factor = widths[i] / diagonal[i - 1]
        diagonal[i] -= factor * widths[i]
        right[i] -= factor * right[i - 1]
    bends = np.zeros(len(widths) + 1)
    for i in reversed(range(len(diagonal))):
        bends[i + 1] = (right[i] - widths[i + 1] * bends[i + 2]) / diagonal[i]
    return bends


def _as_number(test: np.ufunc) -> Callable[..., Any]:
    return lambda *operands: test(*operands) * 1.0


# Those that are one of NumPy's ufuncs.
UFUNCS: dict[str, np.ufunc] = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "//": np.floor_divide,
    "%": np.remainder,
    "^": np.power,
    "negative": np.negative,
    "min": np.minimum,
    "max": np.maximum,
    "abs": np.absolute,
    "asin": np.arcsin,
    "acos": np.arccos,
    "atan": np.arctan,
    "atan2": np.arctan2,
    **{name: getattr(np, name) for name in ["sin", "cos", "tan", "sinh", "cosh", "tanh", "hypot"]},
    **{name: getattr(np, name) for name in ["exp", "expm1", "log", "log1p", "sqrt"]},
    "sign": np.sign,
    "floor": np.floor,
}
TESTS: dict[str, np.ufunc] = {
    "<": np.less,
    "<=": np.less_equal,
    "==": np.equal,
    "!=": np.not_equal,
    "and": np.logical_and,
    "or": np.logical_or,
    "not": np.logical_not,
}
OPERATIONS: dict[str, Callable[..., Any]] = {
    **UFUNCS,
    **{name: _as_number(test) for name, test in TESTS.items()},
    "erf": lambda x: np.vectorize(math.erf, otypes=[float])(x)[()],
    "sigmoid": sigmoid,
    "softplus": lambda x: np.logaddexp(0.0, x),
    "select": np.where,
    "interp": np.interp,
    "spline": spline,
}
