"""What a solve gives."""

from __future__ import annotations

import os
import re
import warnings
from collections.abc import Callable, Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from . import _labels as labels
from . import _native
from ._arguments import in_results, read_start
from ._errors import ConvergenceWarning, InputError
from ._model import Model
from ._names import family
from ._records import Array, Described, Record, arrays
from ._sensitivity import Sensitivity
from ._settings import Settings, doubles, real, suggestion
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

    format: int
    game: str
    title: str | None
    method: str
    equilibrium: str
    stationary: bool | None
    diagnosis: Record | None
    approximations: list[Record]
    passes: int
    restarts: int
    barrier: float | None
    closed_form_gap: float | None
    finite_differences: str | None
    players: list[Record]
    constants: Record | None
    state_names: list[str]
    control_names: list[str]
    previous: Record | None
    constraints: list[Record] | None
    outputs: Record | None
    stage_costs: Array
    costates: Array
    sensitivities: Record | None
    policy: Record | None
    policy_error: float | None
    steady_state: Record | None
    cooperation: Record | None
    equilibria: list[Record] | None
    params: dict[str, Any]
    inputs: Record
    history: list[Record]
    seconds: Record
    vector_path: str

    def __init__(self, model: Model, settings: Settings, solved: _native.Solved) -> None:
        self._model, self._settings, self._solved = model, settings, solved
        self.status: str = solved.status
        """`converged` for an equilibrium, or else what happened."""
        self.warm: bool = solved.warm
        """Whether a `Solver` started it from an earlier plan."""

    def __reduce__(self) -> tuple[Any, ...]:
        return Result, (self._model, self._settings, self._solved)

    @property
    def converged(self) -> bool:
        return self.status == "converged"

    @property
    def message(self) -> str:
        """The verdict in words, and for a failure, what to try."""
        return self._solved.message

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
        horizon, states, _ = self._solved.sizes
        return np.ndarray((horizon + 1, states), float, self._solved.states())

    @cached_property
    def controls(self) -> Array:
        """Of shape (horizon, controls), with each player's together."""
        horizon, _, controls = self._solved.sizes
        return np.ndarray((horizon, controls), float, self._solved.controls())

    @cached_property
    def gains(self) -> Array:
        """Of shape (horizon, controls, states): the derivatives of `control_at` by the state."""
        horizon, states, controls = self._solved.sizes
        return np.ndarray((horizon, controls, states), float, self._solved.gains())

    def control_at(self, stage: float, state: Any, previous: Any = None) -> Array:
        """The controls that the equilibrium's policy gives at a stage, for any state near the path.

        `state` is all the states, or a dict of those that are not as planned. In a game with
        `sw.previous`, give those values too, as `previous` or after the states, in the order of
        `previous.names`. Without them, the stage before is taken to have gone as planned.
        """
        stage = real("stage", stage)
        if isinstance(state, Mapping):
            planned = [np.interp(stage, range(len(path)), path) for path in self.states.T]
            state = read_start(self._model, state, planned)
        elif (table := labels.labelled(state)) is not None:
            state = self._policy_state(table)
        if (table := labels.labelled(previous)) is not None:
            previous = labels.vector("`previous`", table, self._previous_names())
        given = [("state", state), ("previous", () if previous is None else previous)]
        state = np.concatenate([doubles(name, numbers).ravel() for name, numbers in given])
        return np.array(self._solved.control_at(stage, state))

    def _policy_state(self, table: Any) -> Any:
        """The states in a Series or a row, and after them the previous values if it has those."""
        names, previous = self._model.outline["state_names"], self._previous_names()
        is_named = any(labels.has_names(axis) for axis in table.axes)
        if any(x in table for x in previous) if is_named else table.size > len(names):
            names = [*names, *previous]
        return labels.vector("`state`", table, names, in_results(self._model))

    def _previous_names(self) -> list[str]:
        return list(self.previous["names"]) if self.previous else []

    # Hidden from type checkers, so that they know the fields above and no others.
    if not TYPE_CHECKING:

        def __getattr__(self, name: str) -> Any:
            if name not in Result.__annotations__:
                hint = suggestion(name, [*Result.__annotations__, *dir(Result)])
                raise AttributeError(f"a result has no field `{name}`{hint}")
            value = self._ask(_native.Engine.fields, [name]).get(name)
            is_plain = name == "params" or (name in LISTS and not value)
            self.__dict__[name] = value if is_plain else arrays(value)
            return self.__dict__[name]

    def __dir__(self) -> list[str]:
        return sorted({*super().__dir__(), *Result.__annotations__})

    def __getitem__(self, key: Any) -> Any:
        """One row a stage, and then the shape of `key`.

        What uses a control has `horizon` rows. A formula of inputs and constants has no rows.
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
        outputs: dict[str, Array] = self.outputs or {}
        if (columns := family(list(outputs), name)) is not None:
            every = list(outputs.values())
            chosen = [every[column] for column in np.ravel(columns)]
            # One that uses a control ends a stage early.
            rows = min(map(len, chosen))
            return np.stack([x[:rows] for x in chosen], 1).reshape(rows, *np.shape(columns))
        try:
            return getattr(self, name)
        except AttributeError:
            hint = suggestion(
                name,
                [
                    *self.state_names,
                    *self.control_names,
                    *self._model.constants,
                    *self.inputs,
                    *outputs,
                ],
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
        """A constraint's multipliers: `horizon + 1` rows, and zero where it does not apply.

        Players who share a soft constraint and discount differently each have their own, along a
        last axis.
        """
        # Each player's copy of such a constraint has its name after the constraint's.
        found: dict[str, list[Record]] = {}
        for record, outline in zip(
            self.constraints or [], self._model.outline["constraints"], strict=True
        ):
            found[record.name] = [record]
            if (stem := record.name.removesuffix(f" ({outline['players'][0]})")) != record.name:
                found.setdefault(stem, []).append(record)
        if isinstance(constraint, str):
            if (members := family(list(found), constraint)) is None:
                hint = suggestion(constraint, found)
                raise InputError(f"there is no constraint `{constraint}`{hint}")
            names = np.asarray(np.array(list(found), object)[members], object)
        else:
            self._model.own(constraint.condition)
            names = constraint.names
        if late := [name for name in names.flat if name is not None and name not in found]:
            raise InputError(f"the constraint `{late[0]}` was added after this solve")
        copies = max((len(found.get(name, ())) for name in names.flat), default=1) or 1
        table = np.zeros((len(self.states), names.size, copies))
        for column, name in enumerate(names.flat):
            for copy, record in enumerate(found.get(name, ())):
                table[record.stages.astype(int), column, copy] = record.multipliers
        return table.reshape(len(table), *names.shape, *[copies][: copies > 1])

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
        return self._ask(_native.Engine.fields, None)

    def to_pandas(self) -> Any:
        """A data frame with a row a stage: the states, controls, outputs and constants."""
        from ._views import frame

        return frame(self)

    def plot(self, *what: Any, figure: Any = None) -> Any:
        """A Matplotlib figure with a chart for each symbol or name; by default, of everything."""
        from ._views import plot

        return plot(self, what, figure)

    def __str__(self) -> str:
        return self._ask(_native.Engine.render)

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


def as_record(given: Any) -> dict[str, Any] | None:
    """What `to_dict` gives, if this is a result or that very dict."""
    if isinstance(given, Result):
        return given.to_dict()
    return given if isinstance(given, dict) and {"format", "game"} <= given.keys() else None
