"""A batch of solves as a function from rows to rows, and its derivatives, in NumPy."""

import math
import warnings
from collections import defaultdict
from collections.abc import Callable, MutableMapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NoReturn, TypeAlias, TypeVar

import numpy as np

from . import _native
from ._call import read_call
from ._errors import ConvergenceWarning, Error
from ._layer import Layout, Shape, split
from ._records import Array
from ._result import Result
from ._solver import solve_cold
from ._study import Failure

T = TypeVar("T")

Known: TypeAlias = MutableMapping[tuple[tuple[str, ...], bytes], Result | Failure]
"""Solves, by the names and the numbers of their arguments."""
Derivative: TypeAlias = tuple[Array, str | None]
"""Numbers, and why some of them may be NaN."""


@dataclass(frozen=True)
class Batch:
    """From rows of the `varied` and the `fixed` arguments to rows of an equilibrium.

    All axes but the last broadcast. Equal rows share one solve, which is taken from `known` if it
    is there, and is put there. A row that cannot be solved at all gives NaN, and spoils no other.
    """

    layout: Layout
    varied: tuple[str, ...]
    fixed: tuple[str, ...]

    def solve(self, known: Known, varied: Any, fixed: Any) -> Array:
        shape = _leading(varied, fixed)
        groups = self._groups(known, varied, fixed, shape)
        rows = np.full((*shape, self.layout.width), np.nan)
        flat = rows.reshape(-1, self.layout.width)
        for result, members in groups:
            if isinstance(result, Result):
                fields = result.states.ravel(), result.controls.ravel(), result.costs
                flat[members, :-1] = np.concatenate(fields)
            flat[members, -1] = result.converged
        if lost := [result for result, members in groups if not result.converged for _ in members]:
            _warn(f"{len(lost)} of {len(flat)} solves found no equilibrium: {lost[0].message}")
        return rows

    def pull_back(self, known: Known, varied: Any, fixed: Any, cotangents: Any) -> Array:
        """Gradients by the varied arguments, from those by the equilibrium."""
        width = self.layout.size(self.varied)
        return self._derive(self._pull, width, known, varied, fixed, cotangents)

    def push_forward(self, known: Known, varied: Any, fixed: Any, tangents: Any) -> Array:
        """The derivatives of the equilibrium along `tangents` of the varied arguments."""
        return self._derive(self._push, self.layout.width, known, varied, fixed, tangents)

    def _groups(
        self, known: Known, varied: Any, fixed: Any, shape: Shape
    ) -> list[tuple[Result | Failure, list[int]]]:
        """Each distinct solve, with the positions in the flattened batch that share it."""
        own, names = _leading(varied, fixed), self.varied + self.fixed
        points = np.concatenate([_flat(varied, own), _flat(fixed, own)], axis=1)
        keys = [(names, point.tobytes()) for point in points]
        members, sources = defaultdict(list), np.arange(len(keys)).reshape(own)
        for position, point in enumerate(np.broadcast_to(sources, shape).flat):
            members[keys[point]].append(position)
        new = [key for key in members if key not in known]
        found = dict(zip(new, self._map(lambda key: self._solve(key[1]), new), strict=True))
        known.update({key: found[key] if key in found else known[key] for key in members})
        return [(known[key], positions) for key, positions in members.items()]

    def _solve(self, point: bytes) -> Result | Failure:
        layout, names = self.layout, self.varied + self.fixed
        values = split(np.frombuffer(point), [layout.arguments[name] for name in names])
        inputs = dict(zip(names, values, strict=True))
        try:
            call = read_call(layout.model, inputs.pop("x0", None), inputs)
            return solve_cold(layout.model, layout.settings, call)
        except (Error, MemoryError) as error:
            return Failure(error.with_traceback(None))

    def _derive(
        self,
        apply: Callable[[Result, Array], Derivative],
        width: int,
        known: Known,
        *arrays: Any,
    ) -> Array:
        """Applies a linear map of each solve to its vectors, which are the last of the `arrays`.

        A vector of zeros gives zeros even where there is no derivative, so a loss can mask a solve.
        """
        shape = _leading(*arrays)
        vectors = _flat(arrays[-1], shape)
        is_used = vectors.any(axis=1)
        is_sound: Any = is_used & np.isfinite(vectors).all(axis=1)
        rows = np.zeros((len(vectors), width))
        rows[is_used] = np.nan

        def one(group: tuple[Result | Failure, list[int]]) -> str | None:
            result, members = group
            if not (members := [i for i in members if is_sound[i]]):
                return None
            if isinstance(result, Failure):
                return result.message
            try:
                rows[members], reason = apply(result, vectors[members])
            except (Error, MemoryError) as error:
                return Failure(error).message
            # At a weakly active constraint there is a reason too, yet a gradient to descend by.
            return reason if np.isnan(rows[members]).any() else None

        reasons = self._map(one, self._groups(known, arrays[0], arrays[1], shape))
        if reason := next(filter(None, reasons), None):
            _warn(f"a gradient is NaN: {reason}")
        return rows.reshape(*shape, width)

    def _pull(self, result: Result, cotangents: Array) -> Derivative:
        layout = self.layout
        # In open loop a gradient costs about one column of the Jacobian, and in feedback all.
        if len(cotangents) > (layout.size(self.varied) if layout.is_open_loop else 1):
            jacobians = [self._jacobian(result, name) for name in self.varied]
            if jacobians and not any(reason for _, reason in jacobians):
                return cotangents @ np.hstack([columns for columns, _ in jacobians]), None
        parts = zip(*split(cotangents, self._loss_shapes), strict=True)
        found = [result._ask(_native.Engine.gradient, by) for by in parts]
        reason = next((why for _, why in found if why), None)
        return np.array([row for row, _ in found])[:, self._varied_columns], reason

    @cached_property
    def _loss_shapes(self) -> list[Shape]:
        """Of the flat derivatives of a loss by the states, the controls and the costs."""
        return [(math.prod(shape),) for shape in self.layout.outputs[:3]]

    @cached_property
    def _varied_columns(self) -> Any:
        """Where the varied numbers are in a gradient by all arguments."""
        arguments = self.layout.arguments
        every = split(np.arange(self.layout.size(arguments)), list(arguments.values()))
        columns = dict(zip(arguments, every, strict=True))
        return self.layout.join(np, {x: columns[x] for x in self.varied}, (), np.empty(0, int))

    def _push(self, result: Result, tangents: Array) -> Derivative:
        rows, reason = np.zeros((len(tangents), self.layout.width)), None
        sizes = [(self.layout.size([name]),) for name in self.varied]
        for name, along in zip(self.varied, split(tangents, sizes), strict=True):
            if (moves := along.any(axis=1)).any():
                columns, why = self._jacobian(result, name)
                rows[moves] += along[moves] @ columns.T
                reason = reason or why
        return rows, reason

    def _jacobian(self, result: Result, name: str) -> Derivative:
        """The derivatives of an equilibrium's row, with a column for each number of an argument."""
        _, *fields, _, reason = result._ask(_native.Engine.sensitivity, name)
        size = self.layout.size([name])
        numbers = np.concatenate([*map(np.frombuffer, fields), np.zeros(size)])
        return numbers.reshape(self.layout.width, size), reason

    def _map(self, work: Callable[[Any], T], jobs: Sequence[Any]) -> list[T]:
        if min(self.layout.workers, len(jobs)) <= 1:
            return [work(job) for job in jobs]
        with ThreadPoolExecutor(self.layout.workers, "stagewise") as pool:
            return list(pool.map(work, jobs))


def refuse_second_order(*_: Any) -> NoReturn:
    raise NotImplementedError("a layer has derivatives of the first order only")


def _leading(*arrays: Any) -> Shape:
    return np.broadcast_shapes(*(array.shape[:-1] for array in arrays))


def _flat(rows: Any, shape: Shape) -> Array:
    """A matrix of doubles, with a row for each element of a batch of this shape."""
    full = np.broadcast_to(np.asarray(rows, float), (*shape, rows.shape[-1]))
    return full.reshape(math.prod(shape), rows.shape[-1])


def _warn(message: str) -> None:
    warnings.warn(message, ConvergenceWarning, stacklevel=3)
