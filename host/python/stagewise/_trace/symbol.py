"""The array that stands for values which only a solve will give."""

from __future__ import annotations

import math
import re
import sys
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NoReturn, TypeAlias

import numpy as np
from numpy.typing import NDArray

from .._errors import TraceError
from .graph import INPUT, STAGE, Graph
from .printer import sketch

Nodes: TypeAlias = NDArray[np.intp]

NO_TRUTH = (
    "a symbol has no value yet, so `if`, `and`, `or`, `not`, `a < x < b` and Python's `min` and "
    "`max` cannot decide by it. Write np.where(x > 0, a, b), (a < x) & (x < b), np.minimum or "
    "np.maximum; and build arrays of symbols with np.stack"
)
NO_NUMBER = (
    "a symbol has no value yet, so it cannot become a float. Write np.sin(x) for math.sin(x), and "
    "so on; to fill an array, use np.stack([...]), or start from np.zeros_like(x)"
)
NO_INDEX = (
    "a symbol cannot index a list or a NumPy array. For data[game.k], write game.series(data); to "
    "look up by a state, write np.interp(x, knots, values) or sw.spline(x, knots, values)"
)
OTHER_GAME = (
    "this symbol belongs to another game. Make each symbol with the game that uses it; in a "
    "notebook, run again all the cells after the one with sw.Game(...)"
)


def _operator(operation: str, *, swapped: bool = False) -> Callable[[Symbol, Any], Symbol]:
    def method(self: Symbol, other: Any) -> Symbol:
        return apply(self.graph, operation, *((other, self) if swapped else (self, other)))

    return method


def _in_place(operation: str) -> Callable[[Symbol, Any], Symbol]:
    """As in NumPy, views see the change. A scalar or a declared variable is replaced instead."""

    def method(self: Symbol, other: Any) -> Symbol:
        result = apply(self.graph, operation, self, other)
        if not (self.ndim and self.nodes.flags.writeable):
            return result
        self.nodes[...] = result.nodes
        return self

    return method


def _method(function: Any) -> Callable[..., Symbol]:
    def method(self: Symbol, *arguments: Any, **keywords: Any) -> Any:
        return function(self, *arguments, **keywords)

    return method


