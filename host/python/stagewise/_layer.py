"""A batch of solves and its vector-Jacobian product, in NumPy, for the JAX and PyTorch layers."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np

from . import _native
from ._call import read_call
from ._errors import ConvergenceWarning, InputError
from ._records import Array
from ._result import Result
from ._settings import cores, doubles, read_settings, suggestion, whole
from ._solvable import Solvable
from ._solver import solve_cold

T = TypeVar("T")
Shape = tuple[int, ...]


class Equilibrium(NamedTuple, Generic[T]):
    """What a layer returns. The axes of the batch come first, and then those of a `Result`."""

    states: T
    controls: T
    costs: T
    converged: T


class Batch:
    """A game as a function of `x0` and its inputs, any of which may have leading batch axes."""

    def __init__(self, game: Solvable, workers: int | None, options: Mapping[str, Any]) -> None:
        self._model, self._settings = game._model(), read_settings(options, alone=False)
        is_markov = options.get("equilibrium") == "markov"
        if is_markov or options.get("stationary") or options.get("cooperate"):
            raise InputError("a layer needs the feedback or the open-loop equilibrium")
        self._workers = cores() if workers is None else whole("workers", workers, 1)
        # In the order of a gradient's numbers.
        self._shapes: dict[str, Shape] = {name: np.shape(x) for name, x in game.inputs.items()}
        self._shapes["x0"] = game.x0.shape
        horizon, states, controls = self._model.sizes
        players = len(self._model.outline["players"])
        self.outputs: list[Shape] = [(horizon + 1, states), (horizon, controls), (players,), ()]

    def shape(self, given: Mapping[str, Sequence[int]]) -> Shape:
        """The axes of the batch, for arguments of these shapes."""
        leading = []
        for name, shape in given.items():
            if (own := self._shapes.get(name)) is None:
                raise InputError(f"the game has no input `{name}`{suggestion(name, self._shapes)}")
            axes = len(shape) - len(own)
            if axes < 0 or tuple(shape[axes:]) != own:
                raise InputError(f"the shape of `{name}` must end in {own}, but is {tuple(shape)}")
            leading.append(tuple(shape[:axes]))
        try:
            return np.broadcast_shapes(*leading)
        except ValueError:
            raise InputError(f"the arguments' batch axes do not broadcast: {leading}") from None

    def full_shape(self, name: str, batch: Shape) -> Shape:
        return batch + self._shapes[name]

    def solve(self, arguments: Mapping[str, Any], batch: Shape) -> list[Result]:
        """One result for each element of the batch. The arguments have their full shapes."""
        arrays = {name: doubles(name, value) for name, value in arguments.items()}

        def one(index: Shape) -> Result:
            inputs = {name: array[index] for name, array in arrays.items()}
            call = read_call(self._model, inputs.pop("x0", None), inputs)
            return solve_cold(self._model, self._settings, call)

        return self._map(one, list(np.ndindex(batch)))

    def gather(self, results: list[Result], batch: Shape) -> list[Any]:
        """The fields of an `Equilibrium`."""
        if lost := [result for result in results if not result.converged]:
            warnings.warn(
                f"{len(lost)} of {len(results)} solves found no equilibrium: {lost[0].message}",
                ConvergenceWarning,
                stacklevel=2,
            )
        return [
            np.reshape([getattr(result, name) for result in results], batch + shape)
            for name, shape in zip(Equilibrium._fields, self.outputs, strict=True)
        ]

    def pull_back(
        self, results: list[Result], batch: Shape, cotangents: Sequence[Any]
    ) -> dict[str, Array]:
        """A loss's gradient by `x0` and each input, from that by the states, controls and costs.

        It is NaN where there is no derivative, unless the loss ignores that element of the batch.
        """
        ends = np.cumsum([np.prod(shape, dtype=int) for shape in self._shapes.values()])
        slopes = [doubles("a cotangent", cotangent) for cotangent in cotangents]

        def one(job: tuple[Result, Shape]) -> Any:
            result, index = job
            own = tuple(slope[index].ravel() for slope in slopes)
            if not any(slope.any() for slope in own):
                return np.zeros(ends[-1]), None
            if not all(np.isfinite(slope).all() for slope in own):
                return np.full(ends[-1], np.nan), None
            return result._ask(_native.Engine.gradient, own)

        found = self._map(one, list(zip(results, np.ndindex(batch), strict=True)))
        # At a weakly active constraint there is a reason too, but the numbers serve for descent.
        if reason := next((why for row, why in found if why and np.isnan(row).any()), None):
            warnings.warn(f"a gradient is NaN: {reason}", ConvergenceWarning, stacklevel=2)
        rows = np.reshape([row for row, _ in found], (len(found), ends[-1]))
        parts = zip(self._shapes.items(), np.split(rows, ends[:-1], axis=1), strict=True)
        return {name: part.reshape(batch + shape) for (name, shape), part in parts}

    def _map(self, work: Callable[[Any], T], jobs: list[Any]) -> list[T]:
        if min(self._workers, len(jobs)) <= 1:
            return [work(job) for job in jobs]
        with ThreadPoolExecutor(self._workers, "stagewise") as pool:
            return list(pool.map(work, jobs))
