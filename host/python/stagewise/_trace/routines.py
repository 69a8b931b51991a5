"""The functions of NumPy whose own code would compare elements, or convert them to floats.

Each rule has NumPy's parameters in NumPy's order, up to the last that it honours. An `out` is left
to `dispatch`, as are the result's type and the checking of arguments.
"""

import math
from collections.abc import Callable
from functools import partial, reduce
from typing import Any

import numpy as np

from .._errors import TraceError
from .broadcasting import apply
from .functions import curve
from .graph import Graph
from .indexing import writable
from .refusals import unsupported
from .symbol import REAL, TRUTH, Symbol, graph_of, lift


def _real(graph: Graph, value: Any) -> Any:
    return lift(graph, value).astype(REAL, copy=False)


def _reduction(ufunc: np.ufunc) -> Callable[..., Any]:
    def rule(
        graph: Graph,
        a: Any,
        axis: Any = None,
        out: Any = None,
        keepdims: bool = False,
        initial: Any = None,
        where: Any = True,
        *,
        dtype: Any = None,
    ) -> Any:
        start = {} if initial is None else {"initial": initial}
        return ufunc.reduce(lift(graph, a), axis, dtype, keepdims=keepdims, where=where, **start)

    return rule


def _total(ufunc: np.ufunc) -> Callable[..., Any]:
    """A sum and a product take a `dtype` before the rest."""

    def rule(
        graph: Graph,
        a: Any,
        axis: Any = None,
        dtype: Any = None,
        out: Any = None,
        keepdims: bool = False,
        initial: Any = None,
        where: Any = True,
    ) -> Any:
        return _reduction(ufunc)(graph, a, axis, out, keepdims, initial, where, dtype=dtype)

    return rule


def _running(ufunc: np.ufunc) -> Callable[..., Any]:
    def rule(graph: Graph, a: Any, axis: Any = None, dtype: Any = None, out: Any = None) -> Any:
        a = lift(graph, a)
        return ufunc.accumulate(a.ravel() if axis is None or not a.ndim else a, axis or 0, dtype)

    return rule


def _count(graph: Graph, shape: tuple[int, ...], axis: Any, keepdims: bool, where: Any) -> Any:
    mask = np.broadcast_to(lift(graph, where) if graph_of(where) else where, shape)
    return mask.sum(axis, keepdims=keepdims)


def _mean(
    graph: Graph,
    a: Any,
    axis: Any = None,
    dtype: Any = None,
    out: Any = None,
    keepdims: bool = False,
    *,
    where: Any = True,
) -> Any:
    a = _real(graph, a)
    return a.sum(axis, keepdims=keepdims, where=where) / _count(
        graph, a.shape, axis, keepdims, where
    )


def _variance(
    graph: Graph,
    a: Any,
    axis: Any = None,
    dtype: Any = None,
    out: Any = None,
    ddof: Any = 0,
    keepdims: bool = False,
    *,
    where: Any = True,
    mean: Any = None,
    correction: Any = None,
) -> Any:
    a = _real(graph, a)
    centre = _mean(graph, a, axis, keepdims=True, where=where) if mean is None else mean
    count = _count(graph, a.shape, axis, keepdims, where)
    freedom = np.maximum(count - (ddof if correction is None else correction), 0)
    return ((a - centre) ** 2).sum(axis, keepdims=keepdims, where=where) / freedom


def _deviation(graph: Graph, *arguments: Any, **keywords: Any) -> Any:
    return np.sqrt(_variance(graph, *arguments, **keywords))


_deviation.__wrapped__ = _variance  # type: ignore[attr-defined]


def _average(
    graph: Graph,
    a: Any,
    axis: Any = None,
    weights: Any = None,
    returned: bool = False,
    *,
    keepdims: bool = False,
) -> Any:
    a, weights = _real(graph, a), _real(graph, 1 if weights is None else weights)
    if weights.ndim and weights.shape != a.shape:
        axes = np.atleast_1d(axis).tolist()
        weights = np.moveaxis(
            weights[(..., *[None] * (a.ndim - len(axes)))], range(len(axes)), axes
        )
    total = np.sum(np.broadcast_to(weights, a.shape), axis, keepdims=keepdims)
    mean = (a * weights).sum(axis, keepdims=keepdims) / total
    return (mean, total) if returned else mean


def _range(graph: Graph, a: Any, axis: Any = None, *, keepdims: bool = False) -> Any:
    return np.max(a, axis, keepdims=keepdims) - np.min(a, axis, keepdims=keepdims)


def _count_nonzero(graph: Graph, a: Any, axis: Any = None, *, keepdims: bool = False) -> Any:
    return lift(graph, a).astype(TRUTH).sum(axis, keepdims=keepdims)


def _where(graph: Graph, condition: Any, x: Any = None, y: Any = None) -> Symbol:
    if x is None:
        raise TraceError("a symbol has no value yet: write np.where(condition, a, b)")
    return apply(graph, "select", condition, x, y)


def _select(graph: Graph, condlist: Any, choicelist: Any, default: Any = 0) -> Any:
    cases = reversed(list(zip(condlist, choicelist, strict=True)))
    return reduce(
        lambda otherwise, case: _where(graph, case[0], case[1], otherwise), cases, default
    )


def _clip(
    graph: Graph,
    a: Any,
    a_min: Any = None,
    a_max: Any = None,
    out: Any = None,
    *,
    min: Any = None,
    max: Any = None,
) -> Symbol:
    low = next(end for end in (a_min, min, -math.inf) if end is not None)
    high = next(end for end in (a_max, max, math.inf) if end is not None)
    return apply(graph, "min", apply(graph, "max", a, low), high)