class Symbol:
    """An array of states, controls, inputs, or formulas of them. NumPy's functions work on it."""

    __slots__ = ("_indexing", "graph", "nodes")

    def __init__(self, graph: Graph, nodes: Any) -> None:
        self.graph = graph
        self.nodes: Nodes = np.asarray(nodes, np.intp)
        self._indexing: tuple[int, int] | None = None

    @property
    def shape(self) -> tuple[int, ...]:
        return self.nodes.shape

    @property
    def ndim(self) -> int:
        return self.nodes.ndim

    @property
    def size(self) -> int:
        return self.nodes.size

    @property
    def dtype(self) -> np.dtype[np.object_]:
        return np.dtype(object)

    @property
    def T(self) -> Symbol:
        return self.transpose()

    def reshape(self, *shape: Any, **keywords: Any) -> Symbol:
        return Symbol(self.graph, self.nodes.reshape(*shape, **keywords))

    def transpose(self, *axes: Any) -> Symbol:
        return Symbol(self.graph, self.nodes.transpose(*axes))

    def flatten(self, order: Any = "C") -> Symbol:
        return Symbol(self.graph, self.nodes.flatten(order))

    def copy(self) -> Symbol:
        return Symbol(self.graph, self.nodes.copy())

    def astype(self, dtype: Any) -> Symbol:
        """A condition as 1 or 0. A symbol is a real number already."""
        if np.dtype(dtype).kind not in "fO":
            raise TraceError("a symbol is a real number; to round it, write np.floor(x)")
        return self.copy()

    def tolist(self) -> Any:
        return self.scalars().tolist()

    def scalars(self) -> NDArray[np.object_]:
        """A NumPy array with a symbol for each element."""
        scalars = (Symbol(self.graph, node) for node in self.nodes.flat)
        return np.fromiter(scalars, object, self.size).reshape(self.shape)

    all, any, clip, dot = map(_method, (np.all, np.any, np.clip, np.dot))
    sum, prod, mean, cumsum = map(_method, (np.sum, np.prod, np.mean, np.cumsum))
    min, max, trace, diagonal = map(_method, (np.min, np.max, np.trace, np.diagonal))
    ravel, squeeze, swapaxes, repeat = map(_method, (np.ravel, np.squeeze, np.swapaxes, np.repeat))
    var, std, cumprod = map(_method, (np.var, np.std, np.cumprod))

    __add__, __radd__, __iadd__ = _operator("+"), _operator("+", swapped=True), _in_place("+")
    __sub__, __rsub__, __isub__ = _operator("-"), _operator("-", swapped=True), _in_place("-")
    __mul__, __rmul__, __imul__ = _operator("*"), _operator("*", swapped=True), _in_place("*")
    __pow__, __rpow__, __ipow__ = _operator("^"), _operator("^", swapped=True), _in_place("^")
    __truediv__, __rtruediv__ = _operator("/"), _operator("/", swapped=True)
    __itruediv__ = _in_place("/")
    __floordiv__, __rfloordiv__ = _operator("//"), _operator("//", swapped=True)
    __mod__, __rmod__ = _operator("%"), _operator("%", swapped=True)
    __and__, __rand__ = _operator("and"), _operator("and", swapped=True)
    __or__, __ror__ = _operator("or"), _operator("or", swapped=True)
    __lt__, __gt__ = _operator("<"), _operator("<", swapped=True)
    __le__, __ge__ = _operator("<="), _operator("<=", swapped=True)
    __matmul__ = _method(np.matmul)
    # By identity, so that a symbol can be a key of `inputs`.
    __hash__ = object.__hash__
    # A pandas object leaves its arithmetic with a symbol to the symbol.
    __pandas_priority__ = 5000

    def __eq__(self, other: object) -> Symbol:  # type: ignore[override]
        return NotImplemented if _is_no_number(other) else apply(self.graph, "==", self, other)

    def __ne__(self, other: object) -> Symbol:  # type: ignore[override]
        return NotImplemented if _is_no_number(other) else apply(self.graph, "!=", self, other)

    def __rmatmul__(self, other: Any) -> Symbol:
        return lift(self.graph, other) @ self

    def __neg__(self) -> Symbol:
        return apply(self.graph, "negative", self)

    def __pos__(self) -> Symbol:
        return self.copy()

    def __abs__(self) -> Symbol:
        return apply(self.graph, "abs", self)

    def __invert__(self) -> Symbol:
        return apply(self.graph, "not", self)

    def __xor__(self, other: Any) -> NoReturn:
        raise TraceError("in Python a power is x**2, not x^2")

    def __bool__(self) -> bool:
        raise TraceError(NO_TRUTH)

    def __float__(self) -> float:
        raise TraceError(NO_NUMBER)

    def __int__(self) -> int:
        raise TraceError(NO_NUMBER)

    def __round__(self, digits: int | None = None) -> NoReturn:
        raise TraceError("a symbol has no value yet; to round it, write np.floor(x + 0.5)")

    def __index__(self) -> int:
        # NumPy swallows this error, and asks for an array in the same instruction.
        self._indexing = _calling_instruction()
        raise TraceError(NO_INDEX)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> NDArray[Any]:
        if self._indexing and self._indexing == _calling_instruction():
            raise TraceError(NO_INDEX)
        if dtype is not None and np.dtype(dtype) != object:
            raise TraceError(NO_NUMBER)
        return self.scalars()

    def __len__(self) -> int:
        if not self.ndim:
            raise TraceError("this symbol is a scalar; for a vector, give it a shape")
        return len(self.nodes)

    def __iter__(self) -> Iterator[Symbol]:
        return map(self.__getitem__, range(len(self)))

    def __getitem__(self, key: Any) -> Symbol:
        """NumPy's indexing. One index may also be a scalar formula of the stage, `game.k`."""
        keys = key if isinstance(key, tuple) else (key,)
        moving = [axis for axis, index in enumerate(keys) if isinstance(index, Symbol)]
        if not moving:
            return Symbol(self.graph, self.nodes[key])
        axis = moving[0]
        index = lift(self.graph, keys[axis])
        is_plain = all(isinstance(other, int | np.integer | slice) for other in keys[:axis])
        if moving[1:] or index.ndim or not is_plain or index.dependence() & ~STAGE:
            raise TraceError(
                "of an array's indices, one may be a scalar formula of game.k, after numbers and "
                "slices. To choose by anything else, write np.where, np.interp or sw.spline"
            )
        if (fixed := self.graph.value(int(index.nodes))) is not None:
            whole = int(fixed) if fixed.is_integer() else fixed
            return self[(*keys[:axis], whole, *keys[axis + 1 :])]
        kept = len([other for other in keys[:axis] if isinstance(other, slice)])
        choices = self.nodes[(*keys[:axis], slice(None), *keys[axis + 1 :])]
        lists = Symbol(self.graph, np.moveaxis(choices, kept, -1)).lists()
        return apply(self.graph, "pick", lists, index)

    def __setitem__(self, key: Any, value: Any) -> None:
        if not self.nodes.flags.writeable:
            raise TraceError("a state, control or input cannot be assigned to; change x.copy()")
        if any(isinstance(index, Symbol) for index in (key if isinstance(key, tuple) else (key,))):
            raise TraceError("for x[condition] = a, write x = np.where(condition, a, x)")
        self.nodes[key] = lift(self.graph, value).nodes

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **keywords: Any) -> Any:
        from .dispatch import call_ufunc

        return call_ufunc(self.graph, ufunc, method, inputs, keywords)

    def __array_function__(self, function: Any, types: Any, arguments: Any, keywords: Any) -> Any:
        from .dispatch import call_function

        return call_function(self.graph, function, arguments, keywords)

    def __getattr__(self, name: str) -> Callable[..., Symbol]:
        """On an array made by `np.array([a, b])`, `np.sin` calls each element's `sin`."""
        if not name.startswith("_") and isinstance(ufunc := vars(np).get(name), np.ufunc):
            return partial(ufunc, self)
        raise AttributeError(f"a symbol has no attribute {name!r}")

    def __SX__(self) -> Any:
        """How CasADi converts an argument."""
        from .foreign import stand_in

        return stand_in(self)

    def __repr__(self) -> str:
        def spell(node: Any) -> str:
            return sketch(self.graph, int(node)) or "..."

        text = np.array2string(self.nodes, separator=", ", formatter={"all": spell}, prefix=" " * 7)
        return f"Symbol({text})"

    def dependence(self) -> int:
        """All that any element depends on."""
        bits = 0
        for node in self.nodes.flat:
            bits |= self.graph.dependence[node]
        return bits

    def is_declared(self) -> bool:
        """Whether each element is a state, a control or an input itself."""
        return all(self.graph.nodes[node].operation == "variable" for node in self.nodes.flat)

    def names(self) -> list[str]:
        """The names of its elements, which must be declared."""
        if not self.is_declared():
            raise TraceError(f"a variable as it was declared is needed here, not {self!r}")
        return [self.graph.nodes[node].label for node in self.nodes.flat]

    def whole_input(self) -> str | None:
        """The name of the input that this is the whole of, if any."""
        name, shape = self.graph.inputs.get(self.nodes.tobytes(), (None, None))
        return name if shape == self.shape else None

    def input_name(self) -> str:
        """The key by which the runtime knows this input, or this row or element of one."""
        names = self.names() if self.dependence() == INPUT else [""]
        key = names[0].removesuffix("[0]" * self.ndim)
        for nodes, (name, shape) in self.graph.inputs.items():
            if key.partition("[")[0] == name:
                index = tuple(map(int, re.findall(r"\[(\d+)\]", key)))
                if np.array_equal(np.frombuffer(nodes, np.intp).reshape(shape)[index], self.nodes):
                    return key
        raise TraceError(f"{self!r} is neither an input, nor a row or an element of one")

    def lists(self) -> Symbol:
        """A `list` node for each row along the last axis."""
        rows = self.nodes.reshape(math.prod(self.shape[:-1]), self.shape[-1]).tolist()
        lists = [self.graph.apply("list", *row) for row in rows]
        return Symbol(self.graph, np.reshape(lists, self.shape[:-1]))


