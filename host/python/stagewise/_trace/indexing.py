"""Reading and writing a symbol's elements."""

import contextlib
import itertools
from typing import Any, NamedTuple

import numpy as np

from .._errors import TraceError
from .broadcasting import apply
from .graph import STAGE, Graph
from .refusals import NO_ROOM, explained
from .symbol import (
    REAL,
    TRUTH,
    Cells,
    Column,
    Scalar,
    Symbol,
    are_same,
    graph_of,
    laid_out,
    lift,
    lists_of,
)

BAD_INDEX = (
    "of an array's indices, one may be a whole-numbered formula of game.k. To choose by anything "
    "else, write np.where, np.interp or sw.spline"
)
BY_MASK = (
    "how many elements a mask picks is not known until the solve. For y[mask] *= 2 or "
    "y[mask] = -y[mask], write y = np.where(mask, 2 * y, y) or np.where(mask, -y, y); for "
    "x[mask].sum(), np.where(mask, x, 0).sum(); and for x[mask].mean(), x.mean(where=mask)"
)


class Row(NamedTuple):
    """`source[keys]`, as `source` was when last `seen`. The key `at` is a formula of the stage."""

    cells: Cells
    source: Symbol
    seen: Cells
    keys: tuple[Any, ...]
    at: int


@explained
def fetch(array: Symbol, key: Any) -> Symbol:
    if type(key) in (int, slice):
        return array.over(array.cells[key])
    keys, moving = _parts(array, key)
    if not moving:
        return array.over(array.cells[keys])
    at, index = moving[0], keys[moving[0]]
    if any(keys[i].element is TRUTH for i in moving):
        raise TraceError(BY_MASK)
    if moving[1:] or index.dependence() & ~STAGE:
        raise TraceError(BAD_INDEX)
    if index.ndim and keys[1:]:
        raise TraceError(
            "an array of formulas of game.k must be the only index: write x[rows][:, 0]"
        )

    picked = _picked(array, keys, at)
    first = array.cells[(*keys[:at], 0, *keys[at + 1 :])]
    if not index.ndim and isinstance(first, np.ndarray) and _owner(first) is _owner(array.cells):
        # In NumPy it would be a view. It follows its source, but which row to write is not known.
        picked = array.over(laid_out(picked.cells, first))
        picked.cells.flags.writeable = False
        keys = (*keys[:at], index.only(), *keys[at + 1 :])
        array.graph.rows[id(picked.cells)] = Row(picked.cells, array, array.cells.copy(), keys, at)
    return picked


@explained
def store(array: Symbol, key: Any, value: Any) -> None:
    keys, moving = _parts(array, key)
    value = writable(array, value)
    if moving:
        mask = keys[0]
        if keys[1:] or mask.element is not TRUTH or value.size > 1:
            raise TraceError("for x[mask] = a, write x = np.where(mask, a, x)")
        if mask.shape != array.shape[: mask.ndim]:
            raise TraceError(f"a mask of shape {mask.shape} does not fit the shape {array.shape}")
        mask = mask[(..., *[None] * (array.ndim - mask.ndim))]
        keys = (...,)
        value = apply(array.graph, "select", mask, value.only(), array, element=array.element)
    target = array.cells[keys]
    if not isinstance(target, np.ndarray):
        array.cells[keys] = array.read(value)
    else:
        value = value[:, None] if type(value) is Column and target.ndim > 1 else value
        # Without a copy, so that NumPy treats an overlap as it does for numbers.
        array.cells[keys] = value.astype(array.element, copy=False).cells


def writable(array: Symbol, given: Any) -> Symbol:
    """What is `given` as a symbol, if `array` can take it."""
    if type(array) is Scalar:
        raise TraceError("a scalar cannot be assigned to; give its name the new value")
    if not array.cells.flags.writeable:
        raise TraceError(
            "this view, such as a broadcast or x[game.k], is read-only; change a .copy()"
        )
    value = lift(array.graph, given)
    if not np.can_cast(value.element, array.element, "same_kind") and (
        value.dependence() or (value.numbers().astype(array.element) != value.numbers()).any()
    ):
        raise TraceError(
            f"NumPy would cut these values down to fit an array of {array.dtype}. Make the array "
            "with .astype(float), or cut them yourself with .astype(int)"
        )
    return value


def destination(graph: Graph, out: Any) -> Symbol:
    """`out` as a symbol with the same storage."""
    if isinstance(out, np.ndarray) and out.dtype == object:
        return Symbol(graph, out, REAL)
    if not isinstance(out, Symbol):
        raise TraceError(NO_ROOM)
    return lift(graph, out)


def refresh(graph: Graph, cells: Cells) -> None:
    """If these are cells of a row that `game.k` chose, brings it up to date with its source."""
    row = graph.rows.get(id(_owner(cells)))
    if row and not are_same(row.source.cells, row.seen):
        row.seen[...] = row.source.cells
        row.cells.flags.writeable = True
        row.cells[...] = _picked(row.source, row.keys, row.at).cells
        row.cells.flags.writeable = False


def _parts(array: Symbol, key: Any) -> tuple[tuple[Any, ...], list[int]]:
    """The index for each axis, and the positions of those that are not fixed."""
    keys, moving = list(key) if isinstance(key, tuple) else [key], []
    for at, part in enumerate(keys):
        if not graph_of(part):
            continue
        keys[at] = index = lift(array.graph, part)
        if index.dependence():
            moving.append(at)
        elif index.element is REAL and not (index.numbers() % 1).any():
            keys[at] = index.numbers().astype(int)[()]
        else:
            keys[at] = index.numbers()[()]
    return tuple(keys), moving


def _picked(array: Symbol, keys: tuple[Any, ...], at: int) -> Symbol:
    nodes, before, after = array.nodes, keys[:at], keys[at + 1 :]
    choices = [nodes[(*before, 0, *after)]]
    with contextlib.suppress(IndexError):
        for i in itertools.count(1):
            choices.append(nodes[(*before, i, *after)])
    lists = lists_of(array.graph, np.moveaxis(np.array(choices), 0, -1))
    index = keys[at][(..., *[None] * lists.ndim)]
    return apply(array.graph, "pick", lists, index, element=array.element)


def _owner(cells: Any) -> Any:
    return cells if cells.base is None else cells.base
