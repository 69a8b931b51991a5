"""Calls of ufuncs and of their methods, and so of operators."""

import functools
import itertools
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from .._errors import TraceError
from . import series
from .broadcasting import apply, elementwise, operands_of
from .elementwise import RULES
from .graph import ZERO, Graph
from .indexing import destination
from .refusals import explained, unsupported
from .rehearsal import conform, refuse_subclass, rehearse, result_element
from .symbol import (
    REAL,
    TRUTH,
    Column,
    Element,
    Scalar,
    Symbol,
    cells_of,
    element_type,
    lift,
    scalar,
    symbol_of,
)

# The products, in terms of real arrays.
PRODUCTS: dict[str, Callable[[Any, Any], Any]] = {
    "matmul": lambda a, b: np.matmul(a.scalars(), b.scalars()),
    "vecdot": lambda a, b: np.sum(a * b, axis=-1),
    "matvec": lambda a, b: np.sum(a * b[..., None, :], axis=-1),
    "vecmat": lambda a, b: np.sum(a[..., None] * b, axis=-2),
}
# The keywords that are honoured only with these values.
DEFAULTS = {"casting": "same_kind", "order": "K", "subok": True}
# With AVX-512, NumPy reduces these floats by the first and the last element alone.
UNRELIABLE_REDUCTIONS = (np.power, np.arctan2)


@explained
def call(graph: Graph, ufunc: np.ufunc, method: str, inputs: Any, keywords: dict[str, Any]) -> Any:
    name = ufunc.__name__
    if name == "matmul" and not keywords and any(hasattr(x, "tocoo") for x in inputs):
        return _sparse_product(graph, *inputs)
    for value in inputs:
        if type(value) not in (Symbol, Scalar, float, int):
            if series.is_labelled(value):
                return series.ufunc_call(call, graph, ufunc, method, inputs, keywords)
            if not isinstance(value, Symbol):
                refuse_subclass(value)
    if method == "__call__" and not keywords:
        if name == "divmod":
            return np.floor_divide(*inputs), np.remainder(*inputs)
        if name in RULES:
            return _each(ufunc, operands_of(graph, inputs))
    if name not in RULES and name not in PRODUCTS:
        raise unsupported(name)

    keywords = {key: x for key, x in keywords.items() if key not in DEFAULTS or x != DEFAULTS[key]}
    if keywords.get("dtype") is not None:
        keywords["dtype"] = element_type(keywords["dtype"])
    (out,) = keywords.pop("out", (None,))
    where = keywords.pop("where", True) if method in ("__call__", "outer") else True
    rule, honoured = METHODS.get(method, (None, set()))
    if name in PRODUCTS:
        rule, honoured = _product, {"dtype"}
    if rule is None or keywords.keys() - honoured:
        others = "".join(f", {key}=" for key in keywords.keys() - honoured)
        raise unsupported(f"{name}.{method}(...{others})".replace(".__call__", ""))
    result = rule(graph, ufunc, *inputs, **keywords)
    return deliver(graph, result, out, where, is_exact=rule not in (_call, _outer))


def deliver(graph: Graph, result: Any, out: Any, where: Any = True, *, is_exact: bool) -> Any:
    """Honours `out` and `where`. `is_exact` is for calls that would work in the type of `out`."""
    if out is None:
        if where is not True:
            raise TraceError("without `out`, `where` leaves elements unset; write np.where")
        return result
    target = destination(graph, out)
    if is_exact and (target.element, target.shape) != (result.element, result.shape):
        raise TraceError("`out` must have the type and the shape of the result; or leave it out")
    if not np.can_cast(result.element, target.element, "same_kind"):
        raise TraceError(
            f"an array of {target.dtype} cannot take this in place; make it with .astype(float)"
        )
    if where is not True:
        result = apply(graph, "select", where, result, target, element=target.element)
    if result.ndim > target.ndim:
        raise TraceError(f"a result of shape {result.shape} does not fit one of {target.shape}")
    target[...] = result
    return out


