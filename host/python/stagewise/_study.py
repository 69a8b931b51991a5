"""Many cases of one game: what a case may say, and what comes back."""

import sys
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import closing
from typing import Any, Unpack

import numpy as np

from . import _native
from ._arguments import read_options
from ._cases import list_cases, read_case, unlabelled
from ._errors import ConvergenceWarning, InputError
from ._job import Case, Job, Outcome
from ._progress import Progress
from ._records import Array
from ._result import Result
from ._scheduler import run
from ._settings import Options, whole
from ._solvable import Solvable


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

    def __init__(
        self, outcomes: Iterable[Any], cases: Sequence[Any], players: list[str], index: Any = None
    ) -> None:
        super().__init__(outcomes)
        self.cases, self._players, self._index = cases, players, index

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
        """A row for each case: what it sets to a single value, its verdict, costs and constants.

        If the cases were a data frame, it has the same index, and so lines up with it.
        """
        import pandas as pd

        def row(case: Any, outcome: Any) -> dict[str, Any]:
            cells = dict(_scalars(case))
            cells.update(status=outcome.status, iterations=getattr(outcome, "iterations", None))
            if isinstance(outcome, Result):
                names = outcome._solved.player_names
                cells.update((f"cost {x}", y) for x, y in zip(names, outcome.costs, strict=True))
                chosen = zip(outcome._solved.constant_names, outcome._solved.constants, strict=True)
                cells.update((f"constant {x}", y) for x, y in chosen)
            return cells | {"message": "" if outcome.converged else outcome.message}

        rows = [row(*pair) for pair in zip(self.cases, self, strict=True)]
        frame = pd.DataFrame(rows, self._index)
        if not any(levels := frame.index.names):
            return frame.rename_axis("case") if len(levels) == 1 else frame
        return frame.drop(columns=levels, errors="ignore")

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
    model = game._model()
    settings = read_options(model, options, alone=False)
    model.check(settings)
    cases, empty, frame_index = list_cases(model, cases)
    outcomes: dict[int, Outcome] = {}
    sound: dict[int, Case] = {}
    for index, case in enumerate(cases):
        try:
            if index in empty:
                raise InputError(f"its cell in the column `{empty[index]}` is empty")
            cases[index] = unlabelled(case)
            sound[index] = read_case(model, cases[index], estimate)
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
    found = Study(map(finished, range(len(cases))), cases, players, frame_index)
    if lost := [index for index, outcome in enumerate(found) if not outcome.converged]:
        warnings.warn(
            f"{len(lost)} of {len(found)} cases found no equilibrium. The first is case {lost[0]}, "
            f"{found[lost[0]].status}: {found[lost[0]].message}",
            ConvergenceWarning,
            stacklevel=2,
        )
    return found
