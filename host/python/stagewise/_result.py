"""What a solve gives."""

from __future__ import annotations

import json
import os
import re
import warnings
from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from . import _native
from ._advice import advised
from ._errors import ConvergenceWarning, InputError
from ._model import Model
from ._names import family
from ._records import Array, Described, arrays
from ._sensitivity import Sensitivity
from ._settings import Settings, suggestion
from ._trace.evaluate import evaluate
from ._trace.symbol import Symbol, graph_of, lift

if TYPE_CHECKING:
    from ._game import Constraint

T = TypeVar("T")

# The fields that stay lists when they are empty, since they hold no numbers.
LISTS = {"approximations", "equilibria", "state_names", "control_names"}


class Verification(Described):
    """Whether any player gains by deviating alone: the fields of `host verify --json`."""


class Result:
    """The verdict, the trajectory and its policy.

    Every field of the executable's JSON is an attribute, with arrays for lists of numbers. Index it
    by a symbol, a formula of symbols or a name, to get that at each stage.
    """

    def __init__(
        self, model: Model, settings: Settings, solved: _native.Solved, *, warm: bool = False
    ) -> None:
        self._model, self._settings, self._solved = model, settings, solved
        self.status: str = solved.status
        """`converged` for an equilibrium, or else what happened."""
        self.warm = warm
        """Whether a `Solver` started it from an earlier plan."""

    def __getstate__(self) -> dict[str, Any]:
        kept = ("_model", "_settings", "_solved", "status", "warm")
        return {name: self.__dict__[name] for name in kept}

    @property
    def converged(self) -> bool:
        return self.status == "converged"

    @property
    def message(self) -> str:
        """The verdict in words, and for a failure, what to try."""
        return advised(self._solved.finding, self._solved.cause, self._settings.equilibrium)

    @property
    def feasible(self) -> bool:
        """Whether the trajectory obeys the dynamics and every constraint, converged or not."""
        return self._solved.feasible

    @property
    def iterations(self) -> int:
        return self._solved.iterations

    @property
    def residual(self) -> float:
        """The step that is left, relative to the size of the controls."""
        return self._solved.residual

    @property
    def violation(self) -> float:
        """The worst violation of a constraint."""
        return self._solved.violation

    @property
    def costs(self) -> Array:
        """Each player's total cost, or payoff for one who maximises."""
        return np.array(self._solved.costs)

    @cached_property
    def states(self) -> Array:
        """Of shape (horizon + 1, states). Like `controls` and `gains`, it is read-only."""
        horizon, states, _ = self._model.sizes
        return np.ndarray((horizon + 1, states), float, self._solved.states())

    @cached_property
    def controls(self) -> Array:
        """Of shape (horizon, controls), with each player's together."""
        horizon, _, controls = self._model.sizes
        return np.ndarray((horizon, controls), float, self._solved.controls())

    @cached_property
    def gains(self) -> Array:
        """The policy at stage k is `controls[k] + gains[k] @ (x - states[k])`."""
        horizon, states, controls = self._model.sizes
        return np.ndarray((horizon, controls, states), float, self._solved.gains())

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        try:
            value = json.loads(self._ask(_native.Engine.fields, [name])).get(name)
        except InputError as error:
            raise AttributeError(str(error)) from None
        is_plain = name == "params" or (name in LISTS and not value)
        self.__dict__[name] = value if is_plain else arrays(value)
        return self.__dict__[name]

    def __dir__(self) -> list[str]:
        return sorted({*super().__dir__(), *self.to_dict()})

    def __getitem__(self, key: Any) -> Any:
        """One row a stage, and then the shape of `key`.

        What uses a control has `horizon` rows. A formula of inputs alone has no rows.
        """
        if isinstance(key, str):
            return self._named(key)
        if not (graph := graph_of(key)):
            raise TypeError("index a result by a symbol or a name; for a stage, use `states[k]`")
        symbol = self._model.own(lift(graph, key))
        if symbol.is_declared() and (path := self._model.select(symbol, self)) is not None:
            return path
        return evaluate(symbol, self._model.sizes[0], self._variable)

    def _named(self, name: str) -> Any:
        if (path := self._model.select(name, self)) is not None:
            return path
        if name in self.inputs:
            return self.inputs[name]
        outputs = getattr(self, "outputs", None) or {}
        if (columns := family(list(outputs), name)) is not None:
            return np.column_stack(list(outputs.values()))[:, columns]
        try:
            return getattr(self, name)
        except AttributeError:
            hint = suggestion(
                name, [*self.state_names, *self.control_names, *self.inputs, *outputs]
            )
            raise KeyError(f"there is no variable, output or field `{name}`{hint}") from None

    def _variable(self, name: str) -> Any:
        if name == "k":
            return np.arange(len(self.states), dtype=float)
        if costate := re.fullmatch(r"costate\((\d+), (.*)\)", name):
            return self.costates[:, int(costate[1]), self.state_names.index(costate[2])]
        stem, *indices = re.findall(r"[^][]+", name)
        if stem in self._model.outline["inputs"]:
            return np.asarray(self.inputs[stem])[tuple(map(int, indices))]
        return self._named(name)

    def multipliers(self, constraint: Constraint | str) -> Array:
        """A constraint's multipliers: `horizon + 1` rows, and zero where it does not apply."""
        found = {record["name"]: record for record in self.constraints or []}
        if isinstance(constraint, str):
            if (members := family(list(found), constraint)) is None:
                hint = suggestion(constraint, found)
                raise InputError(f"there is no constraint `{constraint}`{hint}")
            names = np.asarray(np.array(list(found), object)[members], object)
        else:
            self._model.own(constraint.condition)
            names = constraint.names
        table = np.zeros((len(self.states), names.size))
        for column, name in enumerate(names.flat):
            if name is not None:
                if name not in found:
                    raise InputError(f"the constraint `{name}` was added after this solve")
                table[found[name]["stages"].astype(int), column] = found[name]["multipliers"]
        return table.reshape(len(table), *names.shape)

    def sensitivity(self, by: Symbol | str) -> Sensitivity:
        """The derivatives of the equilibrium by an input, a part of one, or `"x0"`."""
        name = self._model.own(by).input_name() if isinstance(by, Symbol) else by
        found = Sensitivity(self._model, name, self._ask(_native.Engine.sensitivity, name))
        if found.reason:
            warnings.warn(
                f"there is no derivative: {found.reason}", ConvergenceWarning, stacklevel=2
            )
        return found

    def verify(self) -> Verification:
        """Lets each player try to do better alone, on the true game."""
        return Verification(*self._ask(_native.Engine.verify))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Writes a `.json`, a `.csv` or an `.html` report, whole or not at all."""
        self._ask(_native.Engine.save, path)

    def to_dict(self) -> dict[str, Any]:
        """The result as `host --json` prints it."""
        fields: dict[str, Any] = json.loads(self._ask(_native.Engine.fields, None))
        return fields

    def to_pandas(self) -> Any:
        """A data frame with a row for each stage, and the states, controls and outputs."""
        from ._views import frame

        return frame(self)

    def plot(self, *what: Any, figure: Any = None) -> Any:
        """A Matplotlib figure with a chart for each symbol or name; by default, of everything."""
        from ._views import plot

        return plot(self, what, figure)

    def __str__(self) -> str:
        flagged = json.loads(self._ask(_native.Engine.fields, ["message"]))["message"]
        return self._ask(_native.Engine.render).replace(flagged, self.message, 1)

    def __repr__(self) -> str:
        costs = ", ".join(f"{cost:.6g}" for cost in self.costs[:6]) + ", ..." * (
            len(self.costs) > 6
        )
        return f"<result: {self.status} after {self.iterations} iterations, costs {costs}>"

    def _repr_html_(self) -> str:
        from ._views import summary

        return summary(self)

    def _ask(self, method: Callable[..., T], *arguments: Any) -> T:
        return self._model.lend(self._settings, lambda it: method(it, self._solved, *arguments))

    def _warn(self) -> Result:
        """Warns, on behalf of its caller's caller, unless this is an equilibrium."""
        if not self.converged:
            warnings.warn(f"{self.status}: {self.message}", ConvergenceWarning, stacklevel=3)
        return self