def _calling_instruction() -> tuple[int, int]:
    frame = sys._getframe(2)
    return id(frame.f_code), frame.f_lasti


def _is_no_number(value: object) -> bool:
    return value is None or isinstance(value, str)


def lift(graph: Graph, value: Any) -> Symbol:
    """Numbers, symbols, CasADi's expressions, or any nesting of them, as one symbol of `graph`."""
    if isinstance(value, Symbol):
        if value.graph is not graph:
            raise TraceError(OTHER_GAME)
        return value
    if isinstance(value, int | float):
        return Symbol(graph, graph.number(value))
    if type(value).__module__.startswith("casadi"):
        from .foreign import replay

        return replay(graph, value)
    if isinstance(value, list | tuple):
        rows = [lift(graph, item).nodes for item in value]
        if len({row.shape for row in rows}) > 1:
            raise TraceError("the items of this list differ in shape; join them with np.hstack")
        return Symbol(graph, rows)
    array = np.asarray(value.toarray() if hasattr(value, "toarray") else value)
    if array.dtype.kind in "biuf":
        return Symbol(graph, np.reshape([graph.number(x) for x in array.flat], array.shape))
    if array.dtype == object and (array.ndim or array.item() is not value):
        return lift(graph, array.tolist())
    raise TraceError(f"a formula is made of symbols and real numbers, not of {value!r:.60}")


def apply(graph: Graph, operation: str, *operands: Any) -> Symbol:
    """One operation on each element, with broadcasting."""
    arrays = [lift(graph, operand).nodes for operand in operands]
    if not any(array.ndim for array in arrays):
        return Symbol(graph, graph.apply(operation, *map(int, arrays)))
    each = np.broadcast(*arrays)
    nodes = [graph.apply(operation, *map(int, element)) for element in each]
    return Symbol(graph, np.reshape(nodes, each.shape))


def graph_of(value: Any) -> Graph | None:
    """The graph of the first symbol in any nesting of values."""
    if isinstance(value, Symbol):
        return value.graph
    if isinstance(value, np.ndarray) and value.dtype == object:
        value = list(value.flat)
    items = value if isinstance(value, list | tuple) else ()
    return next(filter(None, map(graph_of, items)), None)