def _interp(
    graph: Graph, x: Any, xp: Any, fp: Any, left: Any = None, right: Any = None, period: Any = None
) -> Symbol:
    if period is not None:
        raise TraceError("for np.interp with a period, write np.interp(x % period, xp, fp)")
    at, knots = lift(graph, x), lift(graph, xp)
    value = curve(graph, "interp", at, knots, fp)
    value = value if left is None else _where(graph, at < knots[0], left, value)
    return value if right is None else _where(graph, at > knots[-1], right, value)


def _round(graph: Graph, a: Any, decimals: int = 0, out: Any = None) -> Any:
    a, scale = _real(graph, a), 10.0 ** abs(decimals)
    return np.rint(a * scale) / scale if decimals >= 0 else np.rint(a / scale) * scale


def _sinc(graph: Graph, x: Any) -> Any:
    angle = math.pi * _real(graph, x)
    series = 1 - angle**2 / 6 * (1 - angle**2 / 20 * (1 - angle**2 / 42))
    return np.where(abs(angle) < 0.02, series, np.sin(angle) / angle)


def _is_close(graph: Graph, a: Any, b: Any, rtol: Any = 1e-5, atol: Any = 1e-8) -> Any:
    a, b = _real(graph, a), _real(graph, b)
    return abs(a - b) <= atol + rtol * abs(b)


def _diff(
    graph: Graph, a: Any, n: int = 1, axis: int = -1, prepend: Any = None, append: Any = None
) -> Any:
    a = lift(graph, a)
    if n:
        edge = np.shape(np.take(a.cells, [0], axis)) if a.size else a.shape
        parts = [lift(graph, x) for x in (prepend, a, append) if x is not None]
        a = np.concatenate([x if x.ndim else np.broadcast_to(x, edge) for x in parts], axis)
    a = np.moveaxis(a, axis, 0)
    for _ in range(n):
        a = a[1:] != a[:-1] if a.element is TRUTH else a[1:] - a[:-1]
    return np.moveaxis(a, 0, axis)


def _gradient(graph: Graph, f: Any, *varargs: Any, axis: Any = None, edge_order: Any = 1) -> Any:
    f = _real(graph, f)
    axes = range(f.ndim) if axis is None else np.atleast_1d(axis).tolist()
    spacings = varargs if len(varargs) == len(axes) else (varargs or (1.0,)) * len(axes)

    def along(axis: int, spacing: Symbol) -> Any:
        """It is linear, so NumPy gives the matrix of it."""
        points = [spacing.numbers()] if spacing.ndim else []
        matrix: Any = np.gradient(np.eye(f.shape[axis]), *points, axis=0, edge_order=edge_order)
        slopes = np.moveaxis(np.moveaxis(f, axis, -1) @ matrix.T, -1, axis)
        return slopes if points else slopes / spacing

    found = [along(i, lift(graph, x)) for i, x in zip(axes, spacings, strict=True)]
    return found if len(found) > 1 else found[0]


def _linspace(
    graph: Graph,
    start: Any,
    stop: Any,
    num: int = 50,
    endpoint: bool = True,
    retstep: bool = False,
    dtype: Any = None,
    axis: int = 0,
) -> Any:
    start, stop = np.broadcast_arrays(_real(graph, start), _real(graph, stop))
    intervals = num - 1 if endpoint else num
    step = (stop - start) / (intervals if intervals > 0 else math.nan)
    points = [start if not i else stop if i == intervals else start + i * step for i in range(num)]
    joined = np.moveaxis(_real(graph, points).reshape(num, *start.shape), 0, axis)
    return (joined, step) if retstep else joined


def _logspace(
    graph: Graph, start: Any, stop: Any, num: int = 50, endpoint: bool = True, base: Any = 10.0
) -> Any:
    if np.ndim(base):
        raise unsupported("logspace")
    return base ** _linspace(graph, start, stop, num, endpoint)


def _copy_to(
    graph: Graph, dst: Any, src: Any, casting: str = "same_kind", where: Any = True
) -> None:
    src = writable(dst, src)
    dst[...] = (
        src if where is True else apply(graph, "select", where, src, dst, element=dst.element)
    )


def _fix(graph: Graph, x: Any) -> Any:
    return np.trunc(_real(graph, x))


RULES: dict[str, Callable[..., Any]] = {
    "sum": _total(np.add),
    "prod": _total(np.multiply),
    **dict.fromkeys(["min", "amin"], _reduction(np.minimum)),
    **dict.fromkeys(["max", "amax"], _reduction(np.maximum)),
    "all": partial(_reduction(np.logical_and), dtype=TRUTH),
    "any": partial(_reduction(np.logical_or), dtype=TRUTH),
    "cumsum": _running(np.add),
    "cumprod": _running(np.multiply),
    "mean": _mean,
    "var": _variance,
    "std": _deviation,
    "average": _average,
    "ptp": _range,
    "count_nonzero": _count_nonzero,
    "where": _where,
    "select": _select,
    "clip": _clip,
    "interp": _interp,
    **dict.fromkeys(["round", "around"], _round),
    "fix": _fix,
    "sinc": _sinc,
    "isclose": _is_close,
    "diff": _diff,
    "gradient": _gradient,
    "linspace": _linspace,
    "logspace": _logspace,
    "copyto": _copy_to,
}
