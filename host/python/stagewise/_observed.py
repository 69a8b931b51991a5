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
from ._dates import are_years, moments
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
    """Its index as row numbers, then the levels of the index that have names, and its columns."""
    pandas, index = sys.modules["pandas"], frame.index
    levels = [index.get_level_values(i) for i in range(index.nlevels)]
    columns = [*((x.name, x) for x in levels if x.name is not None), *frame.items()]
    known, rows = variables(model), levels[-1]
    check_distinct("`observed`", (name for name, _ in columns if name in known))
    if rows.dtype.kind == "f" and (rows % 1 != 0).any():
        heading = "time (index)"
    elif rows.name is not None and are_years(rows, model.sizes[0]):
        heading = "year (index)"
    elif moments(rows) is None and all(name in known for name, _ in columns):
        # Nothing else can tell the stages, and unlike a file's row numbers these count from 0.
        heading = "stage_" if "stage" in known else "stage"
    else:
        heading = "index"

    def column(name: Any, cells: Any) -> Any:
        """Periods of any length become dates."""
        times = moments(cells)
        return pandas.Series((cells if times is None else times).array, name=str(name))

    return pandas.concat([column(*x) for x in [(heading, rows), *columns]], axis=1)
