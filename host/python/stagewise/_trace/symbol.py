"""The array that stands for values which only a solve will give."""

from __future__ import annotations

import math
import numbers
import re
import sys
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import Any, NoReturn, TypeAlias

import numpy as np
from numpy.typing import NDArray

from .._errors import TraceError
from . import refusals
from .graph import INPUT, Graph
from .printer import sketch
from .refusals import explained

Nodes: TypeAlias = NDArray[np.intp]
Cells: TypeAlias = NDArray[np.object_]
# One of NumPy's scalar types.
Element: TypeAlias = Any

# The types of a symbol's elements. Formulas hold them all as doubles.
REAL, WHOLE, TRUTH = np.float64, np.int64, np.bool_


def _operators(ufunc: np.ufunc, operation: str | None = None) -> tuple[Callable[..., Any], ...]:
    """`a + b`, its reflection, and `a += b`. Real scalars go straight to `operation`, for speed."""

    def forward(a: Any, b: Any) -> Any:
        if operation and type(a) is Scalar and a.element is REAL:
            graph = a.graph
            if type(b) is Scalar and b.graph is graph:
                return Scalar(graph, graph.apply(operation, a.node, b.node))
            if isinstance(b, float | int):
                return Scalar(graph, graph.apply(operation, a.node, graph.number(b)))
        return ufuncs.call(a.graph, ufunc, "__call__", (a, b), {})

    def reflected(b: Any, a: Any) -> Any:
        if operation and type(b) is Scalar and isinstance(a, float):
            return Scalar(b.graph, b.graph.apply(operation, b.graph.number(a), b.node))
        return ufuncs.call(b.graph, ufunc, "__call__", (a, b), {})

    def in_place(a: Any, b: Any) -> Any:
        if type(a) is Scalar:
            return forward(a, b)
        return a.__array_ufunc__(ufunc, "__call__", a, b, out=(a,))

    return forward, reflected, in_place


def _method(function: Any) -> Callable[..., Symbol]:
    @explained
    def method(self: Symbol, *arguments: Any, **keywords: Any) -> Any:
        return function(self, *arguments, **keywords)

    return method


def _rearranging(name: str) -> Callable[..., Symbol]:
    """A method of `ndarray` that gives a view, or a copy, of the same elements."""

    @explained
    def method(self: Symbol, *arguments: Any, **keywords: Any) -> Symbol:
        return self.over(getattr(self.cells, name)(*arguments, **keywords))

    return method


