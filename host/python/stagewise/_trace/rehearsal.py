"""A call is first made on numbers of the same shapes and types.

NumPy then checks the arguments itself, and shows the shape, the type and the order in memory of
the result. Only the elements are left to work out.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from .._errors import TraceError
from .graph import Graph
from .refusals import NO_SPARSE
from .symbol import (
    REAL,
    Element,
    Symbol,
    cells_of,
    element_type,
    laid_out,
    library_of,
    lift,
    refuse_masked,
    symbol_of,
)


def nested(function: Callable[[Any], Any], value: Any) -> Any:
    """`function` on all that is within any lists, tuples and dicts."""
    if type(value) in (list, tuple):
        return type(value)([nested(function, item) for item in value])
    if type(value) is dict:
        return {key: nested(function, item) for key, item in value.items()}
    return function(value)


def refuse_subclass(value: Any) -> None:
    """Arrays with arithmetic of their own would hand it on to the result, which a symbol lacks."""
    if isinstance(value, np.matrix):
        raise TraceError("np.matrix has its own `*` and shapes; write np.asarray(A), and `@`")
    if hasattr(value, "tocoo"):
        raise TraceError(NO_SPARSE)
    if library_of(value) == "pint" or hasattr(value, "unit"):
        raise TraceError("a formula has no units; give the quantity's plain numbers")
    refuse_masked(value)


def understudy(value: Any) -> Any:
    """Numbers in the place of a symbol. An array is copied, since a call may write to it."""
    if not isinstance(value, Symbol):
        return value.copy("K") if isinstance(value, np.ndarray) else value
    ones = np.ones_like(value.cells, value.element)
    return ones if ones.ndim else ones[()]


def rehearse(function: Callable[..., Any], arguments: Any, keywords: dict[str, Any]) -> Any:
    with np.errstate(all="ignore"):
        return function(*nested(understudy, arguments), **nested(understudy, keywords))


def result_element(dtype: Any) -> Element:
    """Data in single precision do not drag a formula down to it."""
    return REAL if dtype == np.float32 else element_type(dtype)


def conform(graph: Graph, value: Any, model: Any) -> Any:
    """`value`, in new storage like that of `model`, which the rehearsal gave."""
    if isinstance(model, list | tuple):
        return type(model)(conform(graph, *pair) for pair in zip(value, model, strict=True))
    value, element = lift(graph, value), result_element(np.asarray(model).dtype)
    if value.element is not element:
        value = symbol_of(graph, value.nodes, element)
    if not isinstance(model, np.ndarray):
        return value.only()
    cells = laid_out(cells_of(value.elements(), model.shape), model)
    # The broadcast of a scalar has one element for all, so it cannot be written one by one.
    cells.flags.writeable = 0 not in model.strides or model.size < 2
    return Symbol(graph, cells, element)
