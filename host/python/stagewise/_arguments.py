"""A game's starts, inputs, parameters and options, from whatever may hold them."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from . import _labels as labels
from ._dates import undated
from ._errors import InputError
from ._model import Model
from ._names import elements
from ._settings import Settings, read_settings
from ._trace.symbol import Symbol

# The columns of a saved result that are neither stages nor variables.
REPORTED = re.compile(r"barrier|(multiplier \d+|stage cost|costate .+): .*")


def variables(model: Model) -> set[str]:
    """The names of its states, controls, constants and outputs."""
    outline = model.outline
    outputs = outline.get("output_names", ())
    return {*outline["state_names"], *outline["control_names"], *model.constants, *outputs}


def in_results(model: Model) -> labels.Ignores:
    """Whether a result's table may have this column. Any part of such a table can be given back."""
    known = variables(model).union(*labels.STAGE_COLUMNS)
    return lambda label: label in known or bool(REPORTED.fullmatch(str(label)))


def names_at(model: Model, kind: str, columns: Any) -> Any:
    """The names of these states or controls, in the shape of `columns`."""
    return np.array(model.outline[f"{kind}_names"], object)[columns]


def read_start(model: Model, x0: Any, base: Any = None, what: str = "`x0`") -> Any:
    """All the states, from an array or a Series of them, or a dict of those not as in `base`."""
    if (table := labels.labelled(x0)) is not None:
        return labels.vector(what, table, model.outline["state_names"], in_results(model))
    if not isinstance(x0, np.ndarray) and isinstance(x0, Mapping):
        x0 = {key: _start_of(model, key, value) for key, value in x0.items()}
    return model.initial_state(x0, base)


def _start_of(model: Model, key: Any, value: Any) -> Any:
    table = labels.labelled(value)
    if table is None or (columns := model.columns("state", key)) is None:
        return value
    names = np.ravel(names_at(model, "state", columns)).tolist()
    start = labels.vector(f"the start of {key!r}", table, names, in_results(model))
    return start.reshape(np.shape(columns))


def read_inputs(model: Model, inputs: Any) -> dict[str, Any] | None:
    """Changes to the inputs, by name and without labels."""
    if inputs is None:
        return None
    if (table := labels.labelled(inputs)) is not None:
        table = labels.by_stage("`inputs`", table, {*variables(model), *model.outline["inputs"]})
        inputs = labels.mapping("`inputs`", table)
    if isinstance(inputs, Mapping):
        inputs = {key: read_input(model, key, value) for key, value in inputs.items()}
    return model.inputs(inputs)


def read_input(model: Model, key: Any, value: Any) -> Any:
    """The value for an input or a part of one, without labels."""
    if (table := labels.labelled(value)) is None:
        return value
    if isinstance(key, Symbol):
        what, names = repr(key), np.reshape(model.own(key).names(), key.shape)
    else:
        stem, *indices = re.split(r"[.[]", str(key))
        if stem not in model.outline["inputs"]:
            return labels.plain(str(key), table)
        shape = np.shape(model.outline["inputs"][stem])[len(indices) :]
        name = stem + "".join(f"[{index.rstrip(']')}]" for index in indices)
        what, names = f"`{key}`", np.reshape(elements(name, shape), shape)
    taken = {*variables(model), *model.outline["inputs"]}
    table = undated(what, labels.by_stage(what, table, taken), model.sizes[0])
    return labels.array(what, table, names, taken)


def changed(model: Model, changes: Any) -> Model:
    """The game with other values for some parameters."""
    changes = labels.mapping("the parameters", changes)
    return model.changed(labels.plain("", changes) if isinstance(changes, Mapping) else changes)


def read_options(model: Model, options: Mapping[str, Any], *, alone: bool = True) -> Settings:
    """As `read_settings`, with the players' `weights` and the sides of a `box` by their labels."""
    options = dict(options)
    if (weights := labels.labelled(options.get("weights"))) is not None:
        players = [player["name"] for player in model.outline["players"]]
        options["weights"] = labels.vector("`weights`", weights, players)
    if isinstance(box := labels.mapping("`box`", options.get("box")), Mapping):
        options["box"] = {state: _ends(model, state, ends) for state, ends in box.items()}
    return read_settings(options, alone=alone)


def _ends(model: Model, state: Any, ends: Any) -> Any:
    what, sides = f"the `box` of {state!r}", ("low", "high")
    if (table := labels.labelled(ends)) is None:
        return ends
    if table.ndim == 1:
        return labels.vector(what, table, sides)
    if (columns := model.columns("state", state)) is None:
        raise InputError(f"in `box`, {state!r} is not a state")
    names = np.ravel(names_at(model, "state", columns)).tolist()
    return labels.numbers(what, labels.columns(what, labels.columns(what, table, sides).T, names).T)
