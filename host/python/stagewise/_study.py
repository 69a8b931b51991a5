"""Many cases of one game: what a case may say, and what comes back."""

import sys
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import closing
from typing import Any, Unpack

import numpy as np

from . import _native
from ._call import read_call
from ._errors import ConvergenceWarning, InputError
from ._model import Model
from ._progress import Progress
from ._records import Array
from ._result import Result
from ._scheduler import Case, Job, Outcome, run
from ._settings import Options, read_settings, suggestion, whole
from ._solvable import Solvable

KEYS = ("id", "x0", "inputs", "guess", "set", "params", "deadline_ms")


class Failure:
    """A case that could not be solved at all. It stands where its result would."""

    status = "error"
    converged = feasible = False

    def __init__(self, error: BaseException) -> None:
        self.error = error
        self.message = str(error) or type(error).__name__

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or name == "message":
            raise AttributeError(name)
        raise AttributeError(f"this case has no `{name}`, since it failed: {self.message}")

    def __repr__(self) -> str:
        return f"<failure: {self.message}>"


class Study(list[Any]):
    """A `Result` or a `Failure` for each case, in the cases' order."""

    def __init__(self, outcomes: Iterable[Any], cases: Sequence[Any], players: list[str]) -> None:
        super().__init__(outcomes)
        self.cases, self._players = cases, players

    @property
    def converged(self) -> Any:
        """For each case, whether it found an equilibrium."""
        return np.array([outcome.converged for outcome in self], bool)

    @property
    def costs(self) -> Array:
        """Of shape (cases, players), and NaN for a failure."""
        blank = np.full(len(self._players), np.nan)
        rows = [getattr(outcome, "costs", blank) for outcome in self]
        if any(len(row) != len(blank) for row in rows):
            raise InputError("the cases differ in their number of players; read each one's `costs`")
        return np.reshape(rows, (len(self), len(blank)))

    def to_pandas(self) -> Any:
        """A row for each case: what it sets to a single value, its verdict, and the costs."""
        import pandas as pd

        def row(case: Any, outcome: Any) -> dict[str, Any]:
            cells = dict(_scalars(case))
            cells.update(status=outcome.status, iterations=getattr(outcome, "iterations", None))
            if isinstance(outcome, Result):
                names = outcome._solved.player_names
                cells.update((f"cost {x}", y) for x, y in zip(names, outcome.costs, strict=True))
            return cells | {"message": "" if outcome.converged else outcome.message}

        rows = [row(*pair) for pair in zip(self.cases, self, strict=True)]
        return pd.DataFrame(rows).rename_axis("case")

    def __repr__(self) -> str:
        statuses = [outcome.status for outcome in self]
        counts = (f"{statuses.count(status)} {status}" for status in dict.fromkeys(statuses))
        return f"<study of {len(self)} cases: {', '.join(counts) or 'nothing'}>"

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(repr(self))


def _scalars(case: Any) -> Iterable[tuple[str, Any]]:
    for key, value in case.items() if isinstance(case, Mapping) else ():
        if isinstance(value, Mapping):
            yield from _scalars(value)
        elif np.isscalar(value):
            yield key if isinstance(key, str) else repr(key).removeprefix("Symbol(")[:-1], value


