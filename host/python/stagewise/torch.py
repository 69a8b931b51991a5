"""A game's equilibrium as a PyTorch module, which works on any device and under `torch.func`."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import reduce
from typing import Any, Unpack

import numpy as np
import torch

from ._batch import Batch, Known, refuse_second_order
from ._errors import InputError
from ._layer import Equilibrium, Layout
from ._records import Array
from ._settings import Options, doubles
from ._solvable import Solvable

__all__ = ["Equilibrium", "Layer"]


class Layer(torch.nn.Module):
    """`layer(x0=..., **inputs)` solves the game, on the CPU and in double precision.

    Arguments may have leading batch axes, which broadcast, and are solved on `workers` threads. The
    outputs have the arguments' type and device, and each gradient its own argument's. Derivatives
    are those of the equilibrium itself, in either mode, and of the first order.
    """

    def __init__(
        self, game: Solvable, *, workers: int | None = None, **options: Unpack[Options]
    ) -> None:
        super().__init__()
        self._layout = Layout(game, workers, options)

    def forward(self, x0: Any = None, **inputs: Any) -> Equilibrium[torch.Tensor]:
        layout, given = self._layout, inputs if x0 is None else {**inputs, "x0": x0}
        varied = {name: _on_host(name, x) for name, x in given.items() if list(_tensors(x))}
        fixed = layout.constants({name: x for name, x in given.items() if name not in varied})
        shape, empty = layout.batch(varied | fixed), np.empty(0)
        rows = _Solve.apply(
            _Call(Batch(layout, tuple(varied), tuple(fixed))),
            layout.join(torch, varied, shape, torch.from_numpy(empty)),
            torch.from_numpy(layout.join(np, fixed, shape, empty)),
        )
        device, dtype = _destination(list(_tensors([*given.values()])))
        *reals, converged = layout.equilibrium(rows)
        states, controls, costs = (field.to(dtype, copy=True).to(device) for field in reals)
        return Equilibrium(states, controls, costs, converged.to(device))


def _tensors(value: Any) -> Iterator[torch.Tensor]:
    if torch.is_tensor(value):
        yield value
    elif isinstance(value, list | tuple):
        for item in value:
            yield from _tensors(item)


def _on_host(name: str, value: Any) -> torch.Tensor:
    """Doubles on the CPU, from a tensor or from lists that hold some."""
    if torch.is_tensor(value):
        if value.is_complex():
            raise InputError(f"`{name}` must be an array of real numbers, not of {value.dtype}")
        # A move and a cast are two steps, here and on the way back, and the cast is made on the
        # CPU. Some devices have no doubles, and from MPS one call for both can give zeros.
        return value.cpu().double()
    if not list(_tensors(value)):
        return torch.from_numpy(doubles(name, value).copy())
    items = [_on_host(name, item) for item in value]
    if len({item.shape for item in items}) > 1:
        raise InputError(f"the items of `{name}` differ in their shapes")
    return torch.stack(items)


def _destination(tensors: list[torch.Tensor]) -> tuple[torch.device, torch.dtype]:
    """The first device that is not the CPU, if any, and the widest type of float on it."""
    cpu = torch.device("cpu")
    device = next((tensor.device for tensor in tensors if tensor.device != cpu), cpu)
    kinds = [x.dtype for x in tensors if x.device == device and x.is_floating_point()]
    default = torch.float64 if device == cpu else torch.get_default_dtype()
    return device, reduce(torch.promote_types, kinds or [default])


@dataclass
class _Call:
    """One call of a layer, whose solves last as long as its graph."""

    batch: Batch
    known: Known = field(default_factory=dict)

    def run(self, method: Callable[..., Array], *rows: torch.Tensor) -> torch.Tensor:
        arrays = (tensor.numpy(force=True) for tensor in rows)
        return torch.from_numpy(method(self.batch, self.known, *arrays))


def _leading(axes: tuple[int | None, ...], rows: tuple[torch.Tensor, ...]) -> list[torch.Tensor]:
    """With the mapped axis first. What is not mapped gets one element there, and so one solve."""
    pairs = zip(rows, axes[-len(rows) :], strict=True)
    return [x.unsqueeze(0) if axis is None else x.movedim(axis, 0) for x, axis in pairs]


class _Solve(torch.autograd.Function):
    @staticmethod
    def forward(call: _Call, varied: torch.Tensor, fixed: torch.Tensor) -> torch.Tensor:
        return call.run(Batch.solve, varied, fixed)

    @staticmethod
    def setup_context(context: Any, inputs: tuple[Any, ...], output: Any) -> None:
        context.call, *rows = inputs
        context.save_for_backward(*rows)
        context.save_for_forward(*rows)

    @staticmethod
    def backward(context: Any, cotangents: torch.Tensor) -> Any:
        rows = *context.saved_tensors, cotangents
        return None, _Derive.apply(context.call, Batch.pull_back, *rows), None

    @staticmethod
    def jvp(context: Any, _call: None, tangents: torch.Tensor, _fixed: Any) -> Any:
        return _Derive.apply(context.call, Batch.push_forward, *context.saved_tensors, tangents)

    @staticmethod
    def vmap(_info: Any, axes: tuple[int | None, ...], call: _Call, *rows: torch.Tensor) -> Any:
        return _Solve.apply(call, *_leading(axes, rows)), 0


class _Derive(torch.autograd.Function):
    """A derivative is a function of its own, so that `vmap` can map it too."""

    @staticmethod
    def forward(call: _Call, method: Any, varied: Any, fixed: Any, vectors: Any) -> torch.Tensor:
        return call.run(method, varied, fixed, vectors)

    @staticmethod
    def setup_context(context: Any, inputs: tuple[Any, ...], output: Any) -> None:
        """It has no derivative, and so keeps nothing."""

    backward = jvp = staticmethod(refuse_second_order)

    @staticmethod
    def vmap(_info: Any, axes: tuple[int | None, ...], call: _Call, method: Any, *rows: Any) -> Any:
        return _Derive.apply(call, method, *_leading(axes, rows)), 0
