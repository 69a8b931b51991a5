"""Tables of states and of controls, with a row for each stage: guesses and observations."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from . import _labels as labels
from ._arguments import in_results, names_at, variables
from ._errors import InputError
from ._model import Model, shaped
from ._settings import doubles

# What one of a result's `equilibria` has besides its paths.
OF_AN_EQUILIBRIUM = ("costs", "constants", "found", "steady_state")


def shapes(model: Model) -> dict[str, tuple[int, int]]:
    horizon, states, controls = model.sizes
    return {"states": (horizon + 1, states), "controls": (horizon, controls)}


def read_paths(
    model: Model, paths: Mapping[Any, Any], *, has_gaps: bool = False, **fillers: Any
) -> dict[str, Any]:
    """The tables of `states` and of `controls` that a dict gives, whole or by their variables.

    If it `has_gaps`, pandas may leave stages out, and they are NaN.
    """
    sizes = shapes(model)
    given: dict[str, Any] = {}
    for key, path in paths.items():
        word = key if isinstance(key, str) else ""
        found = ((kind, model.columns(kind[:-1], key)) for kind in sizes)
        if own := next((pair for pair in found if pair[1] is not None), None):
            (kind, columns), what = own, f"the path of {key!r}"
            if (frame := labels.labelled(path)) is not None:
                path = _placed(model, what, frame, kind, columns, has_gaps)
            rows = given.setdefault(kind, np.full(sizes[kind], fillers[kind], float))
            rows[:, columns] = shaped(what, path, rows[:, columns].shape)
        elif word in sizes:
            given[word] = read_table(model, word, path, word, has_gaps).copy()
        elif word not in OF_AN_EQUILIBRIUM:
            raise InputError(f"{key!r} is neither a control nor a state")
    return given


def read_table(model: Model, name: str, value: Any, kind: str, has_gaps: bool = False) -> Any:
    """All the `states` or all the `controls`, at each stage."""
    shape = shapes(model)[kind]
    if (frame := labels.labelled(value)) is None:
        return table(name, value, shape)
    return _placed(model, f"`{name}`", as_frame(model, frame), kind, np.arange(shape[1]), has_gaps)


def table(name: str, value: Any, shape: tuple[int, ...]) -> Any:
    """An array of exactly this shape, or without its last axis if that has one element."""
    array = doubles(name, value)
    if shape not in (array.shape, (*array.shape, 1)):
        raise InputError(f"`{name}` must have the shape {shape}, not {array.shape}")
    return array.reshape(shape)


def as_frame(model: Model, path: Any) -> Any:
    """A Series as one column, which keeps its name if that is a variable's."""
    if path.ndim == 2:
        return path
    return path.to_frame(path.name if path.name in variables(model) else 0)


def constants_in(model: Model, frame: Any) -> dict[str, float]:
    """The constants that have a column in it, from its first row."""
    given = {name: frame[name].iloc[0] for name in model.constants if name in frame and len(frame)}
    return model.named_constants("the frame", given)


def names_any(model: Model, frame: Any, kind: str) -> bool:
    """Whether a column is one of the `states`, or of the `controls`."""
    return not set(frame.columns).isdisjoint(model.outline[f"{kind[:-1]}_names"])


def _placed(model: Model, what: str, path: Any, kind: str, columns: Any, has_gaps: bool) -> Any:
    """The path of these columns of a table, from pandas."""
    names, shape = np.ravel(names_at(model, kind[:-1], columns)).tolist(), np.shape(columns)
    path = labels.by_stage(what, path, variables(model))
    if path.ndim == 2:
        path = labels.columns(what, path, names, in_results(model))
    elif len(names) != 1 or names[0] in path.index:
        # It has one number for each element, which holds at every stage.
        return labels.vector(what, path, names, in_results(model)).reshape(shape)
    # A result's frame has a row for the last stage, at which there are no controls.
    stages = shapes(model)[kind][0]
    rows = labels.rows(what, path, model.sizes[0] + 1, needed=0 if has_gaps else stages)
    return rows[:stages].reshape(stages, *shape)
