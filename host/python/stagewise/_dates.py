"""Rows that are labelled by dates, which give their order and say nothing of their stages."""

import re
import sys
import warnings
from collections.abc import Iterable
from typing import Any

import numpy as np

from ._errors import InputError

# As in files: labels from this on are years, and a step this many times the usual one is a gap.
FIRST_YEAR, GAP = 1000, 1.5
ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d([T ].*)?")


def moments(labels: Iterable[Any]) -> Any:
    """Dates, periods or durations as pandas' index of dates or of durations; else None."""
    pandas = sys.modules["pandas"]
    index = pandas.Index(labels)
    if isinstance(index, pandas.CategoricalIndex):
        index = pandas.Index(list(index))
    kind = index.inferred_type
    try:
        if kind == "period":
            return pandas.PeriodIndex(index).to_timestamp()
        if kind.startswith("timedelta"):
            return pandas.to_timedelta(index)
        if kind.startswith("date"):
            return pandas.to_datetime(index, utc=True)
        if kind == "string" and all(ISO_DATE.fullmatch(str(label)) for label in index):
            return pandas.to_datetime(index, utc=True, format="ISO8601")
    except ValueError as error:
        raise InputError(f"these labels cannot be read as dates: {error}") from None
    return None


def are_years(index: Any, horizon: int) -> bool:
    return bool(index.inferred_type == "integer" and index.min() >= max(FIRST_YEAR, horizon + 1))


def undated(what: str, table: Any, horizon: int) -> Any:
    """`table` with its rows counted from 0, if its index or one column holds dates or years."""
    if not len(table) or table.index.name in ("stage", "stage_"):
        return table
    if table.ndim == 2 and table.shape[1] > 1 and table.columns.is_unique:
        dated = [x for x in table if x == "year" or moments(table[x]) is not None]
        table = table.set_index(dated[0]) if dated else table
    index = table.index
    is_yearly = are_years(index, horizon)
    times = index if is_yearly else moments(index)
    if times is None:
        return table
    if times.hasnans:
        raise InputError(f"a row of {what} has no date")

    def step(at: Any) -> str:
        return f"the rows of {what} go from `{index[at]}` to `{index[at + 1]}`"

    steps = np.diff(times.to_numpy(float) if is_yearly else times.asi8)
    if (steps <= 0).any():
        raise InputError(f"{step(np.argmax(steps <= 0))}. Sort them by date, and give each once")
    if len(steps) and (skips := steps > GAP * np.sort(steps)[(len(steps) - 1) // 2]).any():
        gap = f"{step(np.argmax(skips))}, which leaves a gap"
        if is_yearly:
            raise InputError(f"{gap}. Give a row for each stage")
        warnings.warn(f"{gap}. Each row is taken for the next stage all the same", stacklevel=4)
    return table.reset_index(drop=True)
