"""Reading pandas by its labels: a name is a name, and a row keeps its stage.

A label is a name, or a whole number for that position. So pandas' default labels, which count from
zero, go by position. Nothing here imports pandas, or knows of a game.
"""

import re
import sys
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from numbers import Number
from typing import Any, TypeAlias

import numpy as np

from ._dates import moments
from ._errors import InputError
from ._names import elements

Ignores: TypeAlias = Callable[[Any], bool]
"""Whether a label that is not needed is known all the same."""

# Columns of stages, in groups of falling rank. The last are what pandas calls an index that it has
# reset, or read back from a file.
STAGE_COLUMNS = (("stage_",), ("stage",), ("k", "t", "step"), ("index", "Unnamed: 0"))
# What most arguments are, and so is tested for first.
UNLABELLED = (float, int, np.ndarray, dict, type(None))
# The most labels of one kind that an error lists.
MOST_LISTED = 6


def labelled(value: Any) -> Any:
    """A Series or a frame, as which a list of Series counts; None for anything else."""
    if isinstance(value, UNLABELLED) or (pandas := sys.modules.get("pandas")) is None:
        return None
    if isinstance(value, (pandas.Series, pandas.DataFrame)):
        return value
    if not (isinstance(value, (list, tuple)) and pandas.Series in map(type, value)):
        return None
    if not all(isinstance(row, pandas.Series) and row.index.is_unique for row in value):
        raise InputError("in a list with a Series, every row must be one, with distinct labels")
    is_placed = all(_position(row.name) is not None for row in value)
    return pandas.DataFrame(list(value), None if is_placed else range(len(value)))


def has_names(labels: Iterable[Any]) -> bool:
    return any(_position(label) is None for label in labels)


def check_distinct(what: str, labels: Iterable[Any]) -> None:
    if repeated := [label for label, count in Counter(labels).items() if count > 1]:
        raise InputError(f"{what} repeats {_listed(repeated)}")


def places(
    what: str,
    labels: Iterable[Any],
    names: Sequence[Any],
    ignores: Ignores = lambda _: False,
    *,
    needed: int | None = None,
) -> Any:
    """Where each name is among the labels, or -1. The first `needed`, or all, must be there."""
    labels, known = list(labels), {name: i for i, name in enumerate(names)}
    wanted = [(at, x) for at, x in enumerate(labels) if x in known or not ignores(x)]
    by_name = any(isinstance(label, str) and label in known for _, label in wanted)
    found, unknown, repeated = np.full(len(names), -1), [], []
    for at, label in wanted:
        i = known.get(label) if by_name else _position(label)
        if i is None or not 0 <= i < len(names):
            unknown.append(label)
        elif found[i] >= 0:
            repeated.append(label)
        else:
            found[i] = at
    missing = [names[i] for i in np.flatnonzero(found[:needed] < 0).tolist()]
    faults = {"unknown": unknown, "repeated": repeated, "missing": missing}
    if any(faults.values()):
        said = "; ".join(f"{kind}: {_listed(own)}" for kind, own in faults.items() if own)
        expected = f"0 to {len(names) - 1}" if isinstance(names, range) else _listed(names)
        expected = expected or "none"
        first = "" if moments(labels) is None else "sort the rows by date, fill any gaps, and "
        raise InputError(
            f"{what} must be {expected} ({said}). To go by position, {first}give `.to_numpy()`"
        )
    return found


def by_stage(what: str, table: Any, variables: Collection[str] = ()) -> Any:
    """`table` with its stages as the index, and without the columns that may have held them.

    They are in a column or a level of the index that is named for them, or else in the index. A
    name among the game's `variables` is not one for stages.
    """
    columns = list(table.columns) if table.ndim == 2 else []
    groups = [[name for name in group if name not in variables] for group in STAGE_COLUMNS]
    for group in groups:
        found = [(x, table.index.get_level_values(x)) for x in table.index.names if x in group]
        found += [(x, table.iloc[:, i]) for i, x in enumerate(columns) if x in group]
        if found:
            break
    else:
        return table
    (name, stages), *others = found
    for other, rival in others:
        if list(map(_position, rival)) != list(map(_position, stages)):
            raise InputError(
                f"in {what}, `{name}` and `{other}` disagree. Keep one column or index of stages"
            )
    table = table.set_axis(stages, axis=0).rename_axis(name)
    spent = [name for group in groups for name in group]
    return table.drop(columns=spent, errors="ignore") if columns else table