def study(
    game: Solvable,
    cases: Any,
    *,
    executor: Any = None,
    workers: int | None = None,
    chunk: int | None = None,
    progress: bool | Callable[[int, int], object] | None = None,
    estimate: bool = False,
    **options: Unpack[Options],
) -> Study:
    """Solves each case from a cold start. A bad case gives a `Failure`, and costs only itself.

    A case is a dict with any of `x0`, `inputs`, `guess`, `set` and `deadline_ms`, as `solve` takes
    them, and an `id` of your own. Any other key names an input, a state to start elsewhere, or a
    parameter. `cases` may also be a data frame with such columns, or an array of initial states.

    `executor` is a `concurrent.futures` executor or a Dask client; by default, `workers` threads.
    Cases are sent `chunk` at a time. `progress` is whether to show a counter, by default if a
    person is watching, or a function to call with the numbers of cases done and of all.
    """
    if not isinstance(game, Solvable):
        raise InputError(f"a study needs a game first, not {game!r:.60}")
    model, settings = game._model(), read_settings(options, alone=False)
    model.check(settings)
    cases, empty = _listed(cases)
    outcomes: dict[int, Outcome] = {}
    sound: dict[int, Case] = {}
    for index, case in enumerate(cases):
        try:
            if index in empty:
                raise InputError(f"its cell in the column `{empty[index]}` is empty")
            sound[index] = _read(model, case, estimate)
        except InputError as error:
            outcomes[index] = error

    if progress is None:
        progress = "ipykernel" in sys.modules or bool(sys.stderr and sys.stderr.isatty())
    workers = workers if workers is None else whole("workers", workers, 1)
    chunk = chunk if chunk is None else whole("chunk", chunk, 1)
    chunks = run(Job(model, settings), sound, executor, workers, chunk)
    with Progress(len(cases), progress) as counter, closing(chunks):
        for done in chunks:
            outcomes.update(done)
            counter.show(len(outcomes))

    variants = {None: model}

    def finished(index: int) -> Result | Failure:
        if not isinstance(outcome := outcomes[index], _native.Solved):
            return Failure(outcome)
        parameters: Any = sound[index].parameters
        if parameters not in variants:
            variants[parameters] = model.variant(parameters)
        return Result(variants[parameters], settings, outcome)

    players = [player["name"] for player in model.outline["players"]]
    found = Study(map(finished, range(len(cases))), cases, players)
    if lost := [index for index, outcome in enumerate(found) if not outcome.converged]:
        warnings.warn(
            f"{len(lost)} of {len(found)} cases found no equilibrium. The first is case {lost[0]}, "
            f"{found[lost[0]].status}: {found[lost[0]].message}",
            ConvergenceWarning,
            stacklevel=2,
        )
    return found


def _listed(cases: Any) -> tuple[list[Any], dict[int, Any]]:
    """The cases, and for each row of a data frame that lacks a value, its column."""
    if hasattr(cases, "columns") and hasattr(cases, "to_dict"):
        rows, columns = np.nonzero(np.asarray(cases.isna()) & (cases.columns != "id"))
        empty = dict(zip(rows.tolist(), cases.columns[columns], strict=True))
        return cases.to_dict("records"), empty
    if isinstance(cases, Mapping | str) or not isinstance(cases, Iterable):
        raise InputError("`cases` is a list of dicts, a data frame, or an array of initial states")
    return list(cases), {}


def _read(model: Model, case: Any, estimate: bool) -> Case:
    """A case in plain numbers and names, which is all that a worker is sent."""
    if not isinstance(case, Mapping):
        if case is None:
            raise InputError("a case is a dict or an initial state, not None")
        case = {"x0": case}
    known = {key: x for key, x in case.items() if isinstance(key, str) and key in KEYS}
    inputs, starts, changes = model.inputs(known.get("inputs")) or {}, {}, {}
    for key, value in case.items() if len(case) > len(known) else ():
        if isinstance(key, str) and key in KEYS:
            continue
        stem = str(key).replace("[", ".").partition(".")[0]
        if model.columns("state", key) is not None:
            starts[key] = value
        elif not isinstance(key, str) or stem in model.outline["inputs"]:
            inputs.update(model.inputs({key: value}) or {})
        elif stem in (names := [*model.outline["params"], *_documented(model)]):
            changes[key] = value
        else:
            hint = suggestion(key, [*KEYS, *model.outline["inputs"], *names])
            raise InputError(f"`{key}` is no key of a case, input, state or parameter{hint}")

    own = model
    for more in (known.get("params"), known.get("set"), changes or None):
        own = own if more is None else own.changed(more)
    x0 = None if known.get("x0") is None else own.initial_state(known["x0"])
    x0 = own.initial_state(starts, x0) if starts else x0
    rest = known.get("guess"), known.get("deadline_ms")
    call = read_call(own, x0, inputs or None, *rest, estimate=bool(estimate))
    return Case(None if own is model else own.parameters, call)


def _documented(model: Model) -> list[str]:
    return [parameter["name"] for parameter in model.outline["parameters"]]
