"""The names of an array's elements: `x[0][1]`."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np


def elements(name: str, shape: tuple[int, ...]) -> list[str]:
    """Row by row."""
    return [name + "".join(f"[{i}]" for i in index) for index in np.ndindex(shape)]


def family(names: Sequence[str], name: str) -> Any:
    """The position of `name`, or else those of its elements, or else None.

    The positions have the family's shape, unless it has gaps, when they are a vector.
    """
    if name in names:
        return np.intp(names.index(name))
    member = re.compile(re.escape(name) + r"(\[\d+\])+")
    positions = {own: i for i, own in enumerate(names) if member.fullmatch(own)}
    if not positions:
        return None
    last = next(reversed(positions))[len(name) :]
    shape = tuple(int(index) + 1 for index in re.findall(r"\d+", last))
    is_whole = np.prod(shape) == len(positions) and list(positions) == elements(name, shape)
    return np.reshape(list(positions.values()), shape if is_whole else -1)