@functools.cache
def _resolved(ufunc: np.ufunc, elements: tuple[Element, ...], dtype: Element | None) -> Element:
    """The type of what `ufunc` gives."""
    signature: Any = (*[None] * ufunc.nin, dtype and np.dtype(dtype))
    try:
        loop = ufunc.resolve_dtypes((*map(np.dtype, elements), None), signature=signature)
    except TypeError as error:
        if ufunc is np.bitwise_xor:
            raise TraceError("in Python a power is x**2, not x^2") from None
        kinds = " and ".join(np.dtype(element).name for element in elements)
        raise TraceError(
            f"NumPy has no `{ufunc.__name__}` of {kinds}. Make a number of a condition with "
            ".astype(float), and a condition of a number with `!= 0`"
        ) from error
    return (result_element if np.float32 in elements else element_type)(loop[-1])


def _each(ufunc: np.ufunc, operands: list[Symbol], dtype: Element | None = None) -> Symbol:
    element = _resolved(ufunc, tuple([x.element for x in operands]), dtype)
    if ufunc is np.add and element is TRUTH and not any(x.ndim for x in operands):
        # It is also how NumPy sums a list of conditions, which is to count them.
        raise TraceError(
            "the sum of two conditions is `or` to NumPy, and a count to Python. Write a | b, or "
            "1 * a + b; and to count a list of them, np.stack([...]).sum()"
        )
    if dtype not in (None, TRUTH):
        operands = [x.astype(dtype) for x in operands]
    return elementwise(RULES[ufunc.__name__], operands, element)


def _call(graph: Graph, ufunc: np.ufunc, *inputs: Any, dtype: Element | None = None) -> Symbol:
    return _each(ufunc, operands_of(graph, inputs), dtype)


def _outer(graph: Graph, ufunc: np.ufunc, a: Any, b: Any, dtype: Element | None = None) -> Symbol:
    a, b = lift(graph, a), lift(graph, b)
    return _each(ufunc, [a[(..., *[None] * b.ndim)], Symbol(graph, b.cells, b.element)], dtype)


def _pairwise(ufunc: np.ufunc, element: Element) -> Callable[[Scalar, Scalar], Scalar]:
    rule = RULES[ufunc.__name__]
    return lambda a, b: scalar(a.graph, rule(a, b), element)


def _rows(x: Symbol, axes: tuple[int, ...]) -> list[list[Scalar]]:
    """The elements along `axes`, for each index of the others."""
    if len(axes) == x.ndim:
        return [x.elements()]
    moved = np.moveaxis(x.scalars(), axes, range(-len(axes), 0))
    kept = x.ndim - len(axes)
    rows: list[list[Scalar]] = moved.reshape(
        math.prod(moved.shape[:kept]), math.prod(moved.shape[kept:])
    ).tolist()
    return rows


def _reduce(graph: Graph, ufunc: np.ufunc, x: Any, **keywords: Any) -> Any:
    x = lift(graph, x)
    if keywords.get("initial") is np._NoValue:
        del keywords["initial"]
    model = rehearse(ufunc.reduce, [x], keywords)
    element = result_element(model.dtype)
    if ufunc in UNRELIABLE_REDUCTIONS and element is REAL:
        name = ufunc.__name__
        raise TraceError(
            f"the value of NumPy's `{name}.reduce` depends on the processor; write "
            f"functools.reduce(np.{name}, x), which goes along the first axis"
        )
    combine = _pairwise(ufunc, element)
    axis, where = keywords.get("axis", 0), keywords.get("where", True)
    axes = tuple(range(x.ndim) if axis is None or not x.ndim else np.atleast_1d(axis).tolist())
    rows = _rows(x.astype(element, copy=False), axes)

    # Most identities change nothing, and would only lengthen the formula.
    needs_identity = where is not True or not x.size or ufunc is np.hypot
    initial = keywords.get("initial", ufunc.identity if needs_identity else None)
    start = [] if initial is None else [lift(graph, initial).astype(element).only()]
    if where is True:
        totals = [functools.reduce(combine, start + row) for row in rows]
    else:

        def include(total: Any, item: tuple[Scalar, Scalar]) -> Any:
            return apply(graph, "select", item[1], combine(total, item[0]), total, element=element)

        mask = lift(graph, where)
        masks = _rows(mask.over(np.broadcast_to(mask.cells, x.shape)), axes)
        items = (zip(*pair, strict=True) for pair in zip(rows, masks, strict=True))
        totals = [functools.reduce(include, row, start[0]) for row in items]
    return conform(graph, Symbol(graph, cells_of(totals, (len(totals),)), element), model)


