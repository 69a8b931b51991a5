"""A finished game: a plugin with its parameters, and the solvers that were made for it."""

import os
from collections.abc import Callable, Mapping
from functools import cached_property
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from . import _native
from ._errors import InputError, TraceError
from ._names import family
from ._pool import Pool
from ._settings import Settings, doubles, read_settings, suggestion
from ._trace.refusals import OTHER_GAME
from ._trace.symbol import Symbol

T = TypeVar("T")

FORMULA = "formula"


class Source:
    """Where a game's code comes from. A library given by its path pickles with its bytes."""

    def __init__(
        self,
        name: str | os.PathLike[str] = FORMULA,
        library: bytes | None = None,
        digest: str | None = None,
    ) -> None:
        self.name, self.library, self.digest = os.fspath(name), library, digest
        if library:
            self.plugin = _native.Plugin.restore(self.name, library, digest)
        elif self.name == FORMULA:
            self.plugin = _native.Plugin.formula()
        else:
            self.plugin, library, self.digest = _native.Plugin.open(self.name)
            if Path(self.name).suffix and Path(self.name).is_file():
                self.name, self.library = str(Path(self.name).absolute()), library

    def __reduce__(self) -> tuple[Any, ...]:
        return Source, (self.name, self.library, self.digest)


class Model:
    """It never changes, so results can keep it. Any number of threads may use it at once."""

    def __init__(
        self, source: Source, parameters: str, token: str | None = None, links: str = "[]"
    ) -> None:
        """`parameters` is JSON, `token` that of the graph from which it was written, and `links`
        the JSON that says which of its numbers came from tables.
        """
        self.source, self.parameters, self.token, self.links = source, parameters, token, links
        self._pool = Pool()

    def __reduce__(self) -> tuple[Any, ...]:
        return Model, (self.source, self.parameters, self.token, self.links)

    def changed(self, changes: Mapping[str, Any]) -> "Model":
        """The game with other values for some parameters, by their dotted keys."""
        if not isinstance(changes, Mapping):
            raise InputError(f"parameters are set by a dict, not by {changes!r:.60}")
        return self.variant(*_native.with_changes((self.parameters, self.links), dict(changes)))

    def variant(self, parameters: str, links: str = "[]") -> "Model":
        """It shares this one's idle solvers, so that any number of variants keep only a few."""
        variant = Model(self.source, parameters, self.token, links)
        variant._pool = self._pool
        return variant

    def engine(self, settings: Settings) -> _native.Engine:
        """A solver that nobody else is using."""
        idle = self._pool.take((self.parameters, settings))
        return idle or _native.Engine(self.source.plugin, self.parameters, settings)

    def lend(self, settings: Settings | None, work: Callable[[_native.Engine], T]) -> T:
        """Does `work` on a solver, which is then kept unless it may be broken."""
        settings = settings or self._pool.settings_for(self.parameters) or read_settings({})
        engine = self.engine(settings)
        try:
            result = work(engine)
        except InputError:
            self._pool.keep((self.parameters, settings), engine)
            raise
        self._pool.keep((self.parameters, settings), engine)
        return result

    def check(self, settings: Settings | None = None) -> None:
        """Makes the game and a solver now, so that whatever is wrong with them raises now."""
        self.lend(settings, lambda engine: None)
        self.sizes  # noqa: B018

    @cached_property
    def outline(self) -> dict[str, Any]:
        """What `host describe --json` prints."""
        outline: dict[str, Any] = self.lend(None, _native.Engine.outline)[0]
        return outline

    @cached_property
    def sizes(self) -> tuple[int, int, int]:
        """The horizon, and the numbers of states and of controls."""
        outline = self.outline
        return outline["horizon"], len(outline["state_names"]), len(outline["control_names"])

    @cached_property
    def constants(self) -> dict[str, float]:
        """The guess for each constant, by its name."""
        return {it["name"]: it["guess"] for it in self.outline.get("constants", ())}

    def own(self, symbol: Symbol) -> Symbol:
        if symbol.graph.token != self.token:
            raise TraceError(OTHER_GAME)
        return symbol

    def columns(self, kind: str, key: Symbol | str) -> Any:
        """The positions of a state, control or constant, in its shape; None if of another kind."""
        names = list(self.constants) if kind == "constant" else self.outline[f"{kind}_names"]
        if not isinstance(key, Symbol):
            return family(names, str(key))
        positions, own = {name: i for i, name in enumerate(names)}, self.own(key).names()
        is_there = all(name in positions for name in own)
        return np.array([positions[x] for x in own], int).reshape(key.shape) if is_there else None

    def select(self, key: Symbol | str, tables: Any) -> Any:
        """A variable's part of the `states`, `controls` or `constants` of `tables`, or None."""
        for kind in ("state", "control"):
            if (columns := self.columns(kind, key)) is not None:
                return getattr(tables, f"{kind}s").take(columns, axis=1)
        if self.constants and (columns := self.columns("constant", key)) is not None:
            return np.array(list(tables.constants.values()))[columns]
        return None

    def named_constants(self, what: str, given: Any) -> dict[str, float]:
        """Values for some constants by name, from a dict whose keys may be symbols or families."""
        if not hasattr(given, "items"):
            raise InputError(f"{what} is a dict from constants to values, not {given!r:.60}")
        names, named = np.array(list(self.constants), object), dict[str, float]()
        for key, value in given.items():
            if (columns := self.columns("constant", key)) is None:
                hint = suggestion(str(key), self.constants)
                raise InputError(f"in {what}, {key!r} is not a constant{hint}")
            values = shaped(f"the value of {key!r}", value, np.shape(columns))
            named.update(zip(names[np.ravel(columns)], values.ravel().tolist(), strict=True))
        return named

    def initial_state(self, x0: Any, base: Any = None) -> Any:
        """All the states, from an array of them or a dict of those that differ from `base`."""
        if isinstance(x0, np.ndarray) or not isinstance(x0, Mapping):
            state = doubles("x0", x0).ravel()
            if len(state) != self.sizes[1]:
                raise InputError(
                    f"`x0` has {len(state)} numbers, but there are {self.sizes[1]} states"
                )
            return state
        state = np.array(self.outline["x0"] if base is None else base, float)
        for key, value in x0.items():
            if (columns := self.columns("state", key)) is None:
                hint = suggestion(str(key), self.outline["state_names"])
                raise InputError(f"in `x0`, {key!r} is not a state{hint}")
            state[columns] = shaped(f"the start of {key!r}", value, np.shape(columns))
        return state

    def inputs(self, inputs: Any) -> dict[str, Any] | None:
        """Changes to the inputs by name, from a dict whose keys may be symbols."""
        if inputs is None:
            return None
        if not hasattr(inputs, "items"):
            raise InputError(f"`inputs` is a dict from names to values, not {inputs!r:.60}")
        named: dict[str, Any] = {}
        for key, value in inputs.items():
            if not isinstance(key, Symbol):
                named[key] = value
            elif name := self.own(key).whole_input():
                named[name] = value
            else:
                values = shaped(repr(key), value, key.shape).ravel().tolist()
                named.update(zip(key.names(), values, strict=True))
        return named


def shaped(what: str, value: Any, shape: tuple[int, ...]) -> Any:
    """`value`, broadcast to `shape`."""
    array = doubles(what, value)
    try:
        return np.broadcast_to(array, shape)
    except ValueError:
        raise InputError(f"{what} must have the shape {shape}, not {array.shape}") from None
