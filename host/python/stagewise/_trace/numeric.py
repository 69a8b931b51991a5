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
    ends = _interval(at, knots)
    return _cubic(at, knots[ends], values[ends], _curvatures(knots, values)[ends])


def spline2(x: Any, y: Any, xs: Any, ys: Any, values: Any) -> Any:
    """The tensor product of `spline`: along y in two rows, and then along x between them."""
    x, y, xs, ys, values = (np.asarray(array, float) for array in (x, y, xs, ys, values))
    x, y = np.broadcast_arrays(x, y)
    rows, columns = _interval(x, xs), _interval(y, ys)
    corners = rows[None], columns[:, None]

    def along_y(grid: Any) -> Any:
        return _cubic(y, ys[columns], grid[corners], _curvatures(ys, grid.T).T[corners])

    return _cubic(x, xs[rows], along_y(values), along_y(_curvatures(xs, values)))


def _interval(at: Any, knots: Any) -> Any:
    """The positions of the knot before each point and of the one after, or of the nearest two."""
    before = np.searchsorted(knots[1:-1], at)
    return np.stack([before, before + 1])


def _cubic(at: Any, knots: Any, values: Any, bends: Any) -> Any:
    """The cubic with these values and second derivatives at two knots, and its tangents beyond."""
    inside, width = np.clip(at, knots[0], knots[1]), knots[1] - knots[0]
    slope = (values[1] - values[0]) / width - width * (2 * bends[0] + bends[1]) / 6
    jerk, t = (bends[1] - bends[0]) / width, inside - knots[0]
    value = values[0] + t * (slope + t * (bends[0] / 2 + t * jerk / 6))
    return value + (at - inside) * (slope + t * (bends[0] + t * jerk / 2))


def _curvatures(knots: Any, values: Any) -> Any:
    """The second derivatives along the first axis at the knots, by the Thomas algorithm."""
    widths = np.diff(knots)
    diagonal, right = 2 * (widths[:-1] + widths[1:]), 6 * np.diff(np.diff(values.T) / widths).T
    for i in range(1, len(diagonal)):
        factor = widths[i] / diagonal[i - 1]
        diagonal[i] -= factor * widths[i]
        right[i] -= factor * right[i - 1]
    bends = np.zeros(values.shape)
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
    "spline2": spline2,
}
