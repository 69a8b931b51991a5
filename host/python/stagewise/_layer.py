"""What the JAX and PyTorch layers share: a game's arguments and results as rows of numbers."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np

from . import _labels as labels
from ._arguments import in_results, read_input, read_options, read_start
from ._errors import InputError
from ._names import elements
from ._records import Array
from ._settings import cores, doubles, suggestion, whole
from ._solvable import Solvable

T = TypeVar("T")
Shape = tuple[int, ...]


class Equilibrium(NamedTuple, Generic[T]):
    """What a layer returns. The axes of the batch come first, and then those of a `Result`."""

    states: T
    controls: T
    costs: T
    converged: T


# Older PyTorch looks inside a named tuple, as `vmap` must, only if it has no other base.
Equilibrium.__bases__ = (tuple,)


class Layout:
    """A game and its settings, with the shapes of what goes into a layer and what comes out."""

    def __init__(self, game: Solvable, workers: int | None, options: Mapping[str, Any]) -> None:
        if not isinstance(game, Solvable):
            raise InputError(f"a layer needs a game first, not {game!r:.60}")
        self.model = game._model()
        self.settings = read_options(self.model, options, alone=False)
        equilibrium = options.get("equilibrium")
        if equilibrium == "markov" or options.get("stationary") or options.get("cooperate"):
            raise InputError("a layer needs the feedback or the open-loop equilibrium")
        self.model.check(self.settings)
        self.is_open_loop = equilibrium == "open-loop"
        self.workers = cores() if workers is None else whole("workers", workers, 1)
        # In the order of a gradient's numbers.
        self.arguments: dict[str, Shape] = {name: np.shape(x) for name, x in game.inputs.items()}
        self.arguments["x0"] = game.x0.shape
        horizon, states, controls = self.model.sizes
        players = len(self.model.outline["players"])
        self.outputs: list[Shape] = [(horizon + 1, states), (horizon, controls), (players,), ()]
        self.width = sum(map(math.prod, self.outputs))

    def constants(self, given: Mapping[str, Any]) -> dict[str, Array]:
        """Arguments that are not the framework's, as doubles. pandas goes by its labels."""
        arrays, indices = {}, {}
        for name, value in given.items():
            if (table := labels.labelled(value)) is None:
                arrays[name] = doubles(name, value)
            elif table.ndim == len(self._shape(name)) + 1:
                arrays[name], indices[name] = self._batch_of(name, table), table.index
            elif name == "x0":
                arrays[name] = read_start(self.model, table)
            else:
                arrays[name] = read_input(self.model, name, table)
        for name, index in indices.items():
            if not index.equals(indices[first := next(iter(indices))]):
                raise InputError(f"`{first}` and `{name}` are one batch, but differ in their index")
        return arrays

    def _batch_of(self, name: str, table: Any) -> Any:
        """From pandas with a row for each element of the batch."""
        what = f"`{name}`"
        if name == "x0":
            states = self.model.outline["state_names"]
            table = labels.columns(what, table, states, in_results(self.model))
        elif table.ndim == 2:
            table = labels.columns(what, table, elements(name, self.arguments[name]))
        return labels.numbers(what, table)

    def _shape(self, name: str) -> Shape:
        if name not in self.arguments:
            raise InputError(f"the game has no input `{name}`{suggestion(name, self.arguments)}")
        return self.arguments[name]

    def batch(self, given: Mapping[str, Any]) -> Shape:
        """The axes of the batch, for these arrays."""
        leading = []
        for name, array in given.items():
            own, shape = self._shape(name), tuple(array.shape)
            axes = len(shape) - len(own)
            if axes < 0 or shape[axes:] != own:
                raise InputError(f"the shape of `{name}` must end in {own}, but is {shape}")
            leading.append(shape[:axes])
        try:
            return np.broadcast_shapes(*leading)
        except ValueError:
            raise InputError(f"the arguments' batch axes do not broadcast: {leading}") from None

    def size(self, names: Iterable[str]) -> int:
        """How many numbers these arguments have."""
        return sum(math.prod(self.arguments[name]) for name in names)

    def join(self, library: Any, given: Mapping[str, Any], batch: Shape, empty: T) -> T:
        """A row of the arguments' numbers for each element of the batch.

        `library` is NumPy or one like it, and `empty` a vector of it without elements.
        """
        parts = [library.broadcast_to(empty, (*batch, 0))]
        for name, array in given.items():
            full = library.broadcast_to(array, batch + self.arguments[name])
            parts.append(full.reshape(*batch, self.size([name])))
        rows: T = library.concatenate(parts, -1)
        return rows

    def equilibrium(self, rows: T) -> Equilibrium[T]:
        """From rows of `width` numbers, of which the last is 1 for `converged`."""
        states, controls, costs, converged = split(rows, self.outputs)
        return Equilibrium(states, controls, costs, converged > 0)


def split(rows: Any, shapes: Sequence[Shape]) -> list[Any]:
    """The arrays of these shapes that lie one after another along the last axis."""
    parts, begin = [], 0
    for shape in shapes:
        end = begin + math.prod(shape)
        parts.append(rows[..., begin:end].reshape((*rows.shape[:-1], *shape)))
        begin = end
    return parts