class Symbol:
    """An array of states, controls, inputs, or formulas of them. NumPy's functions work on it."""

    __slots__ = ("_cells", "_indexing", "element", "graph")

    def __init__(self, graph: Graph, cells: Cells, element: Element = REAL) -> None:
        self.graph, self._cells, self.element = graph, cells, element

    @property
    def cells(self) -> Cells:
        """Its storage, which views and `np.asarray` share. Use `read` on what is in a cell."""
        if self.graph.rows:
            indexing.refresh(self.graph, self._cells)
        return self._cells

    def read(self, cell: Any) -> Scalar:
        """A cell's content as an element. Through `np.asarray`, anything can have been stored."""
        if type(cell) is Scalar and cell.element is self.element and cell.graph is self.graph:
            return cell
        value = lift(self.graph, cell)
        if type(value) is not Scalar and value.size != 1:
            raise TraceError(f"an array of shape {value.shape} was stored as a single element")
        node = value.only().node
        if self.element is WHOLE and issubclass(value.element, np.floating):
            node = self.graph.truncated(node)
        return scalar(self.graph, node, self.element)

    def over(self, cells: Any) -> Symbol:
        """The symbol for what NumPy made of its cells."""
        if not isinstance(cells, np.ndarray):
            return self.read(cells)
        kind = Column if type(self) is Column and cells.ndim == 1 else Symbol
        return kind(self.graph, cells, self.element)

    def elements(self) -> list[Scalar]:
        """Row by row."""
        cells, graph, element = self.cells.ravel().tolist(), self.graph, self.element
        # This is `read`, without a call for each cell that is sound.
        return [
            x if type(x) is Scalar and x.element is element and x.graph is graph else self.read(x)
            for x in cells
        ]

    def only(self) -> Scalar:
        """Its one element."""
        (element,) = self.elements()
        return element

    def scalars(self) -> Cells:
        """A new NumPy array with a symbol for each element."""
        return laid_out(cells_of(self.elements(), self.shape), self.cells)

    @property
    def nodes(self) -> Nodes:
        return np.array([x.node for x in self.elements()], np.intp).reshape(self.shape)

    @property
    def shape(self) -> tuple[int, ...]:
        return self._cells.shape

    @shape.setter
    def shape(self, shape: Any) -> None:
        raise TraceError("for `x.shape = shape`, write `x = x.reshape(shape)`")

    @property
    def ndim(self) -> int:
        return len(self.shape)

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def dtype(self) -> np.dtype[Any]:
        """For real numbers it is `object`, so that `np.zeros(3, x.dtype)` can take symbols."""
        return np.dtype(object if self.element is REAL else self.element)

    @property
    def flat(self) -> Any:
        return self.cells.flat

    T = property(lambda self: self.transpose())
    mT = property(lambda self: self.swapaxes(-1, -2))
    real, imag = property(np.real), property(np.imag)

    @explained
    def astype(self, dtype: Any, *, copy: bool = True) -> Symbol:
        element = element_type(dtype)
        if element is self.element and not copy:
            return self
        cast = Symbol(self.graph, self.cells, element)
        return cast.only() if type(self) is Scalar else cast.over(cast.scalars())

    @explained
    def item(self, *index: Any) -> Scalar:
        return self.read(self.cells.item(*index))

    def tolist(self) -> Any:
        return self.scalars().tolist()

    def fill(self, value: Any) -> None:
        self[...] = value

    @explained
    def clip(self, min: Any = None, max: Any = None, out: Any = None, **keywords: Any) -> Any:
        return np.clip(self, min, max, out, **keywords)

    reshape, transpose, squeeze = map(_rearranging, ("reshape", "transpose", "squeeze"))
    ravel, flatten, copy = map(_rearranging, ("ravel", "flatten", "copy"))
    swapaxes, diagonal, repeat = map(_rearranging, ("swapaxes", "diagonal", "repeat"))
    all, any, dot, trace = map(_method, (np.all, np.any, np.dot, np.trace))
    sum, prod, cumsum, cumprod = map(_method, (np.sum, np.prod, np.cumsum, np.cumprod))
    min, max, mean, var, std = map(_method, (np.min, np.max, np.mean, np.var, np.std))
    take, put, round = map(_method, (np.take, np.put, np.round))
    conj = conjugate = _method(np.real)

    __add__, __radd__, __iadd__ = _operators(np.add, "+")
    __sub__, __rsub__, __isub__ = _operators(np.subtract, "-")
    __mul__, __rmul__, __imul__ = _operators(np.multiply, "*")
    __truediv__, __rtruediv__, __itruediv__ = _operators(np.divide, "/")
    __pow__, __rpow__, __ipow__ = _operators(np.power, "^")
    __floordiv__, __rfloordiv__, __ifloordiv__ = _operators(np.floor_divide)
    __mod__, __rmod__, __imod__ = _operators(np.remainder)
    __matmul__, __rmatmul__, __imatmul__ = _operators(np.matmul)
    __and__, __rand__, __iand__ = _operators(np.bitwise_and)
    __or__, __ror__, __ior__ = _operators(np.bitwise_or)
    __xor__, __rxor__, __ixor__ = _operators(np.bitwise_xor)
    __lshift__, __rlshift__, __ilshift__ = _operators(np.left_shift)
    __rshift__, __rrshift__, __irshift__ = _operators(np.right_shift)
    __divmod__, __rdivmod__ = _operators(np.divmod)[:2]
    __lt__, __gt__ = _operators(np.less)[:2]
    __le__, __ge__ = _operators(np.less_equal)[:2]
    __neg__, __pos__, __abs__, __invert__ = map(
        _method, (np.negative, np.positive, np.abs, np.invert)
    )
    __floor__, __ceil__, __trunc__ = map(_method, (np.floor, np.ceil, np.trunc))
    # By identity, so that a symbol can be a key of `inputs`.
    __hash__ = object.__hash__
    # A pandas object leaves its arithmetic with a symbol to the symbol.
    __pandas_priority__ = 5000

    def __eq__(self, other: object) -> Symbol:  # type: ignore[override]
        return NotImplemented if _is_no_number(other) else _equal(self, other)

    def __ne__(self, other: object) -> Symbol:  # type: ignore[override]
        return NotImplemented if _is_no_number(other) else _unequal(self, other)

    def __bool__(self) -> bool:
        raise TraceError(refusals.NO_TRUTH)

    def __float__(self) -> float:
        raise TraceError(refusals.NO_NUMBER)

    def __int__(self) -> int:
        raise TraceError(refusals.NO_NUMBER)

    def __round__(self, digits: int | None = None) -> NoReturn:
        raise TraceError("a symbol has no value yet; to round it, write np.round(x)")

    def __format__(self, specification: str) -> str:
        refusals.refuse_statistics(sys._getframe(1))
        if specification:
            raise TraceError("a symbol has no value yet; to print one, look it up in a result")
        return repr(self)

    def __index__(self) -> int:
        # NumPy swallows this error, and asks for an array in the same instruction.
        caller = sys._getframe(1)
        self._indexing = id(caller.f_code), caller.f_lasti
        raise TraceError(refusals.NO_INDEX)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> NDArray[Any]:
        caller = sys._getframe(1)
        if getattr(self, "_indexing", None) == (id(caller.f_code), caller.f_lasti):
            raise TraceError(refusals.NO_INDEX)
        module = caller.f_globals.get("__name__", "")
        if module.startswith("pandas."):
            self._enter_pandas(caller.f_locals.get("self"))
        if module.startswith("scipy.sparse"):
            # SciPy leaves `A @ x` to `x` only if NumPy takes `x` for one opaque object.
            if not caller.f_code.co_name.endswith("mul_dispatch"):
                raise TraceError(refusals.NO_SPARSE)
            return cells_of([self], ())
        if dtype is not None and np.dtype(dtype) != object:
            raise TraceError(refusals.NO_NUMBER)
        return self.scalars() if copy else self.cells

    def _enter_pandas(self, table: Any) -> None:
        """A method of `table` is about to take it by position, as `table @ self` does."""

    def __copy__(self) -> Symbol:
        return self.copy("K")

    def __deepcopy__(self, memo: dict[int, Any]) -> Symbol:
        """It stays in its game, unless that is being copied too."""
        graph = memo.get(id(self.graph), self.graph)
        cells = laid_out(symbol_of(graph, self.nodes, self.element).cells, self.cells)
        return Symbol(graph, cells, self.element).over(cells[()] if type(self) is Scalar else cells)

    def __len__(self) -> int:
        if not self.ndim:
            raise TraceError("this symbol is a scalar; for a vector, give it a shape")
        return self.shape[0]

    def __iter__(self) -> Iterator[Symbol]:
        return map(self.__getitem__, range(len(self)))

    def __getitem__(self, key: Any) -> Symbol:
        """NumPy's indexing. One index may also be a formula of the stage, `game.k`."""
        return indexing.fetch(self, key)

    def __setitem__(self, key: Any, value: Any) -> None:
        indexing.store(self, key, value)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **keywords: Any) -> Any:
        return ufuncs.call(self.graph, ufunc, method, inputs, keywords)

    def __array_function__(self, function: Any, types: Any, arguments: Any, keywords: Any) -> Any:
        return dispatch.call(self.graph, function, arguments, keywords)

    def __getattr__(self, name: str) -> Callable[..., Symbol]:
        """On an array made by `np.array([a, b])`, `np.sin` calls each element's `sin`."""
        if name.startswith("_") or not (hasattr(np.ndarray, name) or name in vars(np)):
            raise AttributeError(f"a symbol has no attribute {name!r}")
        if isinstance(ufunc := vars(np).get(name), np.ufunc):
            return partial(ufunc, self)
        raise refusals.NoAttribute(*refusals.unsupported(name).args)

    def __SX__(self) -> Any:
        """How CasADi converts an argument."""
        return foreign.stand_in(self)

    def __repr__(self) -> str:
        refusals.refuse_statistics(sys._getframe(1))

        def spell(node: Any) -> str:
            return sketch(self.graph, int(node)) or "..."

        text = np.array2string(self.nodes, separator=", ", formatter={"all": spell}, prefix=" " * 7)
        return f"Symbol({text})"

    def dependence(self) -> int:
        """All that any element depends on."""
        bits = 0
        for element in self.elements():
            bits |= self.graph.dependence[element.node]
        return bits

    def numbers(self) -> NDArray[Any]:
        """Its values, which must depend on nothing."""
        if self.dependence():
            raise TraceError(f"fixed numbers are needed here, not {self!r:.60}")
        values = [self.graph.value(x.node) for x in self.elements()]
        return np.array(values, self.element).reshape(self.shape)

    def is_declared(self) -> bool:
        """Whether each element is a state, a control or an input itself."""
        return all(self.graph.nodes[x.node].operation == "variable" for x in self.elements())

    def names(self) -> list[str]:
        """The names of its elements, which must be declared."""
        if not self.is_declared():
            raise TraceError(f"a variable as it was declared is needed here, not {self!r}")
        return [self.graph.nodes[x.node].label for x in self.elements()]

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


