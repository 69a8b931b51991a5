"""The runtime's JSON, with arrays and attributes."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ._settings import suggestion

Array: TypeAlias = NDArray[np.float64]


class Record(dict[str, Any]):
    """A dict whose items are attributes too."""

    def __getattr__(self, name: str) -> Any:
        try:
            return self[name]
        except KeyError:
            raise AttributeError(f"there is no field `{name}`{suggestion(name, self)}") from None


def arrays(value: Any) -> Any:
    """JSON with records for its objects, and arrays for its lists of numbers, where null is NaN."""
    if isinstance(value, dict):
        return Record({name: arrays(item) for name, item in value.items()})
    if not isinstance(value, list):
        return value
    first: Any = value
    while isinstance(first, list) and first:
        first = first[0]
    if isinstance(first, dict | str):
        return [arrays(item) for item in value]
    array = np.array(value)
    return array.astype(float) if array.dtype == object else array


class Described(Record):
    """A verdict's fields, which show themselves as the executable prints them."""

    def __init__(self, fields: dict[str, Any], text: str) -> None:
        super().__init__(arrays(fields))
        self._text = text

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), ({}, self._text), self.__dict__, None, iter(self.items())

    @property
    def converged(self) -> bool:
        return bool(self["status"] == "converged")

    def __repr__(self) -> str:
        return self._text

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(self._text)