def squeezed(table: Any) -> Any:
    """A frame of one named column as that column."""
    is_column = table.ndim == 2 and table.shape[1] == 1 and has_names(table.columns)
    return table.iloc[:, 0] if is_column else table


def rows(what: str, table: Any, count: int, *, needed: int | None = None) -> Any:
    """The numbers of `table` at the stages of its index, below `count`; NaN where it has none."""
    source = f" (`{table.index.name}`)" if table.index.name else ""
    at = places(f"the rows{source} of {what}", table.index, range(count), needed=needed)
    placed = np.full((count, *table.shape[1:]), np.nan)
    placed[at >= 0] = numbers(what, table)[at[at >= 0]]
    return placed


def columns(what: str, frame: Any, names: Sequence[Any], ignores: Ignores = lambda _: False) -> Any:
    """The frame of these columns, in this order."""
    return frame.iloc[:, places(f"the columns of {what}", frame.columns, names, ignores)]


def vector(what: str, table: Any, names: Sequence[str], ignores: Ignores = lambda _: False) -> Any:
    """The numbers under `names`, from a Series, or from a frame of one row or one column."""
    if table.ndim == 2:
        if len(table) == 1 and (table.shape[1] != 1 or table.columns[0] in names):
            return numbers(what, columns(what, table, names, ignores))[0]
        if table.shape[1] != 1:
            raise InputError(f"{what} must be one row or one column, not {table.shape}")
        table = table.iloc[:, 0]
    return numbers(what, table.iloc[places(f"the labels of {what}", table.index, names, ignores)])


def array(what: str, table: Any, names: Any, variables: Collection[str] = ()) -> Any:
    """The numbers for an array whose elements have these `names`. Its first axis may be stages."""
    shape, flat = np.shape(names), np.ravel(names).tolist()
    table = by_stage(what, table, variables)
    if len(shape) == 2 and table.ndim == 2:
        return rows(what, columns(what, table, range(shape[1])), shape[0])
    if len(shape) > 1 and table.ndim == 1 and not has_names(table.index):
        raise InputError(f"{what} has the shape {shape}, so a Series must name each element")
    return vector(what, table, flat).reshape(shape)


def mapping(what: str, value: Any) -> Any:
    """The dict of a Series' labels or of a frame's columns. Anything else stays as it is."""
    if (table := labelled(value)) is None:
        return value
    check_distinct(what, table.keys())
    return dict(table.items())


def plain(name: str, value: Any) -> Any:
    """A parameter of any shape, with dicts for Series of names, and lists for other pandas."""
    if (table := labelled(value)) is None:
        if isinstance(value, Mapping):
            return {key: plain(f"{name}.{key}".lstrip("."), x) for key, x in value.items()}
        if isinstance(value, list | tuple) and value and not isinstance(value[0], Number):
            return [plain(f"{name}[{i}]", item) for i, item in enumerate(value)]
        return value
    what = f"`{name}`"
    table = squeezed(by_stage(what, table))
    if table.ndim == 2:
        return rows(what, columns(what, table, range(table.shape[1])), len(table))
    own = elements(name, table.shape)
    if all(isinstance(x, str) and x.isidentifier() for x in table.index) and len(table):
        return plain(name, mapping(what, table))
    return plain(name, table.iloc[places(f"the labels of {what}", table.index, own)].tolist())


def numbers(what: str, table: Any) -> Any:
    """The cells as doubles, with NaN for those that are empty."""
    kinds = table.dtypes if table.ndim == 2 else [table.dtype]
    if not any(kind.kind in "cmM" for kind in kinds):
        try:
            return table.astype("Float64").to_numpy(float, na_value=np.nan).copy()
        except (TypeError, ValueError):
            pass
    raise InputError(f"{what} must hold real numbers only")


def _position(label: Any) -> int | None:
    """The whole number that a label is, also as the text that a file's heading makes of it."""
    if isinstance(label, str):
        return int(label) if re.fullmatch(r"[0-9]{1,18}", label) else None
    is_real = isinstance(label, int | float | np.integer | np.floating)
    return int(label) if is_real and not isinstance(label, bool) and label % 1 == 0 else None


def _listed(labels: Sequence[Any]) -> str:
    more = f" and {len(labels) - MOST_LISTED} more" if len(labels) > MOST_LISTED else ""
    return ", ".join(f"`{label}`" for label in labels[:MOST_LISTED]) + more