class Scalar(Symbol):
    """One element. Like NumPy's scalars it never changes, so `a += b` makes a new one."""

    __slots__ = ("node",)

    def __init__(self, graph: Graph, node: int, element: Element = REAL) -> None:
        self.graph, self.node, self.element = graph, node, element

    @property
    def cells(self) -> Cells:
        return cells_of([self], ())

    @property  # type: ignore[misc]
    def shape(self) -> tuple[int, ...]:
        return ()

    def over(self, cells: Any) -> Symbol:
        return super().over(cells[()] if isinstance(cells, np.ndarray) else cells)

    def elements(self) -> list[Scalar]:
        return [self]

    def only(self) -> Scalar:
        return self

    @property
    def item(self) -> NoReturn:
        # CasADi would call it on its own result, without end.
        raise AttributeError

    def __reduce__(self) -> tuple[Any, ...]:
        return Scalar, (self.graph, self.node, self.element)


# So that `np.isscalar` says what it would of a number.
numbers.Number.register(Scalar)


class Column(Symbol):
    """A vector that came of a CasADi column, and that is one again when it meets a matrix."""

    __slots__ = ()

    T = property(lambda self: self[None])


_equal, _unequal = _operators(np.equal)[0], _operators(np.not_equal)[0]


def _is_no_number(value: object) -> bool:
    return value is None or isinstance(value, str)


