"""The derivatives of an equilibrium."""

from typing import Any

import numpy as np

from ._errors import InputError
from ._model import Model
from ._records import Array
from ._trace.symbol import Symbol


class Sensitivity:
    """How an equilibrium moves with an input, a part of one, or `x0`.

    `states`, `controls` and `costs` are shaped as those of the result, and then as the input. Index
    it by a state, a control or a constant for that part. Where there is no derivative they are NaN,
    and `reason` says why.
    """

    def __init__(self, model: Model, name: str, found: tuple[Any, ...]) -> None:
        shape, states, controls, costs, constants, reason = found
        horizon, state_count, control_count = model.sizes
        self._model, self.name = model, name
        self.states: Array = np.ndarray((horizon + 1, state_count, *shape), float, states)
        self.controls: Array = np.ndarray((horizon, control_count, *shape), float, controls)
        self.costs: Array = np.ndarray((len(model.outline["players"]), *shape), float, costs)
        rows = np.reshape(constants, (len(model.constants), *shape))
        self.constants: dict[str, Any] = dict(zip(model.constants, rows, strict=True))
        self.reason: str | None = reason

    def __getitem__(self, variable: Symbol | str) -> Any:
        if (path := self._model.select(variable, self)) is None:
            raise InputError(f"{variable!r} is neither a state nor a control")
        return path

    def __repr__(self) -> str:
        reason = f": {self.reason}" if self.reason else ""
        return f"<sensitivity to {self.name}{reason}>"
