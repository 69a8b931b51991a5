"""The inverse game: inputs that are estimated from an observed trajectory."""

import os
import warnings
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ._call import Call, read_paths
from ._errors import ConvergenceWarning, InputError
from ._model import Model
from ._records import Described
from ._result import Result
from ._settings import Settings, input_names, real, whole


class Fit(Described):
    """The fields of `host fit --json`, such as `status`, `inputs`, `standard_errors` and `loss`."""

    result: Result
    """The equilibrium under the estimates."""


class Fitting(NamedTuple):
    observed: Any
    """A file, or what one would hold."""
    names: tuple[str, ...]
    noise: list[tuple[str, float]]
    max_steps: int | None


def fit(
    model: Model,
    settings: Settings,
    call: Call,
    observed: Any,
    estimate: Any,
    noise: Mapping[Any, float] | None,
    max_steps: int | None,
) -> Fit:
    task = Fitting(
        _observations(model, observed),
        input_names("estimate", estimate),
        [
            (name, real("noise", x))
            for key, x in (noise or {}).items()
            for name in _names(model, key)
        ],
        max_steps if max_steps is None else whole("max_steps", max_steps, 0),
    )
    described, solved = model.lend(None, lambda engine: engine.fit(task, call, settings))
    found = Fit(*described)
    found.result = Result(model, settings, solved)
    if not found.converged:
        warnings.warn(f"{found.status}: {found.message}", ConvergenceWarning, stacklevel=3)
    return found


def _names(model: Model, variable: Any) -> list[str]:
    for kind in ("state", "control"):
        if (columns := model.columns(kind, variable)) is not None:
            return [model.outline[f"{kind}_names"][column] for column in np.ravel(columns)]
    raise InputError(f"in `noise`, {variable!r} is neither a state nor a control")


def _observations(model: Model, observed: Any) -> Any:
    if isinstance(observed, str | os.PathLike):
        return observed
    if isinstance(observed, Result):
        return observed.to_dict()
    if hasattr(observed, "reindex"):
        observed = _columns(model, observed)
    elif not isinstance(observed, Mapping):
        raise InputError(
            "`observed` is a result, a file, a data frame, or a dict such as {x: path}"
        )
    given = read_paths(model, observed, states=np.nan, controls=np.nan)
    return {kind: np.ma.array(rows, mask=np.isnan(rows)) for kind, rows in given.items()}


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
