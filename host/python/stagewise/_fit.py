"""The inverse game: inputs that are estimated from an observed trajectory."""

import os
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np

from ._errors import ConvergenceWarning, InputError
from ._model import Model
from ._records import Described
from ._result import Result
from ._settings import Settings, doubles, input_names, real, whole
from ._solver import Start, read_paths


class Fit(Described):
    """The fields of `host fit --json`, such as `status`, `inputs`, `standard_errors` and `loss`."""

    result: Result
    """The equilibrium under the estimates."""


def fit(
    model: Model,
    settings: Settings,
    start: Start,
    observed: Any,
    estimate: Any,
    noise: Mapping[Any, float] | None,
    max_steps: int | None,
) -> Fit:
    task = (
        *_observations(model, settings, observed),
        input_names("estimate", estimate),
        [
            (name, real("noise", x))
            for key, x in (noise or {}).items()
            for name in _names(model, key)
        ],
        max_steps if max_steps is None else whole("max_steps", max_steps, 0),
    )
    fields, text, solved = model.lend(settings, lambda engine: engine.fit(start, task))
    found = Fit(fields, text)
    found.result = Result(model, settings, solved)
    if not found.converged:
        warnings.warn(f"{found.status}: {found.message}", ConvergenceWarning, stacklevel=3)
    return found


def _names(model: Model, variable: Any) -> list[str]:
    for kind in ("state", "control"):
        if (columns := model.columns(kind, variable)) is not None:
            return [model.outline[f"{kind}_names"][column] for column in np.ravel(columns)]
    raise InputError(f"in `noise`, {variable!r} is neither a state nor a control")


def _observations(model: Model, settings: Settings, observed: Any) -> list[Any]:
    """The states and the controls."""
    if isinstance(observed, str | os.PathLike):
        tables = model.lend(settings, lambda engine: engine.read_observed(observed))
        return [doubles("observed", table) for table in tables]
    if isinstance(observed, Result):
        observed = {"states": observed.states, "controls": observed.controls}
    elif hasattr(observed, "reindex"):
        observed = _columns(model, observed)
    elif not isinstance(observed, Mapping):
        raise InputError(
            "`observed` is a result, a file, a data frame, or a dict such as {x: path}"
        )
    given = read_paths(model, observed, states=np.nan, controls=np.nan)
    return [given.get(kind, np.empty(0)) for kind in ("states", "controls")]


def _columns(model: Model, frame: Any) -> dict[str, Any]:
    """The columns that name variables, from a data frame whose index is the stage."""
    frame = frame.set_index("stage") if "stage" in frame else frame
    stages = range(model.sizes[0] + 1)
    if not (frame.index.is_unique and frame.index.isin(stages).all()):
        raise InputError(f"the data frame's index must be stages, from 0 to {stages[-1]}")
    frame = frame.reindex(stages)
    states = {name: frame[name] for name in model.outline["state_names"] if name in frame}
    controls = {x: frame[x].iloc[:-1] for x in model.outline["control_names"] if x in frame}
    return states | controls
