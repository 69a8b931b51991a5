"""What each ufunc does to scalars. They go by name, so that SciPy's need no import."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from .._errors import TraceError
from . import special
from .broadcasting import primitive
from .numeric import TESTS, UFUNCS
from .special import choose, operate
from .symbol import REAL, TRUTH, Scalar, lift

# Beyond this, 1 + x² is x² in doubles.
HUGE = 2.0**27

PRIMITIVES = {ufunc.__name__: operation for operation, ufunc in (UFUNCS | TESTS).items()} | {
    "erf": "erf",
    "expit": "sigmoid",
    "fabs": "abs",
    "float_power": "^",
}


def _truncated(x: Scalar) -> Scalar:
    return Scalar(x.graph, x.graph.truncated(x.node))


def _rounded(x: Any) -> Any:
    """To the nearest whole number, and a half to the even one."""
    down = np.floor(x)
    return down + ((x - down > 0.5) | ((x - down == 0.5) & (operate("%", down, 2) == 1)))


def _signed(size: Any, sign: Any) -> Any:
    return choose(sign < 0, -size, size)


def _arcsinh(x: Any) -> Any:
    size = abs(x)
    moderate = np.log1p(size + size**2 / (1 + np.sqrt(1 + size**2)))
    return _signed(choose(size < HUGE, moderate, np.log(size) + math.log(2)), x)


def _log_of_sum(a: Any, b: Any) -> Any:
    return choose(a < b, b + operate("softplus", a - b), a + operate("softplus", b - a))


def _ignoring_nan(operation: str) -> Callable[[Any, Any], Any]:
    def rule(a: Any, b: Any) -> Any:
        return choose(_is_number(a), choose(_is_number(b), operate(operation, a, b), a), b)

    return rule


def _is_number(x: Any) -> Any:
    return (x < 1) | (x > 0)


def _reciprocal(x: Scalar) -> Any:
    return 1.0 / x if x.element is REAL else _truncated(1.0 / x)


def _common_bits(a: Any, b: Any) -> Any:
    if a.element is TRUTH and b.element is TRUTH:
        return operate("and", a, b)
    for number, mask in ((a, b), (b, a)):
        if mask.element is TRUTH:
            return number % 2 * mask
        if not mask.dependence() and (bits := int(mask.numbers())) >= 0:
            places = (1 << place for place in range(bits.bit_length()) if bits >> place & 1)
            return sum(number // place % 2 * place for place in places)
    raise TraceError(
        "`&` and `|` of whole numbers need a fixed mask, as in k & 1; else write k % n"
    )


def _either_bits(a: Any, b: Any) -> Any:
    return operate("or", a, b) if a.element is b.element is TRUTH else a + b - _common_bits(a, b)


def _differing_bits(a: Any, b: Any) -> Any:
    if not a.element is b.element is TRUTH:
        raise TraceError("in Python a power is x**2, not x^2")
    return a != b


COMPOSITES: dict[str, Callable[..., Any]] = {
    "greater": lambda a, b: b < a,
    "greater_equal": lambda a, b: b <= a,
    "logical_xor": lambda a, b: a.astype(bool) != b.astype(bool),
    "bitwise_and": _common_bits,
    "bitwise_or": _either_bits,
    "bitwise_xor": _differing_bits,
    "invert": lambda x: operate("not", x) if x.element is TRUTH else -1 - x,
    "left_shift": lambda a, b: a * 2.0**b,
    "right_shift": lambda a, b: np.floor(a / 2.0**b),
    "reciprocal": _reciprocal,
    "fmod": special.fmod,
    "floor_divide": lambda a, b: special.divide_whole(a, b)[0],
    "remainder": lambda a, b: special.divide_whole(a, b)[1],
}
# These need not know the types of their operands, and are given real ones.
REAL_COMPOSITES: dict[str, Callable[..., Any]] = {
    "positive": lambda x: x,
    "conjugate": lambda x: x,
    "square": lambda x: x**2,
    "cbrt": lambda x: _signed(abs(x) ** (1 / 3), x),
    "exp2": lambda x: 2.0**x,
    "ldexp": lambda a, b: a * 2.0**b,
    "log": special.log,
    "log2": lambda x: np.log(x) / math.log(2),
    "log10": lambda x: np.log(x) / math.log(10),
    "logaddexp": _log_of_sum,
    "logaddexp2": lambda a, b: _log_of_sum(a * math.log(2), b * math.log(2)) / math.log(2),
    "arcsinh": _arcsinh,
    "arccosh": lambda x: np.log1p(x - 1 + np.sqrt(x - 1) * np.sqrt(x + 1)),
    "arctanh": lambda x: (np.log1p(x) - np.log1p(-x)) / 2,
    "ceil": lambda x: -np.floor(-x),
    "trunc": _truncated,
    "rint": _rounded,
    "fmin": _ignoring_nan("min"),
    "fmax": _ignoring_nan("max"),
    "copysign": lambda a, b: _signed(abs(a), b),
    "heaviside": lambda x, at_zero: choose(x == 0, at_zero, x > 0),
    **dict.fromkeys(["deg2rad", "radians"], lambda x: x * (math.pi / 180)),
    **dict.fromkeys(["rad2deg", "degrees"], lambda x: x * (180 / math.pi)),
    "clip": lambda x, low, high: np.minimum(np.maximum(x, low), high),
    "erfc": special.erfc,
    "erfcx": special.erfcx,
    "ndtr": special.ndtr,
    "log_ndtr": special.log_ndtr,
    "logit": lambda x: np.log(x / (1 - x)),
    "log_expit": lambda x: -operate("softplus", -x),
    "xlogy": lambda x, y: choose((x == 0) & (y <= 0), 0, x * np.log(y)),
}


def _composite(function: Callable[..., Any], *, is_real: bool) -> Callable[..., int]:
    def rule(*operands: Scalar) -> int:
        graph = operands[0].graph
        value = function(*((Scalar(graph, x.node) for x in operands) if is_real else operands))
        return lift(graph, value).only().node

    return rule


# Each takes scalars and gives a node.
RULES: dict[str, Callable[..., int]] = {
    **{name: primitive(operation) for name, operation in PRIMITIVES.items()},
    **{name: _composite(rule, is_real=False) for name, rule in COMPOSITES.items()},
    **{name: _composite(rule, is_real=True) for name, rule in REAL_COMPOSITES.items()},
}
