"""What can be asked of any game, and games that are loaded."""

from __future__ import annotations

import html
import json
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Unpack

import numpy as np

from . import _labels as labels
from . import _native
from ._arguments import changed, read_options, read_start
from ._call import read_call
from ._errors import InputError
from ._fit import Fit, fit
from ._model import FORMULA, Model, Source
from ._paths import as_frame, constants_in, names_any, read_table, table
from ._records import arrays
from ._result import Result, Verification, as_record
from ._settings import Options
from ._solver import Solver, solve_cold


class Solvable:
    """A game, whether it was written in Python or loaded."""

    def _model(self) -> Model:
        raise NotImplementedError

    def solve(
        self,
        *,
        x0: Any = None,
        inputs: Mapping[Any, Any] | None = None,
        guess: Any = None,
        deadline_ms: float | None = None,
        set: Mapping[str, Any] | None = None,
        estimate: bool = True,
        **options: Unpack[Options],
    ) -> Result:
        """Finds an equilibrium, or warns and returns the best trajectory that it saw.

        `x0` is all the states, or a dict of some. `inputs` and `set`, which changes parameters,
        hold for this solve only. `guess` is an array of controls, a result, a file, or a dict from
        `"controls"`, `"states"` or variables to their paths. `estimate` asks for the sizes of the
        result's `approximations`.
        """
        model = self._model() if set is None else changed(self._model(), set)
        settings = read_options(model, options)
        call = read_call(model, x0, inputs, guess, deadline_ms, estimate=bool(estimate))
        return solve_cold(model, settings, call)._warn()

    def solver(self, **options: Unpack[Options]) -> Solver:
        """A solver that starts each solve from its last plan. Later changes to the game miss it."""
        return Solver(self._model(), read_options(self._model(), options))

    def verify(
        self,
        controls: Any,
        *,
        gains: Any = None,
        constants: Mapping[Any, Any] | None = None,
        x0: Any = None,
        inputs: Mapping[Any, Any] | None = None,
        **options: Unpack[Options],
    ) -> Verification:
        """Judges anyone's controls: can a player gain by deviating alone?

        They are an array, a data frame, a result or a file. A result brings its equilibrium,
        inputs, start, constants and gains, and a frame any start and constants that it has.
        Otherwise the others follow `gains` in feedback, or an equilibrium's gains there, and a
        game's `constants` must be given. The parameters are this game's.
        """
        model = self._model()
        settings = read_options(model, options)
        horizon, states, width = model.sizes
        if (record := as_record(controls)) is not None:
            controls = record
        elif not isinstance(controls, str | os.PathLike):
            chosen = {}
            if (frame := labels.labelled(controls)) is not None:
                x0 = _start_in(model, as_frame(model, frame), x0)
                chosen = constants_in(model, as_frame(model, frame))
            rows = read_table(model, "controls", controls, "controls")
            controls = {"controls": rows, "constants": chosen}
        if constants is not None:
            if not isinstance(controls, dict):
                raise InputError("a file has its own `constants`; leave the keyword out")
            named = model.named_constants("`constants`", constants)
            controls = controls | {"constants": controls.get("constants", {}) | named}
        if isinstance(x0, Mapping):
            x0 = read_start(model, x0, model.lend(None, lambda it: it.read_start(controls)))
        if labels.labelled(gains) is not None:
            gains = read_table(model, "gains", gains, "controls")
        if gains is not None:
            gains = table("gains", gains, (horizon, width, states))
        arguments = controls, gains, read_call(model, x0, inputs), settings
        return Verification(*model.lend(None, lambda it: it.verify_controls(*arguments)))

    def fit(
        self,
        observed: Any,
        estimate: Any,
        *,
        x0: Any = None,
        inputs: Mapping[Any, Any] | None = None,
        guess: Any = None,
        noise: Mapping[Any, float] | None = None,
        max_steps: int | None = None,
        deadline_ms: float | None = None,
        **options: Unpack[Options],
    ) -> Fit:
        """Finds the inputs whose equilibrium comes nearest to what was observed, by least squares.

        `observed` is a result, a file, a data frame with a row for each stage, or a dict from
        variables to their paths; NaN is unobserved. `estimate` lists inputs, parts of them, or
        `"x0"`, which begin at the game's values or at those given here. `noise` is the standard
        deviation of some variables' errors, beside the others' 1. A result brings its start, its
        question and its other inputs; the parameters are this game's.
        """
        model = self._model()
        settings = read_options(model, options)
        call = read_call(model, x0, inputs, guess, deadline_ms)
        return fit(model, settings, call, observed, estimate, noise, max_steps)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Writes a `.toml` or `.json` file for `host --params`: for a `Game`, a formula file."""
        model = self._model()
        model.check()
        _native.write_parameters(path, json.loads(model.parameters))

    def describe(self) -> dict[str, Any]:
        """What `host describe --json` prints."""
        described: dict[str, Any] = json.loads(json.dumps(self._model().outline))
        return described

    @property
    def x0(self) -> Any:
        """The initial state."""
        return np.array(self._model().outline["x0"], float)

    @property
    def inputs(self) -> dict[str, Any]:
        """The value of each input, where a solve gives it no other."""
        return {name: arrays(value) for name, value in self._model().outline["inputs"].items()}

    @property
    def state_names(self) -> list[str]:
        return list(self._model().outline["state_names"])

    @property
    def control_names(self) -> list[str]:
        return list(self._model().outline["control_names"])

    def __str__(self) -> str:
        try:
            return self._model().lend(None, _native.Engine.outline)[1]
        except InputError as error:
            return f"An unfinished game: {error}"

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(str(self))}</pre>"


def _start_in(model: Model, frame: Any, x0: Any) -> Any:
    """`x0`, with what it leaves out from the frame's states at stage 0, if it has them."""
    if not (names_any(model, frame, "states") and (x0 is None or isinstance(x0, Mapping))):
        return x0
    states = read_table(model, "controls", frame, "states", has_gaps=True)
    return read_start(model, x0 or {}, states[0])


class LoadedGame(Solvable):
    """A game from a plugin or a formula file."""

    def __init__(self, model: Model) -> None:
        self._loaded = model

    def _model(self) -> Model:
        return self._loaded

    @property
    def horizon(self) -> int:
        return self._loaded.sizes[0]

    def __repr__(self) -> str:
        horizon, states, controls = self._loaded.sizes
        name = self._loaded.outline["game"]
        return f"<game {name}: {horizon} stages, {states} states, {controls} controls>"


def load(
    game: str | os.PathLike[str],
    params: Mapping[str, Any] | str | os.PathLike[str] | None = None,
    **changes: Any,
) -> LoadedGame:
    """Loads a shipped game by its name, or a formula file or a plugin by its path.

    `params` is a dict of parameters, whose keys may be dotted, or a file of them. Keywords are
    parameters too. A plugin runs in this process, so one that crashes ends the interpreter.
    """
    if not isinstance(game, str | os.PathLike):
        raise InputError(f"give a game's name or a path, not {game!r:.60}")
    parameters, links = "{}", "[]"
    if Path(game).suffix.lower() in (".toml", ".json"):
        game, (parameters, links) = FORMULA, _native.read_parameters(game)
    if isinstance(params, str | os.PathLike):
        params = _native.read_changes(params)
    model = Model(Source(game), parameters, links=links)
    for more in (params, changes or None):
        model = model if more is None else changed(model, more)
    model.check()
    return LoadedGame(model)
