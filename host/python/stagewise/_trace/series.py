"""What would be a pandas Series if the code ran on numbers.

It has labels, which a slice keeps and by which pandas would align it. Where they would make a
difference, the code is refused.
"""

import contextlib
import sys
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from .._errors import TraceError
from .graph import Graph
from .refusals import explained
from .rehearsal import nested, understudy
from .symbol import Symbol, graph_of, library_of

BY_LABELS = (
    "pandas matches numbers by their labels, and a symbol goes by position. Put the numbers in "
    "the symbol's order, as in data[['a', 'b']].to_numpy()"
)
EMPTY = "pandas would skip the empty cells of this data; write data.fillna(0), or np.where"


def _keeping_labels(name: str) -> Callable[..., Any]:
    def method(self: "Series", *arguments: Any, **keywords: Any) -> Any:
        return Series(getattr(self.to_numpy(), name)(*arguments, **keywords), self.labels)

    return method


class Series(Symbol):
    """A vector that came of arithmetic with pandas."""

    __slots__ = ("labels",)

    def __init__(self, vector: Symbol, labels: Any) -> None:
        super().__init__(vector.graph, vector.cells, vector.element)
        self.labels = list(labels)

    def to_numpy(self) -> Symbol:
        return Symbol(self.graph, self.cells, self.element)

    copy, astype, transpose, __deepcopy__ = map(
        _keeping_labels, ("copy", "astype", "transpose", "__deepcopy__")
    )

    def var(self, axis: Any = None, *, ddof: Any = 1, **keywords: Any) -> Any:
        return self.to_numpy().var(axis, ddof=ddof, **keywords)

    def std(self, axis: Any = None, *, ddof: Any = 1, **keywords: Any) -> Any:
        return self.to_numpy().std(axis, ddof=ddof, **keywords)

    def dot(self, other: Any) -> Any:
        return self @ other

    def repeat(self, *arguments: Any, **keywords: Any) -> Any:
        return np.repeat(self, *arguments, **keywords)

    def take(self, indices: Any, axis: Any = 0) -> Any:
        return np.take(self, indices, axis)

    def squeeze(self, axis: Any = None) -> Any:
        return self.only() if self.size == 1 else self

    def __iter__(self) -> Iterator[Symbol]:
        return iter(self.to_numpy())

    def __getitem__(self, key: Any) -> Symbol:
        part = self.to_numpy()[self._by_position(key)]
        return Series(part.copy(), self._labels_at(key)) if part.ndim == 1 else part

    def __setitem__(self, key: Any, value: Any) -> None:
        if is_labelled(value) and _axes(value) != [self._labels_at(key)]:
            raise TraceError(BY_LABELS)
        self.to_numpy()[self._by_position(key)] = value

    def _by_position(self, key: Any) -> Any:
        """`key`, if it means the same as positions and as labels."""
        if not isinstance(key, slice) and not (_counts(self) and _counts(key)):
            raise TraceError(BY_LABELS)
        return key

    def _labels_at(self, key: Any) -> Any:
        if graph_of(key):
            raise TraceError(BY_LABELS)
        return np.array(self.labels, int)[key].tolist()

    def _enter_pandas(self, table: Any) -> None:
        if not (_counts(self) and _counts(table, slice(-1, None))):
            raise TraceError(BY_LABELS)


def is_labelled(value: Any) -> bool:
    return type(value) is Series or (library_of(value) == "pandas" and hasattr(value, "axes"))


def unlabelled(value: Any) -> Any:
    if type(value) is Series:
        return value.to_numpy()
    return value.to_numpy() if is_labelled(value) else value


def ufunc_call(
    call: Callable[..., Any], graph: Graph, ufunc: Any, method: str, inputs: Any, keywords: Any
) -> Any:
    """`call` of a ufunc on `inputs`, of which some are labelled."""
    tables, is_product = list(filter(is_labelled, inputs)), ufunc is np.matmul
    for table in tables:
        if type(table) is not Series:
            if not _counts(table) or (table.ndim == 2 and not is_product):
                raise TraceError(BY_LABELS)
            if table.isna().to_numpy().any():
                raise TraceError(EMPTY)
    # A frame can only be the right factor here, since pandas works out `frame @ x` itself.
    labels = _common_labels(tables)
    result = call(graph, ufunc, method, [unlabelled(x) for x in inputs], keywords)
    if not is_product:
        return nested(lambda x: _labelled(x, labels), result)
    if tables[-1].ndim == 1:
        return result
    if result.ndim > 1:
        raise TraceError(BY_LABELS)
    return _labelled(result, range(result.size))


@explained
def function_call(
    call: Callable[..., Any], graph: Graph, function: Any, arguments: Any, keywords: Any
) -> Any:
    """`call` of one of NumPy's functions. A rehearsal with pandas shows if labels come out."""
    tables: list[Any] = []

    def rehearsed(value: Any) -> Any:
        if not is_labelled(value):
            return understudy(value)
        tables.append(value)
        if type(value) is Series:
            return sys.modules["pandas"].Series(understudy(value), value.labels)
        return value.copy()

    result = call(graph, function, *nested(unlabelled, (arguments, keywords)))
    numbers, named_numbers = nested(rehearsed, (arguments, keywords))
    model = None
    # Where the call fails with pandas, there is no other meaning than NumPy's.
    with contextlib.suppress(Exception), np.errstate(all="ignore"):
        model = function(*numbers, **named_numbers)

    def dressed(part: Any, model: Any) -> Any:
        if isinstance(model, list | tuple):
            return type(model)(map(dressed, part, model))
        if not is_labelled(model):
            return part
        if model.ndim > 1 or not all(type(x) is Series or _counts(x) for x in tables):
            raise TraceError(BY_LABELS)
        _common_labels(tables)
        return _labelled(part, model.index)

    return dressed(result, model)


def _labelled(result: Any, labels: Any) -> Any:
    is_vector = type(result) is Symbol and result.shape == (len(labels),)
    return Series(result, labels) if is_vector else result


def _axes(table: Any) -> list[list[Any]]:
    return [table.labels] if type(table) is Series else [list(axis) for axis in table.axes]


def _counts(value: Any, axes: slice = slice(None)) -> bool:
    """Whether any labels that it has on these axes are its positions."""
    return not is_labelled(value) or all(x == list(range(len(x))) for x in _axes(value)[axes])


def _common_labels(tables: list[Any]) -> list[Any]:
    first, *others = (_axes(table)[0] for table in tables)
    if any(labels != first for labels in others):
        raise TraceError(BY_LABELS)
    return first
