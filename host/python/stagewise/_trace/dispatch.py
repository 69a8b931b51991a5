"""Calls of NumPy's functions. One that is not listed here is refused."""

import functools
import inspect
from collections.abc import Callable
from typing import Any

import numpy as np

from .._errors import TraceError
from . import linalg, routines, series
from .graph import Graph
from .indexing import destination, writable
from .refusals import explained, unsupported
from .rehearsal import conform, nested, refuse_subclass, rehearse, result_element, understudy
from .symbol import REAL, TRUTH, Column, Scalar, Symbol, element_type, graph_of, library_of, lift
from .ufuncs import deliver

# NumPy's own code runs on the cells of these, so that a view is a view. They only move elements.
MOVES = """
    append array_split atleast_1d atleast_2d atleast_3d block broadcast_arrays broadcast_to
    choose column_stack compress concatenate copy delete diag diagflat diagonal dsplit dstack
    expand_dims extract flip fliplr flipud hsplit hstack insert linalg.diagonal
    linalg.matrix_transpose matrix_transpose meshgrid moveaxis ravel repeat reshape resize roll
    rollaxis rot90 sliding_window_view split squeeze stack swapaxes take_along_axis tile
    transpose tril triu unstack vsplit vstack fft.fftshift fft.ifftshift
"""
# These also add and multiply.
ARITHMETIC = """
    convolve correlate cross cumulative_prod cumulative_sum dot ediff1d einsum inner kron
    linalg.cross linalg.matmul linalg.multi_dot linalg.outer linalg.tensordot linalg.trace
    linalg.vecdot outer polyadd polyder polyint polysub polyval polyval2d polygrid2d tensordot trace
    trapezoid trapz vander vdot
"""
# These write to their first argument.
WRITES = ("fill_diagonal", "place", "put", "put_along_axis", "putmask")
# These look at no element.
QUERIES = """
    diag_indices_from iscomplexobj isrealobj may_share_memory ndim result_type shape shares_memory
    size tril_indices_from triu_indices_from
"""
# These come here with `like=`.
CREATORS = "arange empty eye full identity ones tri zeros"

# The modes of `np.pad` that only move elements, unless a reflection is odd.
PADDINGS = ("constant", "edge", "wrap", "reflect", "symmetric")
# Within these, NumPy would add two conditions with `or`, and then go on in floats.
CHAINED = ("trapezoid", "trapz", "linalg.multi_dot", "polyval2d", "polygrid2d")
# The rules that convert their operands to a `dtype`. The rest work in doubles.
CONVERTING = ("sum", "prod", "cumsum", "cumprod")
# These rules only call a ufunc, which has its own rehearsal.
REDUCTIONS = (*CONVERTING, "min", "amin", "max", "amax", "all", "any")

RULES = routines.RULES | linalg.RULES


@explained
def call(graph: Graph, function: Any, arguments: Any, keywords: dict[str, Any]) -> Any:
    name = _name(function)
    if name not in HANDLERS:
        raise unsupported(function.__name__)
    if name in ("copyto", *WRITES):
        if not arguments:
            raise TraceError(f"give `{name}` its array first, without a keyword")
        arguments = destination(graph, arguments[0]), *arguments[1:]
    symbols: list[Symbol] = []
    tables: list[Any] = []

    def admitted(value: Any) -> Any:
        if type(value) in (int, float, bool, str, type(None)):
            return value
        if isinstance(value, np.dtype) and value.kind == "O":
            return np.dtype(REAL)
        if type(value) is not Symbol and series.is_labelled(value):
            tables.append(value)
            return value
        if not isinstance(value, Symbol):
            refuse_subclass(value)
            if library_of(value) == "pandas":
                value = np.asarray(value)
            if library_of(value) != "casadi" and not graph_of(value):
                return value
        symbols.append(symbol := lift(graph, value))
        if isinstance(value, np.ndarray) and symbol.shape == value.shape:
            return Symbol(graph, value, symbol.element)
        return symbol

    arguments, keywords = nested(admitted, (tuple(arguments), keywords))
    if tables:
        return series.function_call(call, graph, function, arguments, keywords)
    if Column in map(type, symbols) and max(x.ndim for x in symbols) > 1 and name != "dot":
        upright = functools.partial(nested, lambda x: x[:, None] if type(x) is Column else x)
        arguments, keywords = upright((arguments, keywords))
    if keywords.get("dtype") is not None:
        keywords["dtype"] = element_type(keywords["dtype"])
    return HANDLERS[name](graph, function, arguments, keywords)


