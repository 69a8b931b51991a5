"""What the cases of a study may say."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from . import _labels as labels
from ._arguments import changed, read_inputs, read_start
from ._call import read_call
from ._errors import InputError
from ._job import Case
from ._model import Model
from ._settings import suggestion

KEYS = ("id", "x0", "inputs", "guess", "set", "params", "deadline_ms")


class Listed(NamedTuple):
    cases: list[Any]
    empty: dict[int, Any]
    """For each row of a data frame that lacks a value, its column."""
    frame_index: Any = None


def list_cases(model: Model, cases: Any) -> Listed:
    if isinstance(cases, Mapping | str) or not isinstance(cases, Iterable):
        raise InputError("`cases` is a list of dicts, a data frame, or an array of initial states")
    if isinstance(cases, list | tuple) or (frame := labels.labelled(cases)) is None:
        return Listed(list(cases), {})
    index = frame.index
    if frame.ndim == 1:
        if not all(map(np.isscalar, frame.dropna())) and not _is_key(model, frame.name):
            return Listed(list(frame), {}, index)
        if not isinstance(frame.name, str) and any(_is_key(model, label) for label in index):
            raise InputError("`cases` is a Series that holds one case: put it in a list")
        frame = frame.to_frame(frame.name if isinstance(frame.name, str) else 0)
    # The index is a label, unless it is named as a column could be.
    levels = [name for name in index.names if _is_key(model, name) and name not in frame]
    frame = frame.reset_index(levels) if levels else frame
    labels.check_distinct("the heading of `cases`", frame.columns)
    if frame.shape[1] and not labels.has_names(frame.columns):
        starts = labels.columns("`cases`", frame, model.outline["state_names"])
        return Listed(list(labels.numbers("`cases`", starts)), {}, index)
    rows, columns = np.nonzero(np.asarray(frame.isna()) & (frame.columns != "id"))
    empty = dict(zip(rows.tolist(), frame.columns[columns], strict=True))
    return Listed(frame.to_dict("records"), empty, index)


def unlabelled(case: Any) -> Any:
    """A dict for a row of a frame of cases. Anything else stays as it is."""
    row = labels.labelled(case)
    is_named = row is not None and row.ndim == 1 and labels.has_names(row.index)
    return labels.mapping("the case", row) if is_named else case


def read_case(model: Model, case: Any, estimate: bool) -> Case:
    """A case in plain numbers and names, which is all that a worker is sent."""
    if not isinstance(case, Mapping):
        if case is None:
            raise InputError("a case is a dict or an initial state, not None")
        case = {"x0": case}
    known = {key: x for key, x in case.items() if isinstance(key, str) and key in KEYS}
    inputs, starts, changes = {}, {}, {}
    for key, value in case.items() if len(case) > len(known) else ():
        if isinstance(key, str) and key in KEYS:
            continue
        if model.columns("state", key) is not None:
            starts[key] = value
        elif not isinstance(key, str) or _stem(key) in model.outline["inputs"]:
            inputs[key] = value
        elif _stem(key) in (names := _parameters(model)):
            changes[key] = value
        else:
            hint = suggestion(key, [*KEYS, *model.outline["inputs"], *names])
            raise InputError(f"`{key}` is no key of a case, input, state or parameter{hint}")

    own = model
    for more in (known.get("params"), known.get("set"), changes or None):
        own = own if more is None else changed(own, more)
    x0 = None if known.get("x0") is None else read_start(own, known["x0"])
    x0 = read_start(own, starts, x0) if starts else x0
    if known.get("inputs") is not None:
        inputs = {**(read_inputs(own, known["inputs"]) or {}), **inputs}
    rest = known.get("guess"), known.get("deadline_ms")
    call = read_call(own, x0, inputs or None, *rest, estimate=bool(estimate))
    return Case(None if own is model else own.parameters, call)


def _is_key(model: Model, key: Any) -> bool:
    return isinstance(key, str) and (
        key in KEYS
        or model.columns("state", key) is not None
        or _stem(key) in [*model.outline["inputs"], *_parameters(model)]
    )


def _stem(key: str) -> str:
    return key.replace("[", ".").partition(".")[0]


def _parameters(model: Model) -> list[str]:
    documented = (parameter["name"] for parameter in model.outline["parameters"])
    return [*model.outline["params"], *documented]
