"""A game's equilibrium as a JAX function, which works under `grad`, `jit` and `vmap`."""

from collections import deque
from functools import partial
from typing import Any, Unpack

import jax
import jax.numpy as jnp
import numpy as np

from ._layer import Batch, Equilibrium, Shape
from ._result import Result
from ._settings import Options
from ._solvable import Solvable

__all__ = ["Equilibrium", "Layer"]

# The backward pass finds the results of this many forward ones. It repeats any other's solves.
KEPT_BATCHES = 4


class Layer:
    """`layer(x0=..., **inputs)` solves the game, on the CPU and in double precision.

    Arguments may have leading batch axes, which broadcast, and are solved on `workers` threads. The
    gradient is that of the equilibrium itself, in reverse mode and of the first order.
    """

    def __init__(
        self, game: Solvable, *, workers: int | None = None, **options: Unpack[Options]
    ) -> None:
        self._batch = Batch(game, workers, options)
        self._recent: deque[tuple[Any, list[Result]]] = deque(maxlen=KEPT_BATCHES)
        function = jax.custom_vjp(self._forward)
        function.defvjp(lambda given: (self._forward(given), given), self._backward)
        self._function = function

    def __call__(self, x0: Any = None, **inputs: Any) -> Equilibrium[jax.Array]:
        given = inputs if x0 is None else {**inputs, "x0": x0}
        given = {name: jnp.asarray(value, float) for name, value in given.items()}
        batch = self._shape(given)
        full = {x: jnp.broadcast_to(given[x], self._batch.full_shape(x, batch)) for x in given}
        return Equilibrium(*self._function(full))

    def _shape(self, given: dict[str, Any]) -> Shape:
        return self._batch.shape({name: value.shape for name, value in given.items()})

    def _forward(self, given: dict[str, Any]) -> Any:
        batch, real = self._shape(given), jnp.result_type(float)
        kinds = [real, real, real, np.dtype(bool)]
        shapes = (batch + shape for shape in self._batch.outputs)
        outputs = list(map(jax.ShapeDtypeStruct, shapes, kinds))
        solve = partial(self._solve, kinds)
        return jax.pure_callback(solve, outputs, given, vmap_method="broadcast_all")

    def _backward(self, given: dict[str, Any], cotangents: Any) -> Any:
        outputs = {name: jax.ShapeDtypeStruct(x.shape, x.dtype) for name, x in given.items()}
        arguments = given, cotangents[:3]
        return (jax.pure_callback(self._pull, outputs, *arguments, vmap_method="broadcast_all"),)

    # JAX calls the rest with values, and under `vmap` with more batch axes than it was told of.

    def _results(self, given: dict[str, Any]) -> list[Result]:
        key = {name: (x.shape, np.asarray(x).tobytes()) for name, x in given.items()}
        for known, results in self._recent.copy():
            if known == key:
                return results
        results = self._batch.solve(given, self._shape(given))
        self._recent.append((key, results))
        return results

    def _solve(self, kinds: list[Any], given: dict[str, Any]) -> list[Any]:
        fields = self._batch.gather(self._results(given), self._shape(given))
        return [field.astype(kind) for field, kind in zip(fields, kinds, strict=True)]

    def _pull(self, given: dict[str, Any], cotangents: Any) -> dict[str, Any]:
        gradient = self._batch.pull_back(self._results(given), self._shape(given), cotangents)
        return {name: gradient[name].astype(value.dtype) for name, value in given.items()}
