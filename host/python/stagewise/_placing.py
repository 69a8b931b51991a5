"""Puts pandas objects that are given to a game in the order of their labels."""

from typing import Any

import numpy as np

from ._labels import by_stage, has_names, labelled, places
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


def undated(value: Any, horizon: int) -> Any:
    """Ascending dates, or consecutive years, cannot be mistaken for stages, and only give order."""
    if (table := labelled(value)) is None or not len(table):
        return value
    index = table.index
    if index.inferred_type == "integer":
        is_dated = index[0] > horizon and (np.diff(index) == 1).all()
    else:
        is_dated = index.inferred_type in (
            "datetime64",
            "datetime",
            "date",
            "period",
            "timedelta64",
        )
    is_ordered = index.is_monotonic_increasing and index.is_unique
    return table.reset_index(drop=True) if is_dated and is_ordered else table
