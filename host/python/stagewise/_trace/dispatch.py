"""What NumPy's ufuncs and functions do to symbols."""

import math
from collections.abc import Callable
from functools import partial, reduce
from typing import Any

import numpy as np

from .._errors import TraceError
from . import linalg
from .functions import curve, softplus
from .graph import Graph
from .numeric import TESTS, UFUNCS
from .symbol import Symbol, apply, lift

# By name, so that SciPy's need no import.
PRIMITIVES = {ufunc.__name__: operation for operation, ufunc in (UFUNCS | TESTS).items()} | {
    "erf": "erf",
    "expit": "sigmoid",
    "fabs": "abs",
    "fmin": "min",
    "fmax": "max",
    "float_power": "^",
    "bitwise_and": "and",
    "bitwise_or": "or",
    "invert": "not",
}


def _truncated(x: Any) -> Any:
    return np.sign(x) * np.floor(abs(x))


def _rounded(x: Any) -> Any:
    """To the nearest whole number, and a half to the even one."""
    down = np.floor(x)
    return down + ((x - down > 0.5) | ((x - down == 0.5) & (down % 2 == 1)))


def _signed(size: Any, sign: Any) -> Any:
    return np.where(sign < 0, -size, size)


def _arcsinh(x: Any) -> Any:
    size = abs(x)
    return _signed(np.log1p(size + size**2 / (1 + np.sqrt(1 + size**2))), x)


def _matmul(a: Symbol, b: Symbol) -> Symbol:
    return lift(a.graph, np.matmul(a.scalars(), b.scalars()))


COMPOSITES: dict[str, Callable[..., Any]] = {
    "greater": lambda a, b: a > b,
    "greater_equal": lambda a, b: a >= b,
    "logical_xor": lambda a, b: (a | b) & ~(a & b),
    "positive": lambda x: +x,
    "conjugate": lambda x: +x,
    "square": lambda x: x**2,
    "reciprocal": lambda x: 1 / x,
    "cbrt": lambda x: _signed(abs(x) ** (1 / 3), x),
    "exp2": lambda x: np.exp(math.log(2) * x),
    "log2": lambda x: np.log(x) / math.log(2),
    "log10": lambda x: np.log(x) / math.log(10),
    "logaddexp": lambda a, b: np.where(a < b, b + softplus(a - b), a + softplus(b - a)),
    "arcsinh": _arcsinh,
    "arccosh": lambda x: np.log(x + np.sqrt(x**2 - 1)),
    "arctanh": lambda x: (np.log1p(x) - np.log1p(-x)) / 2,
    "ceil": lambda x: -np.floor(-x),
    "trunc": _truncated,
    "rint": _rounded,
    "fmod": lambda a, b: a - b * _truncated(a / b),
    "copysign": lambda a, b: _signed(abs(a), b),
    "heaviside": lambda x, at_zero: np.where(x == 0, at_zero, x > 0),
    **dict.fromkeys(["deg2rad", "radians"], lambda x: x * (math.pi / 180)),
    **dict.fromkeys(["rad2deg", "degrees"], lambda x: x * (180 / math.pi)),
    "clip": lambda x, low, high: np.minimum(np.maximum(x, low), high),
    "matmul": _matmul,
    "vecdot": lambda a, b: np.sum(a * b, axis=-1),
    "matvec": lambda a, b: np.sum(a * b[..., None, :], axis=-1),
    "vecmat": lambda a, b: np.sum(a[..., None] * b, axis=-2),
    "erfc": lambda x: 1 - apply(x.graph, "erf", x),
    "ndtr": lambda x: (1 + apply(x.graph, "erf", x / math.sqrt(2))) / 2,
    "logit": lambda x: np.log(x / (1 - x)),
    "log_expit": lambda x: -softplus(-x),
}


def call_ufunc(
    graph: Graph, ufunc: np.ufunc, method: str, inputs: Any, keywords: dict[str, Any]
) -> Any:
    name = ufunc.__name__
    if name in PRIMITIVES:
        function: Callable[..., Any] = partial(apply, graph, PRIMITIVES[name])
    elif name in COMPOSITES:
        function = COMPOSITES[name]
    else:
        raise _unsupported(name)
    _refuse_out(keywords)
    operands = [lift(graph, operand) for operand in inputs]
    if method == "__call__" and not keywords.keys() - {"dtype"}:
        return function(*operands)
    if method == "outer":
        return function(operands[0][(..., *[None] * operands[1].ndim)], operands[1])
    if method in ("reduce", "accumulate"):
        keywords.pop("dtype", None)
        if method == "reduce" and not operands[0].size:
            return getattr(ufunc, method)(np.zeros(operands[0].shape), **keywords)
        return _fold(function, method, operands[0], **keywords)
    raise _unsupported(f"{name}.{method}" if not keywords else f"{name} with {', '.join(keywords)}")


def _fold(function: Callable[..., Any], method: str, x: Symbol, **keywords: Any) -> Symbol:
    pairwise = np.frompyfunc(function, 2, 1, identity=None)
    return lift(x.graph, getattr(pairwise, method)(x.scalars(), **keywords))


def _reduction(ufunc: np.ufunc) -> Callable[..., Any]:
    return lambda x, axis=None, **keywords: ufunc.reduce(x, axis=axis, **keywords)


def _where(graph: Graph, condition: Any, *branches: Any) -> Symbol:
    if len(branches) != 2:
        raise TraceError("a symbol has no value yet: write np.where(condition, a, b)")
    return apply(graph, "select", condition, *branches)


def _select(graph: Graph, condlist: Any, choicelist: Any, default: Any = 0) -> Any:
    cases = reversed(list(zip(condlist, choicelist, strict=True)))
    return reduce(lambda otherwise, case: _where(graph, *case, otherwise), cases, default)


