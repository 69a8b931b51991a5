"""A symbol's values along a trajectory."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .graph import CONSTANT, CONTROL, INPUT
from .numeric import OPERATIONS
from .symbol import Symbol


def evaluate(symbol: Symbol, horizon: int, variable: Callable[[str], Any]) -> Any:
    """One row a stage, where `variable` gives a number or a series for a variable's name.

    A symbol that uses a control has no row for the terminal stage, and one that is the same at all
    stages has no rows at all. Where a series has run out, the value is NaN.
    """
    graph, stages = symbol.graph, horizon + 1
    values: dict[int, Any] = {}
    with np.errstate(all="ignore"):
        for node in graph.reachable(symbol.nodes.ravel().tolist()):
            operation, operands, label = graph.nodes[node]
            if operation == "variable":
                values[node] = _padded(variable(label), stages)
            elif operation == "number":
                values[node] = label
            else:
                values[node] = _operate(operation, [values[x] for x in operands], stages)
    dependence = symbol.dependence()
    table = np.empty((stages, symbol.size))
    for column, node in enumerate(symbol.nodes.ravel().tolist()):
        table[:, column] = values[node]
    table = table.reshape(stages, *symbol.shape)
    if not dependence & ~(INPUT | CONSTANT):
        return table[0]
    return table[:-1] if dependence & CONTROL else table


def _padded(value: Any, stages: int) -> Any:
    return np.append(value, np.nan) if np.ndim(value) and len(value) < stages else value


def _operate(operation: str, operands: list[Any], stages: int) -> Any:
    if operation == "list":
        return np.stack(np.broadcast_arrays(*operands), axis=-1)
    if operation == "previous":
        value, first = (np.broadcast_to(operand, stages) for operand in operands)
        return np.concatenate([first[:1], value[:-1]])
    if operation == "pick":
        items, index = operands[0], np.rint(np.broadcast_to(operands[1], stages))
        is_there = (index >= 0) & (index < items.shape[-1])
        rows = np.broadcast_to(items, (stages, items.shape[-1]))
        return np.where(
            is_there, rows[range(stages), np.where(is_there, index, 0).astype(int)], np.nan
        )
    if operation in ("interp", "spline") and max(operands[1].ndim, operands[2].ndim) > 1:
        return np.vectorize(OPERATIONS[operation], signature="(),(n),(n)->()")(*operands)
    if operation == "spline2":
        # A list's items lie along its last axis, so a list of rows comes transposed.
        operands[4] = np.swapaxes(operands[4], -1, -2)
        if max(operands[2].ndim, operands[3].ndim, operands[4].ndim - 1) > 1:
            return np.vectorize(OPERATIONS[operation], signature="(),(),(m),(n),(m,n)->()")(
                *operands
            )
    return OPERATIONS[operation](*operands)
