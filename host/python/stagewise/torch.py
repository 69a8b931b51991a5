"""A game's equilibrium as a PyTorch module."""

from functools import reduce
from typing import Any, Unpack

import torch

from ._layer import Batch, Equilibrium, Shape
from ._settings import Options
from ._solvable import Solvable

__all__ = ["Equilibrium", "Layer"]


class Layer(torch.nn.Module):
    """`layer(x0=..., **inputs)` solves the game, on the CPU and in double precision.

    Arguments may have leading batch axes, which broadcast, and are solved on `workers` threads. The
    outputs have the arguments' type and device. The gradient is that of the equilibrium itself, and
    of the first order.
    """

    def __init__(
        self, game: Solvable, *, workers: int | None = None, **options: Unpack[Options]
    ) -> None:
        super().__init__()
        self._batch = Batch(game, workers, options)

    def forward(self, x0: Any = None, **inputs: Any) -> Equilibrium[torch.Tensor]:
        given = inputs if x0 is None else {**inputs, "x0": x0}
        tensors = [x for x in given.values() if torch.is_tensor(x) and x.is_floating_point()]
        kinds = [tensor.dtype for tensor in tensors] or [torch.float64]
        like = {
            "dtype": reduce(torch.promote_types, kinds),
            "device": tensors[0].device if tensors else "cpu",
        }
        given = {x: torch.as_tensor(given[x], dtype=torch.float64, device="cpu") for x in given}
        batch = self._batch.shape({name: value.shape for name, value in given.items()})
        full = [value.expand(self._batch.full_shape(name, batch)) for name, value in given.items()]
        *reals, converged = _Solve.apply(self._batch, batch, list(given), *full)
        states, controls, costs = (field.to(**like) for field in reals)
        return Equilibrium(states, controls, costs, converged.to(like["device"]))


class _Solve(torch.autograd.Function):
    @staticmethod
    def forward(context: Any, game: Batch, batch: Shape, names: list[str], *values: Any) -> Any:
        arrays = (value.detach().numpy() for value in values)
        results = game.solve(dict(zip(names, arrays, strict=True)), batch)
        context.solved = game, batch, names, results
        fields = tuple(map(torch.tensor, game.gather(results, batch)))
        context.mark_non_differentiable(fields[-1])
        return fields

    @staticmethod
    @torch.autograd.function.once_differentiable
    def backward(context: Any, *cotangents: Any) -> Any:
        game, batch, names, results = context.solved
        gradient = game.pull_back(results, batch, [x.detach().numpy() for x in cotangents[:3]])
        return None, None, None, *(torch.tensor(gradient[name]) for name in names)
