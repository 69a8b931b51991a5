"""Linear algebra on symbols, written out element by element, so for small systems."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from .._errors import TraceError
from .symbol import Symbol, lift

# Up to this size, Cramer's rule is shorter than elimination with a pivot that is not yet known.
LARGEST_BY_COFACTORS = 3


def norm(x: Symbol, ord: Any = None, axis: Any = None, keepdims: bool = False) -> Any:
    along = {"axis": axis, "keepdims": keepdims}
    is_vector = (x.ndim if axis is None else np.size(axis)) == 1
    if ord is None or ord == (2 if is_vector else "fro"):
        return np.sqrt((x**2).sum(**along))
    if not is_vector or isinstance(ord, str):
        raise TraceError("of a matrix of symbols, only the Frobenius norm can be taken")
    if abs(ord) == math.inf:
        return abs(x).max(**along) if ord > 0 else abs(x).min(**along)
    return (x != 0).sum(**along) if ord == 0 else (abs(x) ** ord).sum(**along) ** (1 / ord)


def cross(a: Symbol, b: Symbol, axis: int = -1) -> Any:
    """Of two vectors in the plane, it is a scalar."""
    p, q = (Symbol(x.graph, np.moveaxis(x.nodes, axis, 0)) for x in (a, b))
    if len(p) != len(q) or len(p) not in (2, 3):
        raise TraceError("a cross product needs two vectors of 2 elements, or two of 3")
    pairs = [(0, 1)] if len(p) == 2 else [(1, 2), (2, 0), (0, 1)]
    parts: list[Any] = [p[i] * q[j] - p[j] * q[i] for i, j in pairs]
    return parts[0] if len(p) == 2 else np.stack(parts, axis)


def solve(a: Symbol, b: Symbol) -> Symbol:
    _require_square(a)
    if b.ndim == 1:
        return solve(a, b[:, None])[..., 0]
    if not b.ndim or b.shape[-2] != a.shape[-1]:
        raise TraceError(f"a matrix of shape {a.shape} cannot be solved for one of {b.shape}")
    if not a.dependence():
        return lift(a.graph, np.linalg.inv(np.vectorize(a.graph.value)(a.nodes))) @ b
    if a.ndim > 2 or b.ndim > 2 or len(a) <= LARGEST_BY_COFACTORS:
        return inverse(a) @ b
    return _eliminate(a, b)[0]


def inverse(a: Symbol) -> Symbol:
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


def cholesky(a: Symbol) -> Symbol:
    def of_one(matrix: Symbol) -> Symbol:
        lower = lift(a.graph, np.zeros(matrix.shape))
        for j in range(len(matrix)):
            column = matrix[j:, j] - (lower[j:] * lower[j]).sum(axis=1)
            lower[j:, j] = column / np.sqrt(column[0])
        return lower

    return _each_matrix(of_one, a)


def _require_square(a: Symbol) -> None:
    if a.ndim < 2 or a.shape[-1] != a.shape[-2]:
        raise TraceError(f"a square matrix is needed, and this has the shape {a.shape}")


def _each_matrix(function: Callable[[Symbol], Any], a: Symbol) -> Symbol:
    _require_square(a)
    return lift(a.graph, function(a) if a.ndim == 2 else [_each_matrix(function, x) for x in a])


def _cofactor(a: Symbol, row: int, column: int) -> Symbol:
    minor = determinant(Symbol(a.graph, np.delete(np.delete(a.nodes, row, 0), column, 1)))
    return -minor if (row + column) % 2 else minor


def _eliminate(a: Symbol, b: Symbol) -> tuple[Symbol, Any]:
    """The solution and the determinant, by Gaussian elimination with partial pivoting.

    Rows are exchanged by `select`. Each choice gives the same function, so it makes no kink.
    """
    size = len(a)
    rows: list[Any] = list(Symbol(a.graph, np.hstack([a.nodes, b.nodes])))
    product: Any = 1
    for i in range(size):
        below = [j for j in range(i + 1, size) if a.graph.value(int(rows[j].nodes[i])) != 0]
        for j in below:
            swaps = abs(rows[j][i]) > abs(rows[i][i])
            rows[i], rows[j] = np.where(swaps, rows[j], rows[i]), np.where(swaps, rows[i], rows[j])
            product = np.where(swaps, -product, product)
        for j in below:
            rows[j] = rows[j] - rows[j][i] / rows[i][i] * rows[i]
        product = product * rows[i][i]
    solution: list[Any] = [None] * size
    for i in reversed(range(size)):
        known = sum(rows[i][j] * solution[j] for j in range(i + 1, size))
        solution[i] = (rows[i][size:] - known) / rows[i][i]
    return lift(a.graph, solution), product
