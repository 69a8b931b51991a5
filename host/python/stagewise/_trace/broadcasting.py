"""Applies a rule for scalars to each element of arrays."""

import itertools
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from .graph import Graph
from .refusals import explained
from .symbol import REAL, TRUTH, Column, Element, Scalar, Symbol, cells_of, laid_out, lift, scalar


def operands_of(graph: Graph, values: Iterable[Any]) -> list[Symbol]:
    """`values` as symbols that are to be broadcast together."""
    operands = [lift(graph, value) for value in values]
    if Column in map(type, operands) and max(x.ndim for x in operands) > 1:
        return [x[:, None] if type(x) is Column else x for x in operands]
    return operands


def elementwise(rule: Callable[..., Any], operands: list[Symbol], element: Element) -> Symbol:
    """`rule`, from scalars to a node, on each element, with broadcasting."""
    graph, arrays = operands[0].graph, [x for x in operands if x.shape]
    if not arrays:
        return scalar(graph, rule(*[x.only() for x in operands]), element)
    model = arrays[0].cells
    if any(x.shape != model.shape or x.cells.strides != model.strides for x in arrays[1:]):
        # This allocates the result as a ufunc would.
        stored = [x.cells for x in arrays]
        model = np.nditer([*stored, None], ["refs_ok", "zerosize_ok"]).operands[-1]

    def column(x: Symbol) -> Iterable[Scalar]:
        if not x.shape:
            return itertools.repeat(x.only())
        is_whole = x.shape == model.shape
        return (x if is_whole else x.over(np.broadcast_to(x.cells, model.shape))).elements()

    nodes = map(rule, *map(column, operands))
    nodes = map(graph.truth, nodes) if element is TRUTH else nodes
    cells = laid_out(cells_of([Scalar(graph, x, element) for x in nodes], model.shape), model)
    return (Column if Column in map(type, arrays) else Symbol)(graph, cells, element)


def primitive(operation: str) -> Callable[..., int]:
    """The rule for an operation that formulas have."""

    def rule(a: Scalar, b: Scalar | None = None, c: Scalar | None = None) -> int:
        if b is None:
            return a.graph.apply(operation, a.node)
        if c is None:
            return a.graph.apply(operation, a.node, b.node)
        return a.graph.apply(operation, a.node, b.node, c.node)

    return rule


@explained
def apply(graph: Graph, operation: str, *operands: Any, element: Element = REAL) -> Symbol:
    """An operation of formulas on each element, with broadcasting."""
    return elementwise(primitive(operation), operands_of(graph, operands), element)