@functools.cache
def _name(function: Any) -> str:
    package, _, module = (getattr(function, "__module__", None) or "numpy").partition(".")
    prefix = "".join(
        f"{part}." for part in ("linalg", "fft", "lib.scimath") if module.startswith(part)
    )
    return f"{prefix}{function.__name__}" if package == "numpy" and prefix + module != "ma" else ""


@functools.cache
def _signature(function: Callable[..., Any]) -> inspect.Signature:
    return inspect.signature(function)


def _by_rule(graph: Graph, function: Any, arguments: Any, keywords: dict[str, Any]) -> Any:
    name = _name(function)
    try:
        bound = _signature(RULES[name]).bind(graph, *arguments, **keywords)
    except TypeError as error:
        raise TraceError(f"on symbols, `{name}` takes fewer arguments: {error}") from None
    out, dtype = bound.arguments.get("out"), bound.arguments.get("dtype")
    if dtype is not None and element_type(dtype) is not REAL and name not in CONVERTING:
        raise TraceError(f"on symbols, `{name}` works in floats; convert its result with .astype")
    if out is not None:
        bound.arguments["out"] = None
        arguments, keywords = bound.args[1:], bound.kwargs
        return deliver(graph, _by_rule(graph, function, arguments, keywords), out, is_exact=True)
    if name in REDUCTIONS:
        return RULES[name](graph, *arguments, **keywords)
    on_numbers = linalg.regular(function) if name in linalg.RULES else function
    numbers, named_numbers = nested(understudy, (arguments, keywords))
    with np.errstate(all="ignore"):
        model = on_numbers(*numbers, **named_numbers)
    if numbers and model is numbers[0] and isinstance(arguments[0], Symbol):
        # With nothing to do, as in `np.diff(x, 0)`, NumPy gives the array itself.
        return arguments[0]
    result = RULES[name](graph, *arguments, **keywords)
    return None if model is None else conform(graph, result, model)


def _on_cells(
    graph: Graph, function: Any, arguments: Any, keywords: dict[str, Any], *, computes: bool = False
) -> Any:
    """Runs NumPy's own code. If that `computes`, it does so on real numbers."""
    name = _name(function)
    if computes and keywords.get("dtype") not in (None, REAL):
        raise TraceError(f"on symbols, `{name}` works in floats; convert its result with .astype")
    opened: list[tuple[Symbol, Any, Any]] = []

    def rehearsed(value: Any) -> Any:
        numbers = understudy(value)
        if isinstance(value, Symbol):
            if value.element is TRUTH and name in CHAINED:
                raise TraceError(f"for `{name}`, make numbers of conditions with .astype(float)")
            is_converted = computes and value.element is not REAL
            opened.append((value, (value.astype(REAL) if is_converted else value).cells, numbers))
        return numbers

    numbers, named_numbers = nested(rehearsed, (arguments, keywords))
    with np.errstate(all="ignore"):
        model = function(*numbers, **named_numbers)
    supply = (cells for _, cells, _ in opened)
    arguments, keywords = nested(
        lambda x: next(supply) if isinstance(x, Symbol) else x, (arguments, keywords)
    )
    keywords.pop("dtype", None)

    def closed(result: Any, model: Any) -> Any:
        if isinstance(model, list | tuple):
            return type(model)(map(closed, result, model))
        element = result_element(np.asarray(model).dtype)
        for symbol, cells, _ in opened if isinstance(result, np.ndarray) else ():
            if type(symbol) is not Scalar and np.may_share_memory(result, cells):
                if cells is not symbol.cells or symbol.element is not element:
                    raise unsupported(name)
                return symbol if result is cells else symbol.over(result)
        if not computes and isinstance(result, np.ndarray):
            result = Symbol(graph, result.astype(object, copy=False), element)
        return conform(graph, result, model)

    # This is the function without its dispatch, which would find symbols again among the cells.
    return closed(np.empty(0).__array_function__(function, (), arguments, keywords), model)


