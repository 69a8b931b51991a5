"""The arrays that a game declared, which its author's code may change in place.

`p += dt * v` changes a view of the state `x`, as in NumPy, and `game.next(x, x)` then means that
step: the first `x` names the state by its storage, and the second is what that holds. Any later `x`
might mean the state or its next value. So a cost or a constraint that reads it is refused, while
in a result, or as a key, it names the state.
"""

from collections.abc import Iterator

import numpy as np

from .._errors import TraceError
from .graph import STEPPED, Graph
from .symbol import REAL, Cells, Element, Scalar, Symbol, are_same, symbol_of


class Variables:
    def __init__(self, graph: Graph) -> None:
        self._graph = graph
        # Each array as it was handed out, and a copy of how it was declared.
        self._arrays: list[tuple[Cells, Cells]] = []

    def declare(
        self, names: list[str], shape: tuple[int, ...], dependence: int, element: Element = REAL
    ) -> Symbol:
        nodes = [self._graph.variable(name, dependence) for name in names]
        symbol = symbol_of(self._graph, np.reshape(nodes, shape), element)
        if shape:
            self._arrays.append((symbol.cells, symbol.cells.copy()))
        return symbol

    def named(self, symbol: Symbol) -> Symbol:
        """The variables that `symbol` names, whatever has been stored in it."""
        for array, declared in self._changed():
            if symbol.cells is array or symbol.cells.base is array:
                offset = symbol.cells.ctypes.data - array.ctypes.data
                nodes = Symbol(self._graph, declared).nodes
                view = np.ndarray(symbol.shape, np.intp, nodes, offset, symbol.cells.strides)
                return symbol_of(self._graph, view)
        self._refuse_changes(set(symbol.nodes.ravel().tolist()))
        if not symbol.is_declared() or not symbol.dependence() & STEPPED:
            return symbol
        own = [(self._graph.nodes[x.node].operands or [x.node])[0] for x in symbol.elements()]
        return symbol_of(self._graph, np.reshape(own, symbol.shape))

    def end_step(self, states: set[int]) -> None:
        """These states have their dynamics, so what was stored in them has served."""
        for array, index, declared, _ in list(self._changes()):
            if declared in states:
                array[index] = Scalar(self._graph, self._graph.stepped(declared))

    def refuse_stepped(self, formula: Symbol) -> None:
        if formula.dependence() & STEPPED:
            parts = self._graph.reachable(formula.nodes.ravel().tolist())
            raise self._ambiguity(next(x for x in parts if self._graph.dependence[x] & STEPPED))

    def refuse_changed(self, formula: Symbol) -> None:
        """Also refuses what was read from a variable whose step has not yet ended."""
        self.refuse_stepped(formula)
        if any(self._changed()):
            self._refuse_changes(set(self._graph.reachable(formula.nodes.ravel().tolist())))

    def _refuse_changes(self, nodes: set[int]) -> None:
        for _, _, declared, held in self._changes():
            if held in nodes:
                raise self._ambiguity(declared)

    def _changed(self) -> Iterator[tuple[Cells, Cells]]:
        return (pair for pair in self._arrays if not are_same(*pair))

    def _changes(self) -> Iterator[tuple[Cells, tuple[int, ...], int, int]]:
        """The array and index of each element in mid-step, its own node, and the one it holds."""
        for array, declared in self._changed():
            for index, own in np.ndenumerate(declared):
                held = Symbol(self._graph, array).read(array[index]).node
                if held not in (own.node, self._graph.stepped(own.node)):
                    yield array, index, own.node, held

    def _ambiguity(self, variable: int) -> TraceError:
        name = self._graph.nodes[variable].label
        stem = name.partition("[")[0]
        return TraceError(
            f"`{name}` was changed in place, so here it could mean its value before or after that. "
            f"Change a copy, as in step({stem}.copy()), or write this before the change"
        )