def cells_of(items: Iterable[Any], shape: tuple[int, ...]) -> Cells:
    """An array of `items`, which NumPy does not look into. It owns its memory."""
    cells = np.fromiter(items, object)
    return cells if len(shape) == 1 else cells.reshape(shape).copy()


def laid_out(cells: Cells, model: Any) -> Cells:
    """New `cells` in the order in memory of `model`, which decides what `reshape` can view."""
    if model.flags.c_contiguous:
        return cells
    moved = np.empty_like(model, object, subok=False)
    moved[...] = cells
    return moved


def are_same(a: Cells, b: Cells) -> bool:
    """Whether they hold the very same objects, whose addresses are their bytes."""
    return a.tobytes() == b.tobytes()


def scalar(graph: Graph, node: int, element: Element) -> Scalar:
    return Scalar(graph, graph.truth(node) if element is TRUTH else node, element)


def symbol_of(graph: Graph, nodes: Any, element: Element = REAL) -> Symbol:
    """The symbol for an array of nodes, or for one."""
    nodes = np.asarray(nodes, np.intp)
    scalars = [scalar(graph, node, element) for node in nodes.ravel().tolist()]
    return Symbol(graph, cells_of(scalars, nodes.shape), element) if nodes.ndim else scalars[0]


def lists_of(graph: Graph, nodes: Nodes) -> Symbol:
    """A `list` node for each row along the last axis."""
    rows = nodes.reshape(math.prod(nodes.shape[:-1]), nodes.shape[-1]).tolist()
    return symbol_of(graph, np.reshape([graph.apply("list", *x) for x in rows], nodes.shape[:-1]))


