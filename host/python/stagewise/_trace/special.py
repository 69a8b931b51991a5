"""Functions of scalars that formulas lack, and that the obvious formula would get wrong."""

import functools
import math
from typing import Any

import numpy as np

from .symbol import REAL, Scalar, lift

# Beyond this, 1 - erf(x) would keep fewer than 13 digits of erfc(x).
TAIL = 2.5
# With this many Gauss-Hermite points, `_scaled_erfc` has 14 digits from `TAIL` on.
QUADRATURE_POINTS = 40
# A divisor is split at these units into parts of at most 26 bits, whose multiples are exact.
SPLITS = (2.0**-20, 2.0**-46)


def operate(operation: str, first: Scalar, *rest: Any) -> Scalar:
    """An operation of formulas on scalars and numbers."""
    graph = first.graph
    return Scalar(
        graph, graph.apply(operation, first.node, *(lift(graph, x).only().node for x in rest))
    )


def choose(condition: Any, then: Any, otherwise: Any) -> Any:
    return operate("select", condition, then, otherwise)


def divide_whole(a: Any, b: Any) -> tuple[Any, Any]:
    """`divmod`. `floor(a / b)` would make 10 of `1 // 0.1`, although 0.1 is just over a tenth."""
    if REAL not in (a.element, b.element):
        return choose(b == 0, 0, operate("//", a, b)), choose(b == 0, 0, operate("%", a, b))
    nearest, left = _reduced(a, b)
    is_over = np.sign(b) * left < 0
    return nearest - is_over, left + is_over * b


def fmod(a: Any, b: Any) -> Any:
    """The remainder with the sign of `a`."""
    return choose(a < 0, -divide_whole(-1 * a, abs(b))[1], divide_whole(a, abs(b))[1])


def _reduced(a: Any, b: Any) -> tuple[Any, Any]:
    """The whole number n nearest to a / b, and a - n b without rounding (Cody and Waite)."""
    nearest, left, rest = np.floor(a / b + 0.5), a, b * 1.0
    for unit in SPLITS:
        part = np.floor(rest / unit) * unit
        left, rest = left - nearest * part, rest - part
    return nearest, left - nearest * rest


def erfc(x: Any) -> Any:
    tail = np.exp(-(x**2)) * _scaled_erfc(abs(x))
    value = choose(abs(x) < TAIL, 1 - operate("erf", x), choose(x > 0, tail, 2 - tail))
    x.graph.logarithms[value.node] = "erfc", x.node
    return value


def erfcx(x: Any) -> Any:
    return choose(x < TAIL, np.exp(x**2) * erfc(x), _scaled_erfc(abs(x)))


def ndtr(z: Any) -> Any:
    value = erfc(z * -math.sqrt(0.5)) / 2
    z.graph.logarithms[value.node] = "ndtr", z.node
    return value


def log_ndtr(z: Any) -> Any:
    x = z * -math.sqrt(0.5)
    return choose(x < TAIL, np.log1p(-erfc(-x) / 2), np.log(_scaled_erfc(abs(x)) / 2) - x**2)


def log(x: Scalar) -> Any:
    """That of a normal tail is taken directly, or its derivatives would overflow."""
    kind, node = x.graph.logarithms.get(x.node, (None, x.node))
    if kind is None or not x.dependence():
        return operate("log", x)
    argument = Scalar(x.graph, node)
    return (
        log_ndtr(argument) if kind == "ndtr" else log_ndtr(argument * -math.sqrt(2)) + math.log(2)
    )


def _scaled_erfc(x: Any) -> Any:
    """exp(x²) erfc(x) for x from `TAIL` on: the integral of exp(-t²) x / (x² + t²), over pi."""
    square = x**2
    return x * sum(weight / (square + offset) for offset, weight in _quadrature())


@functools.cache
def _quadrature() -> list[tuple[float, float]]:
    """t² and the weight for each pair of points ±t that adds anything to a double."""
    points, weights = np.polynomial.hermite.hermgauss(QUADRATURE_POINTS)
    kept = (points > 0) & (weights > np.finfo(float).eps)
    return list(zip(points[kept] ** 2, 2 / math.pi * weights[kept], strict=True))
