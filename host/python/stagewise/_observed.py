"""Hands a frame of observations to the reader of files, which decides the stage of each row."""

import logging
import re
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from ._arguments import variables
from ._dates import moments
from ._errors import InputError
from ._labels import check_distinct
from ._model import Model


@contextmanager
def as_file(model: Model, frame: Any) -> Iterator[Path]:
    """The frame's CSV file. Meanwhile, errors and warnings speak of the frame and its rows."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "observed.csv")
        _table(model, frame).to_csv(path, index=False)

        def place(found: re.Match[str]) -> str:
            row = int(found[1] or 0) - 2  # Lines count from 1, and the first is the header.
            return f"`observed.iloc[{row}]`" if row >= 0 else "`observed`"

        def reworded(message: object) -> str:
            return re.sub(rf"{re.escape(str(path))}(?:, line (\d+))?", place, str(message))

        def reword(record: logging.LogRecord) -> bool:
            record.msg = reworded(record.msg)
            return True

        logger = logging.getLogger("stagewise")
        logger.addFilter(reword)
        try:
            yield path
        except InputError as error:
            raise InputError(reworded(error)) from None
        finally:
            logger.removeFilter(reword)


def _table(model: Model, frame: Any) -> Any:
    """Its columns, then the named levels of its index, and last the index as row numbers."""
    pandas, index = sys.modules["pandas"], frame.index
    levels = [index.get_level_values(i) for i in range(index.nlevels)]
    columns = [*frame.items(), *((x.name, x) for x in levels if x.name is not None)]
    known, rows = variables(model), levels[-1]
    check_distinct("`observed`", (name for name, _ in columns if name in known))
    stage = "stage_" if "stage" in known else "stage"
    others = {str(name).lower(): x for name, x in columns if name not in known}
    is_late = (
        rows.dtype.kind in "iu" and len(rows) and 0 < rows.min() <= rows.max() <= model.sizes[0]
    )
    is_dated = "year" in others or any(moments(x) is not None for x in others.values())
    if is_late and is_dated and stage not in others:
        raise InputError(
            f"by its index `observed` begins at stage {rows.min()}, but dated rows begin at 0; "
            f"add a column `{stage}` that counts from 0"
        )
    if rows.dtype.kind == "f" and (rows % 1 != 0).any():
        heading = "time (index)"
    elif moments(rows) is None and not others:
        # Nothing else can tell the stages, and unlike a file's row numbers these count from 0.
        heading = stage
    else:
        heading = "Unnamed: index"
    written = [
        pandas.Series(x.array, name=name) if name in known else _legible(str(name), x)
        for name, x in [*columns, (heading, rows)]
    ]
    return pandas.concat(written, axis=1)


def _legible(heading: str, cells: Any) -> Any:
    """A column, with periods as dates, and durations as a time in units of their least step."""
    pandas = sys.modules["pandas"]
    if (times := moments(cells)) is None:
        return pandas.Series(cells.array, name=heading)
    if times.dtype.kind == "m" and times.nunique() > 1:
        unit = times.unique().sort_values().to_series().diff().min()
        return pandas.Series(times / unit, name=f"time ({heading})")
    return pandas.Series(times, name=heading)