def element_type(dtype: Any) -> Element:
    """The element of a symbol with this `dtype`. Formulas cannot round or wrap as others do."""
    dtype = np.dtype(dtype)
    for element in (REAL, WHOLE, TRUTH):
        if dtype == element:
            return element
    if dtype.kind == "O":
        return REAL
    raise TraceError(
        f"NumPy would work in {dtype} here, but a symbol is a float64, an int64 or a bool. "
        "Convert each operand with .astype(float)"
    )


def lift(graph: Graph, value: Any) -> Symbol:
    """Numbers, symbols, CasADi's expressions, or any nesting of them, as one symbol of `graph`."""
    if isinstance(value, Symbol):
        if value.graph is not graph:
            raise TraceError(refusals.OTHER_GAME)
        return value.to_numpy() if type(value) is series.Series else value
    if isinstance(value, int | float):
        element = TRUTH if isinstance(value, bool) else WHOLE if isinstance(value, int) else REAL
        return Scalar(graph, graph.number(value), element)
    if isinstance(value, list | tuple):
        return _stacked(graph, [lift(graph, item) for item in value])
    if library_of(value) == "casadi":
        return foreign.replay(graph, value, Column)
    refuse_masked(value)
    array = np.asarray(value.toarray() if hasattr(value, "toarray") else value)
    if array.dtype.kind in "biuf":
        element = WHOLE if array.dtype == WHOLE else array.dtype.type
        scalars = [Scalar(graph, graph.number(x), element) for x in array.ravel().tolist()]
        joined = Symbol(graph, cells_of(scalars, array.shape), element)
    elif array.dtype == object and (array.ndim or array.item() is not value):
        joined = _stacked(graph, [lift(graph, item) for item in array.flat])
        joined = joined.reshape(array.shape + joined.shape[1:])
    else:
        raise TraceError(f"a formula is made of symbols and real numbers, not of {value!r:.60}")
    if not joined.ndim:
        return joined.only()
    return joined.over(laid_out(joined.cells, array)) if joined.shape == array.shape else joined


def _stacked(graph: Graph, rows: list[Symbol]) -> Symbol:
    shapes = {row.shape for row in rows} or {()}
    if len(shapes) > 1:
        raise TraceError("the items of this list differ in shape; join them with np.hstack")
    cells = cells_of((x for row in rows for x in row.elements()), (len(rows), *shapes.pop()))
    elements = {row.element for row in rows} or {REAL}
    if len(elements) == 1:
        return Symbol(graph, cells, elements.pop())
    mixed = Symbol(graph, cells, np.result_type(*elements).type)
    return mixed.over(mixed.scalars())


def library_of(value: Any) -> str:
    """The package that defines its type. This needs no import of those that are optional."""
    return type(value).__module__.partition(".")[0]


def refuse_masked(value: Any) -> None:
    if hasattr(value, "recordmask") and np.ma.is_masked(value):
        raise TraceError("a formula cannot skip masked numbers; write data.filled(0), or np.where")


def graph_of(value: Any) -> Graph | None:
    """The graph of the first symbol in any nesting of values."""
    if isinstance(value, Symbol):
        return value.graph
    if isinstance(value, np.ndarray) and value.dtype == object:
        value = list(value.flat)
    items = value if isinstance(value, list | tuple) else ()
    return next(filter(None, map(graph_of, items)), None)


# These are written in terms of symbols, and symbols hand their work on to them.
from . import dispatch, foreign, indexing, series, ufuncs  # noqa: E402
