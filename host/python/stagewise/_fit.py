"""The inverse game: inputs that are estimated from an observed trajectory."""

import os
import warnings
from collections.abc import Mapping
from contextlib import AbstractContextManager, nullcontext
from typing import Any, NamedTuple

import numpy as np

from . import _labels as labels
from ._arguments import names_at
from ._call import Call
from ._errors import ConvergenceWarning, InputError
from ._model import Model
from ._observed import as_file
from ._paths import as_frame, read_paths
from ._records import Described
from ._result import Result, as_record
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
    with _observations(model, observed) as document:
        task = Fitting(
            document,
            input_names("estimate", estimate),
            _noise(model, {} if noise is None else labels.mapping("`noise`", noise)),
            max_steps if max_steps is None else whole("max_steps", max_steps, 0),
        )
        described, solved = model.lend(None, lambda engine: engine.fit(task, call, settings))
    found = Fit(*described)
    found.result = Result(model, settings, solved)
    if not found.converged:
        warnings.warn(f"{found.status}: {found.message}", ConvergenceWarning, stacklevel=3)
    return found


def _noise(model: Model, noise: Any) -> list[tuple[str, float]]:
    if not isinstance(noise, Mapping):
        raise InputError(f"`noise` is a dict from variables to deviations, not {noise!r:.60}")
    found: list[tuple[str, float]] = []
    for variable, size in noise.items():
        names = _names(model, variable)
        if (sizes := labels.labelled(size)) is None:
            found += [(name, real("noise", size)) for name in names]
        else:
            found += zip(names, labels.vector("`noise`", sizes, names).tolist(), strict=True)
    return found


def _names(model: Model, variable: Any) -> list[str]:
    for kind in ("state", "control"):
        if (columns := model.columns(kind, variable)) is not None:
            return list(np.ravel(names_at(model, kind, columns)))
    raise InputError(f"in `noise`, {variable!r} is neither a state nor a control")


def _observations(model: Model, observed: Any) -> AbstractContextManager[Any]:
    if isinstance(observed, str | os.PathLike):
        return nullcontext(observed)
    if (record := as_record(observed)) is not None:
        return nullcontext(record)
    if (frame := labels.labelled(observed)) is not None:
        return as_file(model, as_frame(model, frame))
    if not isinstance(observed, Mapping):
        raise InputError(
            "`observed` is a result, a file, a data frame, or a dict such as {x: path}"
        )
    given = read_paths(model, observed, has_gaps=True, states=np.nan, controls=np.nan)
    return nullcontext({kind: np.ma.array(x, mask=np.isnan(x)) for kind, x in given.items()})