def _accumulate(graph: Graph, ufunc: np.ufunc, x: Any, axis: Any = 0, dtype: Any = None) -> Any:
    x = lift(graph, x)
    model = rehearse(ufunc.accumulate, [x], {"axis": axis, "dtype": dtype})
    element, axis = result_element(model.dtype), axis or 0
    rows = _rows(x.astype(element), (axis,))
    totals = (
        total for row in rows for total in itertools.accumulate(row, _pairwise(ufunc, element))
    )
    cells = np.moveaxis(cells_of(totals, np.moveaxis(model, axis, -1).shape), -1, axis)
    return conform(graph, Symbol(graph, cells, element), model)


def _at(graph: Graph, ufunc: np.ufunc, array: Any, indices: Any, *others: Any) -> None:
    target = destination(graph, array)
    positions = np.arange(target.size).reshape(target.shape)[indices]
    columns = [np.broadcast_to(lift(graph, x).scalars(), np.shape(positions)).flat for x in others]
    for position, *operands in zip(np.ravel(positions), *columns, strict=True):
        index = np.unravel_index(position, target.shape)
        target[index] = _each(ufunc, [target[index][None], *operands])


def _product(graph: Graph, ufunc: np.ufunc, a: Any, b: Any, **keywords: Any) -> Any:
    a, b = lift(graph, a), lift(graph, b)
    a = a[:, None] if type(a) is Column and b.ndim > 1 and len(b) == 1 else a
    model = rehearse(ufunc, [a, b], keywords)
    reals = (x.astype(REAL, copy=False) for x in (a, b))
    result = conform(graph, PRODUCTS[ufunc.__name__](*reals), model)
    return (
        Column(graph, result.cells, result.element)
        if type(b) is Column and result.ndim == 1
        else result
    )


def _sparse_product(graph: Graph, a: Any, b: Any) -> Any:
    """Its work goes by the stored elements alone."""
    if not hasattr(a, "tocoo"):
        return _sparse_product(graph, b.T, lift(graph, a).transpose()).transpose()
    x = lift(graph, b)
    if a.ndim != 2 or x.ndim not in (1, 2) or a.shape[1] != len(x):
        raise TraceError(f"there is no product of the shapes {a.shape} and {x.shape}")
    entries, rows = a.tocoo(), x.nodes.reshape(len(x), -1).tolist()
    totals = np.full((a.shape[0], math.prod(x.shape[1:])), ZERO).tolist()
    for i, j, factor in zip(
        entries.row, entries.col, lift(graph, entries.data).nodes.tolist(), strict=True
    ):
        terms = (graph.apply("*", factor, node) for node in rows[j])
        totals[i] = [graph.apply("+", *pair) for pair in zip(totals[i], terms, strict=True)]
    element = result_element(np.result_type(a.dtype, x.element))
    return symbol_of(graph, np.reshape(totals, (a.shape[0], *x.shape[1:])), element)


# The rule for each method of a ufunc, and the keywords that it honours.
METHODS: dict[str, tuple[Callable[..., Any] | None, set[str]]] = {
    "__call__": (_call, {"dtype"}),
    "outer": (_outer, {"dtype"}),
    "reduce": (_reduce, {"axis", "dtype", "keepdims", "initial", "where"}),
    "accumulate": (_accumulate, {"axis", "dtype"}),
    "at": (_at, set()),
}