def _like(graph: Graph, function: Any, arguments: Any, keywords: dict[str, Any]) -> Any:
    """`np.zeros_like` and its kin."""
    model = rehearse(function, arguments, keywords)
    array = Symbol(graph, np.empty_like(model, object), element_type(model.dtype))
    if function is np.full_like:
        array[...] = arguments[1] if arguments[1:] else keywords["fill_value"]
    else:
        array[...] = function is np.ones_like
    return array


def _write(graph: Graph, function: Any, arguments: Any, keywords: dict[str, Any]) -> None:
    target = arguments[0]
    rehearse(function, arguments, keywords)
    # It is done on a copy, so that what was written can be checked as any assignment is.
    scratch = target.astype(REAL).cells
    rest, keywords = nested(
        lambda x: x.cells if isinstance(x, Symbol) else x, (arguments[1:], keywords)
    )
    function(scratch, *rest, **keywords)
    target[...] = writable(target, scratch)


def _query(graph: Graph, function: Any, arguments: Any, keywords: dict[str, Any]) -> Any:
    arguments, keywords = nested(
        lambda x: x.cells if isinstance(x, Symbol) else x, (arguments, keywords)
    )
    return function(*arguments, **keywords)


def _create(graph: Graph, function: Any, arguments: Any, keywords: dict[str, Any]) -> Any:
    created = lift(graph, function(*arguments, **keywords))
    return created.astype(created.element)


def _pad(graph: Graph, function: Any, arguments: Any, keywords: dict[str, Any]) -> Any:
    mode = arguments[2] if arguments[2:] else keywords.get("mode", "constant")
    if mode not in PADDINGS:
        raise TraceError(f"on symbols, the modes of np.pad are {', '.join(PADDINGS)}")
    is_odd = keywords.get("reflect_type") == "odd"
    return _on_cells(graph, function, arguments, keywords, computes=is_odd)


def _take(graph: Graph, function: Any, arguments: Any, keywords: dict[str, Any]) -> Any:
    given = _signature(function).bind(*arguments, **keywords).arguments
    if not graph_of(given["indices"]) or given.keys() - {"a", "indices", "axis"}:
        return _on_cells(graph, function, arguments, keywords)
    array, axis = lift(graph, given["a"]), given.get("axis")
    array, before = (array.ravel(), 0) if axis is None else (array, range(array.ndim)[axis])
    return array[(*[slice(None)] * before, given["indices"])].copy()


def _along_axis(graph: Graph, function: Any, arguments: Any, keywords: dict[str, Any]) -> Any:
    def apply(func1d: Any, axis: int, arr: Any, *more: Any, **named: Any) -> Any:
        rows = np.moveaxis(arr, axis, -1)
        found = [
            lift(graph, func1d(rows[i], *more, **named)).copy() for i in np.ndindex(rows.shape[:-1])
        ]
        joined: Any = lift(graph, found).reshape(rows.shape[:-1] + found[0].shape)
        own = np.arange(found[0].ndim)
        return np.moveaxis(joined, own + arr.ndim - 1, own + axis % arr.ndim)

    return apply(*arguments, **keywords)


def _real(graph: Graph, function: Any, arguments: Any, keywords: dict[str, Any]) -> Any:
    value = arguments[0] if arguments else keywords["val"]
    return value if function is np.real else np.zeros_like(value)


HANDLERS: dict[str, Callable[..., Any]] = {
    **dict.fromkeys(MOVES.split(), _on_cells),
    **dict.fromkeys(ARITHMETIC.split(), functools.partial(_on_cells, computes=True)),
    **dict.fromkeys(WRITES, _write),
    **dict.fromkeys(QUERIES.split(), _query),
    **dict.fromkeys(CREATORS.split(), _create),
    **dict.fromkeys(["empty_like", "full_like", "ones_like", "zeros_like"], _like),
    **dict.fromkeys(["real", "imag"], _real),
    **dict.fromkeys(RULES, _by_rule),
    "astype": lambda graph, function, arguments, keywords: Symbol.astype(*arguments, **keywords),
    "pad": _pad,
    "take": _take,
    "apply_along_axis": _along_axis,
}
