"""Puts pandas objects that are given to a game in the order of their labels."""

from typing import Any

import numpy as np

from ._dates import undated
from ._labels import by_stage, has_names, labelled, places, squeezed
from ._names import elements


def placed(what: str, value: Any, names: Any = None) -> Any:
    """The cells of a Series or a frame, which may be symbols. Anything else stays as it is.

    `names` are those of the elements that it is for, in their shape, or the name of a new variable.
    A frame for a vector has a row for each stage. Without names, labels are positions.
    """
    if (table := labelled(value)) is None:
        return value
    if isinstance(names, str):
        names = elements(names, table.shape) if table.ndim == 1 else None
    flat = np.ravel(names).tolist()
    table = by_stage(what, table, flat)
    if table.ndim == 1 and np.ndim(names) and has_names(table.index):
        order = places(f"the labels of {what}", table.index, flat)
        return table.to_numpy()[order].reshape(np.shape(names))
    rows = table.iloc[places(f"the rows of {what}", table.index, range(len(table)))]
    if table.ndim == 1:
        return rows.to_numpy()
    if names is None or not has_names(table.columns):
        return rows.to_numpy()[:, places(f"the columns of {what}", table, range(table.shape[1]))]
    order = places(f"the columns of {what}", table, flat)
    return rows.to_numpy()[:, order].reshape(len(table), *np.shape(names))


def staged(what: str, value: Any, horizon: int, names: Any = None) -> Any:
    """As `placed`, for data whose rows may be dated. A new variable may be one column."""
    if (table := labelled(value)) is None:
        return value
    table = undated(what, by_stage(what, table, np.ravel(names).tolist()), horizon)
    return placed(what, table if isinstance(names, np.ndarray) else squeezed(table), names)
