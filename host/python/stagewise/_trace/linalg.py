"""Linear algebra on symbols, written out element by element, so for small systems."""

import inspect
import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from .._errors import TraceError
from .broadcasting import apply
from .graph import Graph
from .symbol import REAL, Symbol, lift, symbol_of

# Up to this size, Cramer's rule is shorter than elimination with a pivot that is not yet known.
LARGEST_BY_COFACTORS = 3


def regular(function: Callable[..., Any]) -> Callable[..., Any]:
    """`function` for a rehearsal, in which a matrix of ones would be singular."""

    def rehearsed(*arguments: Any, **keywords: Any) -> Any:
        def replaced(x: Any) -> Any:
            is_matrix = np.ndim(x) > 1 and np.all(np.equal(x, 1))
            return np.asarray(x) * np.eye(*np.shape(x)[-2:], dtype=np.bool_) if is_matrix else x

        first = [replaced(x) for x in arguments]
        model = function(*first, **{key: replaced(x) for key, x in keywords.items()})
        return arguments[0] if first and model is first[0] else model

    return rehearsed


def norm(x: Symbol, ord: Any = None, axis: Any = None, keepdims: bool = False) -> Any:
    along = {"axis": axis, "keepdims": keepdims}
    is_vector = (x.ndim if axis is None else np.size(axis)) == 1
    if ord is None or ord in ((2,) if is_vector else ("fro", "f")):
        return np.sqrt((x**2).sum(**along))
    if is_vector and abs(ord) == math.inf:
        return abs(x).max(**along) if ord > 0 else abs(x).min(**along)
    if is_vector:
        return (x != 0).sum(**along) if ord == 0 else (abs(x) ** ord).sum(**along) ** (1 / ord)
    if ord not in (1, -1, math.inf, -math.inf):
        raise TraceError("a matrix of symbols has no singular values; take its Frobenius norm")
    summed, compared = (axis or (0, 1))[:: 1 if abs(ord) == 1 else -1]
    sums = abs(x).sum(summed, keepdims=True)
    return sums.max(compared) if ord > 0 else sums.min(compared)


def vector_norm(x: Any, *, axis: Any = None, keepdims: bool = False, ord: Any = 2) -> Any:
    axes = list(range(x.ndim)) if axis is None else np.atleast_1d(axis).tolist()
    moved = np.moveaxis(x, axes, range(len(axes)))
    return norm(moved.reshape(-1, *moved.shape[len(axes) :]), ord, 0)


def matrix_norm(x: Symbol, *, keepdims: bool = False, ord: Any = "fro") -> Any:
    return norm(x, ord, (-2, -1))


def power(a: Symbol, n: int) -> Any:
    """By repeated squaring."""
    if n < 0:
        return power(inverse(a), -n)
    if n == 0:
        return np.broadcast_to(np.eye(a.shape[-1]), a.shape)
    if n == 1:
        return a
    half = power(a @ a, n // 2)
    return half @ a if n % 2 else half


def solve(a: Symbol, b: Symbol) -> Any:
    # Before NumPy 2, a `b` with one axis fewer than `a` is a stack of vectors.
    if b.ndim == 1 or (b.ndim == a.ndim - 1 and np.__version__.startswith("1.")):
        return solve(a, b[..., None])[..., 0]
    if not a.dependence():
        return lift(a.graph, np.linalg.inv(a.numbers())) @ b
    if a.ndim > 2 or b.ndim > 2 or len(a) <= LARGEST_BY_COFACTORS:
        return inverse(a) @ b
    return _eliminate(a, b)[0]


def inverse(a: Symbol) -> Any:
    def of_one(matrix: Symbol) -> Any:
        size = range(len(matrix))
        if len(matrix) > LARGEST_BY_COFACTORS:
            return solve(matrix, lift(a.graph, np.eye(len(matrix))))
        adjugate = [[_cofactor(matrix, j, i) for j in size] for i in size]
        return lift(a.graph, adjugate) / determinant(matrix)

    return _each_matrix(of_one, a)


def determinant(a: Symbol) -> Symbol:
    def of_one(matrix: Symbol) -> Any:
        if len(matrix) > LARGEST_BY_COFACTORS:
            return _eliminate(matrix, matrix[:, :0])[1]
        terms = (matrix[0, j] * _cofactor(matrix, 0, j) for j in range(len(matrix)))
        return sum(terms) if len(matrix) else 1

    return _each_matrix(of_one, a)


def cholesky(a: Symbol, *, upper: bool = False) -> Any:
    if upper:
        return cholesky(a.mT).mT

    def of_one(matrix: Symbol) -> Symbol:
        lower = lift(a.graph, np.zeros(matrix.shape))
        for j in range(len(matrix)):
            column = matrix[j:, j] - (lower[j:] * lower[j]).sum(axis=1)
            lower[j:, j] = column / np.sqrt(column[0])
        return lower

    return _each_matrix(of_one, a)


def _each_matrix(function: Callable[[Symbol], Any], a: Symbol) -> Symbol:
    return lift(a.graph, function(a) if a.ndim == 2 else [_each_matrix(function, x) for x in a])


def _cofactor(a: Symbol, row: int, column: int) -> Symbol:
    minor = determinant(a.over(np.delete(np.delete(a.cells, row, 0), column, 1)))
    return -minor if (row + column) % 2 else minor


def _eliminate(a: Symbol, b: Symbol) -> tuple[Symbol, Any]:
    """The solution and the determinant, by Gaussian elimination with partial pivoting.

    Rows are exchanged by `select`. Each choice gives the same function, so it makes no kink.
    """
    size = len(a)
    rows: list[Any] = list(symbol_of(a.graph, np.hstack([a.nodes, b.nodes])))
    product: Any = 1
    for i in range(size):
        below = [j for j in range(i + 1, size) if a.graph.value(rows[j][i].node) != 0]
        for j in below:
            swaps = abs(rows[j][i]) > abs(rows[i][i])
            choose = partial(apply, a.graph, "select", swaps)
            rows[i], rows[j] = choose(rows[j], rows[i]), choose(rows[i], rows[j])
            product = choose(-product, product)
        # Under a pivot of zero all is zero already, and the determinant is zero too.
        pivot = apply(a.graph, "select", rows[i][i] == 0, 1, rows[i][i]) if below else 1
        for j in below:
            rows[j] = rows[j] - rows[j][i] / pivot * rows[i]
        product = product * rows[i][i]
    solution: list[Any] = [None] * size
    for i in reversed(range(size)):
        known = sum(rows[i][j] * solution[j] for j in range(i + 1, size))
        solution[i] = (rows[i][size:] - known) / rows[i][i]
    return lift(a.graph, solution), product


def _rule(function: Any) -> Callable[..., Any]:
    """`function` as `dispatch` calls it: with the graph first, and with anything for an array."""
    signature = inspect.signature(function)

    def rule(graph: Graph, *arguments: Any, **keywords: Any) -> Any:
        given = signature.bind(*arguments, **keywords).arguments
        for name in given.keys() & {"a", "b", "x"}:
            given[name] = lift(graph, given[name]).astype(REAL, copy=False)
        return function(**given)

    return rule


RULES = {
    f"linalg.{name}": _rule(function)
    for name, function in {
        "norm": norm,
        "vector_norm": vector_norm,
        "matrix_norm": matrix_norm,
        "matrix_power": power,
        "solve": solve,
        "inv": inverse,
        "det": determinant,
        "cholesky": cholesky,
    }.items()
}
