"""The functions of formulas that NumPy lacks. All but `previous` work on plain numbers too."""

from typing import Any

import numpy as np

from .._errors import InputError, TraceError
from .broadcasting import apply, elementwise, operands_of
from .graph import Graph
from .numeric import OPERATIONS
from .refusals import explained
from .series import Series, function_call
from .symbol import REAL, TRUTH, Symbol, graph_of, lift, lists_of


def sigmoid(x: Any) -> Any:
    """1 / (1 + exp(-x)), without overflow."""
    return _elementwise("sigmoid", x)


def softplus(x: Any) -> Any:
    """log(1 + exp(x)), a smooth max(x, 0), without overflow."""
    return _elementwise("softplus", x)


def erf(x: Any) -> Any:
    """The error function."""
    return _elementwise("erf", x)


def spline(at: Any, knots: Any, values: Any) -> Any:
    """The natural cubic spline through `values` at ascending `knots`, which may both be inputs.

    Beyond its ends it goes straight on. `values` has a row for each knot, such as a point of a
    track, and the result has the shape of `at` and then that of a row.
    """
    if graph := graph_of([at, knots, values]):
        return curve(graph, "spline", at, knots, values)
    _check_curve(np.shape(knots), np.shape(values), np.asarray(knots, float))
    along = np.apply_along_axis(lambda row: OPERATIONS["spline"](at, knots, row), 0, values)
    return along[()]


@explained
def spline2(x: Any, y: Any, xs: Any, ys: Any, values: Any) -> Any:
    """The surface that is `values[i, j]` at `(xs[i], ys[j])`, which may all be inputs.

    Along each axis it is a `spline`, beyond the grid too. `x` and `y` are broadcast together.
    """
    if not (graph := graph_of([x, y, xs, ys, values])):
        _check_grid([np.asarray(xs, float), np.asarray(ys, float)], np.shape(values))
        return OPERATIONS["spline2"](x, y, xs, ys, values)[()]
    xs, ys, values = (lift(graph, part) for part in (xs, ys, values))
    knots = [axis if axis.dependence() else axis.astype(REAL).numbers() for axis in (xs, ys)]
    _check_grid(knots, values.shape)
    rows = lists_of(graph, values.nodes)
    grid = [lists_of(graph, part.nodes).only().node for part in (xs, ys, rows)]
    point = operands_of(graph, [x, y])
    return elementwise(lambda x, y: graph.apply("spline2", x.node, y.node, *grid), point, REAL)


def previous(value: Any, first: Any) -> Symbol:
    """What `value` was a stage ago, or `first` at stage 0."""
    if not (graph := graph_of([value, first])):
        raise TraceError("sw.previous needs a formula of states, controls or game.k")
    value, first = lift(graph, value), lift(graph, first)
    element = value.element if value.element is first.element is TRUTH else REAL
    return apply(graph, "previous", value, first, element=element)


def curve(graph: Graph, operation: str, at: Any, knots: Any, values: Any) -> Symbol:
    at, knots, values = (lift(graph, part) for part in (at, knots, values))
    fixed = None if knots.dependence() else knots.astype(REAL).numbers()
    _check_curve(knots.shape, values.shape, fixed)
    columns = lists_of(graph, np.moveaxis(values.nodes, 0, -1))
    return apply(
        graph, operation, at[(..., *[None] * columns.ndim)], lists_of(graph, knots.nodes), columns
    )


def _check_curve(knots: tuple[int, ...], values: tuple[int, ...], fixed: Any) -> None:
    if len(knots) != 1 or knots[0] < 2 or values[:1] != knots:
        raise InputError(
            "a curve needs 2 or more knots, and a value for each, but the knots have the shape "
            f"{knots} and the values {values}"
        )
    if fixed is not None and not (np.diff(fixed) > 0).all():
        raise InputError("a curve's knots must strictly ascend")


def _check_grid(axes: list[Any], values: tuple[int, ...]) -> None:
    """Each axis has its knots as numbers, or as a symbol if they are not fixed."""
    xs, ys = (axis.shape for axis in axes)
    if len(xs) != 1 or len(ys) != 1 or values != xs + ys:
        raise InputError(
            "a surface needs a row of values for each knot in x, and a column for each in y, but "
            f"the knots have the shapes {xs} and {ys}, and the values {values}"
        )
    for axis in axes:
        _check_curve(axis.shape, axis.shape, None if isinstance(axis, Symbol) else axis)


def _elementwise(operation: str, x: Any) -> Any:
    if type(x) is Series:

        def call(graph: Graph, function: Any, arguments: Any, keywords: Any) -> Symbol:
            return apply(graph, operation, *arguments)

        return function_call(call, x.graph, OPERATIONS[operation], (x,), {})
    graph = graph_of(x)
    return apply(graph, operation, x) if graph else OPERATIONS[operation](x)