def _clip(graph: Graph, a: Any, a_min: Any = None, a_max: Any = None, **ends: Any) -> Symbol:
    low, high = ends.get("min", a_min), ends.get("max", a_max)
    above = apply(graph, "max", a, -math.inf if low is None else low)
    return apply(graph, "min", above, math.inf if high is None else high)


def _interp(
    graph: Graph, x: Any, xp: Any, fp: Any, left: Any = None, right: Any = None, period: Any = None
) -> Symbol:
    if period is not None:
        raise TraceError("for np.interp with a period, write np.interp(x % period, xp, fp)")
    at, knots = lift(graph, x), lift(graph, xp)
    value = curve(graph, "interp", at, knots, fp)
    value = value if left is None else _where(graph, at < knots[0], left, value)
    return value if right is None else _where(graph, at > knots[-1], right, value)


def _full_like(graph: Graph, a: Any, fill_value: Any, dtype: Any = None, shape: Any = None) -> Any:
    shape = lift(graph, a).shape if shape is None else shape
    return Symbol(graph, np.full(shape, lift(graph, fill_value).nodes))


def _variance(x: Symbol, axis: Any = None, ddof: int = 0, keepdims: bool = False) -> Any:
    squares = (x - x.mean(axis, keepdims=True)) ** 2
    total = squares.sum(axis, keepdims=keepdims)
    return total / (x.size // total.size - ddof)


def _take(x: Symbol, indices: Any, axis: int | None = None) -> Symbol:
    return x.ravel()[indices] if axis is None else x[(*[slice(None)] * (axis % x.ndim), indices)]


def _sinc(x: Symbol) -> Any:
    angle = math.pi * x
    series = 1 - angle**2 / 6 * (1 - angle**2 / 20 * (1 - angle**2 / 42))
    return np.where(abs(angle) < 0.02, series, np.sin(angle) / angle)


def _on_symbols(function: Callable[..., Any], count: int = 1) -> Callable[..., Any]:
    """`function`, whose first `count` arguments are made symbols."""

    def lifted(graph: Graph, *arguments: Any, **keywords: Any) -> Any:
        first = (lift(graph, argument) for argument in arguments[:count])
        return function(*first, *arguments[count:], **keywords)

    return lifted


# The functions whose own code would compare elements or convert them. Each takes the graph first.
FUNCTIONS: dict[Any, Callable[..., Any]] = {
    np.where: _where,
    np.select: _select,
    np.clip: _clip,
    np.interp: _interp,
    np.full_like: _full_like,
    np.ones_like: lambda graph, a, *rest, **keywords: _full_like(graph, a, 1, *rest, **keywords),
    **dict.fromkeys(
        [np.zeros_like, np.empty_like],
        lambda graph, a, *rest, **keywords: _full_like(graph, a, 0, *rest, **keywords),
    ),
    **dict.fromkeys([np.min, np.amin], _on_symbols(_reduction(np.minimum))),
    **dict.fromkeys([np.max, np.amax], _on_symbols(_reduction(np.maximum))),
    np.all: _on_symbols(_reduction(np.logical_and)),
    np.any: _on_symbols(_reduction(np.logical_or)),
    np.var: _on_symbols(_variance),
    np.std: _on_symbols(lambda *arguments, **keywords: np.sqrt(_variance(*arguments, **keywords))),
    np.round: _on_symbols(lambda x, decimals=0: _rounded(x * 10.0**decimals) / 10.0**decimals),
    np.take: _on_symbols(_take),
    np.sinc: _on_symbols(_sinc),
    np.cross: _on_symbols(linalg.cross, 2),
    np.linalg.norm: _on_symbols(linalg.norm),
    np.linalg.solve: _on_symbols(linalg.solve, 2),
    np.linalg.inv: _on_symbols(linalg.inverse),
    np.linalg.det: _on_symbols(linalg.determinant),
    np.linalg.cholesky: _on_symbols(linalg.cholesky),
}


def call_function(graph: Graph, function: Any, arguments: Any, keywords: dict[str, Any]) -> Any:
    _refuse_out(keywords)
    if function in FUNCTIONS:
        return FUNCTIONS[function](graph, *arguments, **keywords)

    # NumPy's own code works on arrays of scalar symbols, so long as it only moves them about and
    # does arithmetic. Anything else asks a symbol for its value, which raises.
    def opened(value: Any) -> Any:
        if isinstance(value, Symbol):
            return lift(graph, value).scalars()
        return type(value)(map(opened, value)) if type(value) in (list, tuple) else value

    def closed(value: Any) -> Any:
        if isinstance(value, np.ndarray) and value.dtype == object:
            return Symbol(graph, lift(graph, value).nodes.reshape(value.shape))
        return type(value)(map(closed, value)) if type(value) in (list, tuple) else value

    arguments, keywords = opened(arguments), {key: opened(x) for key, x in keywords.items()}
    try:
        result = function(*arguments, **keywords)
    except TypeError as error:
        raise _unsupported(function.__name__) from error
    if result is None:
        # It has changed a copy.
        raise _unsupported(function.__name__)
    return closed(result)


def _refuse_out(keywords: dict[str, Any]) -> None:
    if keywords.pop("out", None) is not None:
        raise TraceError(
            "an array of numbers cannot take symbols in place. For `a += x` or `out=a`, write "
            "`a = a + x`, or start from np.zeros_like(x)"
        )


def _unsupported(name: str) -> TraceError:
    return TraceError(
        f"`{name}` cannot be applied to symbols in this way. Write it with arithmetic, np.where "
        "and the elementary functions, or tabulate it for sw.spline"
    )
