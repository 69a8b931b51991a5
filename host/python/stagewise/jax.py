"""A game's equilibrium as a JAX function, which works under `grad`, `jit` and `vmap`."""

import warnings
from collections import ChainMap, deque
from collections.abc import Callable
from functools import partial
from typing import Any, Unpack

import jax
import jax.numpy as jnp
import numpy as np

from ._batch import Batch, Known, refuse_second_order
from ._errors import InputError
from ._layer import Equilibrium, Layout, Shape
from ._records import Array
from ._settings import Options
from ._solvable import Solvable

__all__ = ["Equilibrium", "Layer"]

# The backward pass finds the results of this many forward ones. It repeats any other's solves.
KEPT_BATCHES = 4

SINGLE_PRECISION = (
    "JAX is in single precision, so it rounds a layer's outputs, and the arguments that it traces, "
    'to 7 digits. Call jax.config.update("jax_enable_x64", True), or accept that with '
    'Layer(..., dtype="float32")'
)


class Layer:
    """`layer(x0=..., **inputs)` solves the game, on the CPU and in double precision.

    Arguments may have leading batch axes, which broadcast, and are solved on `workers` threads. The
    gradient is that of the equilibrium itself, in reverse mode and of the first order. The outputs
    are of `dtype`; by default doubles, or singles with a warning if JAX has no others.
    """

    def __init__(
        self,
        game: Solvable,
        *,
        workers: int | None = None,
        dtype: Any = None,
        **options: Unpack[Options],
    ) -> None:
        if dtype not in (None, "float32", "float64", np.float32, np.float64, float):
            raise InputError(f"`dtype` is float32 or float64, not {dtype!r:.60}")
        self._layout = Layout(game, workers, options)
        self._dtype = None if dtype is None else np.dtype(dtype)
        self._recent: deque[Known] = deque(maxlen=KEPT_BATCHES)
        rows = jax.custom_vjp(self._forward, nondiff_argnums=(0,))
        rows.defvjp(lambda *given: (self._forward(*given), given[1:]), self._backward)
        self._rows = rows
        # Compiled once for each set of names and shapes, also when the caller compiles nothing.
        self._equilibrium = jax.jit(self._traced, static_argnums=(0, 1))

    def __call__(self, x0: Any = None, **inputs: Any) -> Equilibrium[jax.Array]:
        if jnp.result_type(float) != np.float64 and self._dtype != np.float32:
            if self._dtype is not None:
                raise InputError('for doubles, call jax.config.update("jax_enable_x64", True)')
            warnings.warn(SINGLE_PRECISION, stacklevel=2)
        layout, given = self._layout, inputs if x0 is None else {**inputs, "x0": x0}
        varied = {name: _real(name, x) for name, x in given.items() if _is_traced(x)}
        # What JAX does not trace never becomes an array of its floats, and so keeps every digit.
        fixed = layout.constants({name: x for name, x in given.items() if name not in varied})
        shape = layout.batch(varied | fixed)
        words = _to_words(layout.join(np, fixed, shape, np.empty(0)))
        batch = Batch(layout, tuple(varied), tuple(fixed))
        found: Equilibrium[jax.Array] = self._equilibrium(batch, shape, [*varied.values()], words)
        return found

    def _traced(self, batch: Batch, shape: Shape, values: list[Any], fixed: Any) -> Any:
        varied = dict(zip(batch.varied, values, strict=True))
        rows = self._rows(batch, self._layout.join(jnp, varied, shape, jnp.empty(0)), fixed)
        return self._layout.equilibrium(rows if self._dtype is None else rows.astype(self._dtype))

    def _forward(self, batch: Batch, varied: Any, fixed: Any) -> Any:
        return _on_host(partial(self._recalling, batch.solve), self._layout.width, varied, fixed)

    def _backward(self, batch: Batch, given: Any, cotangents: Any) -> Any:
        pull_back = partial(self._recalling, batch.pull_back)
        return _on_host(pull_back, given[0].shape[-1], *given, cotangents), None

    def _recalling(self, method: Callable[..., Array], *arrays: Array) -> Array:
        """Calls a method of a batch with the solves of the last few."""
        used: Known = {}
        recent = self._recent.copy()
        rows = method(ChainMap(used, *recent), *arrays)
        if not any(used.keys() <= kept.keys() for kept in recent):
            self._recent.append(used)
        return rows


def _is_traced(value: Any) -> bool:
    return any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(value))


def _real(name: str, value: Any) -> Any:
    if jnp.iscomplexobj(array := jnp.asarray(value)):
        raise InputError(f"`{name}` must be an array of real numbers, not of {array.dtype}")
    return array.astype(float)


@partial(jax.custom_jvp, nondiff_argnums=(0, 1))
def _on_host(function: Any, width: int, varied: Any, fixed: Any, *rest: Any) -> Any:
    """Rows of `width` numbers from a NumPy function of rows.

    They cross as 32-bit words. A callback may run on a thread where JAX has no doubles, as under
    the context manager `enable_x64`, and JAX would round them on the way.
    """
    kind, leading = varied.dtype, varied.shape[:-1]
    kinds = [kind, np.float64, *(kind for _ in rest)]

    def call(*words: Any) -> Any:
        arrays = (np.array(x).view(own)[..., 0] for x, own in zip(words, kinds, strict=True))
        return _to_words(function(*arrays).astype(kind))

    def sent(rows: Any) -> Any:
        return jax.lax.bitcast_convert_type(rows, np.uint32).reshape(*rows.shape, count)

    count = kind.itemsize // 4
    output = jax.ShapeDtypeStruct((*leading, width, count), np.uint32)
    # Under `vmap`, what is not mapped gets an axis of one element, and so is not solved again.
    words = jax.pure_callback(
        call, output, sent(varied), fixed, *map(sent, rest), vmap_method="expand_dims"
    )
    return jax.lax.bitcast_convert_type(words, kind).reshape(*leading, width)


# Without a rule, the derivative of words would be zero.
_on_host.defjvp(refuse_second_order)


def _to_words(rows: Any) -> Any:
    """The bits of each number, along one more axis."""
    return np.ascontiguousarray(rows)[..., None].view(np.uint32)
