"""A game written in Python, which is a formula file in the making."""

from __future__ import annotations

import json
import re
from collections.abc import Iterable, Sequence
from typing import Any, Literal, NamedTuple, get_args

import numpy as np
from numpy.typing import NDArray

from ._document import Document
from ._errors import InputError, TraceError
from ._model import Model, Source, shaped
from ._names import elements
from ._placing import placed, staged
from ._settings import doubles, real, whole
from ._solvable import Solvable
from ._trace.graph import CONSTANT, CONTROL, INPUT, STAGE, STATE, Graph
from ._trace.printer import sketch
from ._trace.symbol import (
    REAL,
    TRUTH,
    WHOLE,
    Column,
    Symbol,
    graph_of,
    lift,
    refuse_masked,
    symbol_of,
)
from ._trace.variables import Variables

# What formulas mean by these names cannot be changed.
RESERVED = frozenset(["k", "pi", "horizon", "and", "or", "not", "for", "in", "if"])
DEPENDENCE_WORDS = {
    CONTROL: "a control",
    STATE: "a state",
    STAGE: "game.k",
    INPUT: "an input",
    CONSTANT: "a player's constant",
}

Integrator = Literal["rk4", "euler", "implicit"]


class Constraint(NamedTuple):
    """What `Game.constrain` declared, for `Result.multipliers`."""

    condition: Symbol
    names: NDArray[np.object_]
    """The name in results of each element, or None for one that always holds."""


class Game(Solvable):
    """Players who steer one system over `horizon` stages, each with a cost of its own.

    Declare states, players, controls and inputs, and write the rest with NumPy on the symbols that
    they return. Saying again what a state's dynamics or a player's cost is replaces what was said.
    """

    def __init__(self, horizon: int, *, title: str | None = None) -> None:
        self._graph = Graph()
        self._document = Document(whole("horizon", horizon, 0), title)
        self._players: list[Player] = []
        self._names: set[str] = set()
        self._labels: set[str] = set()
        self._written: Model | None = None
        self._variables = Variables(self._graph)
        self.k = self._variables.declare(["k"], (), STAGE, WHOLE)
        """The stage, from 0 to `horizon`."""

    @property
    def horizon(self) -> int:
        return self._document.horizon

    @property
    def players(self) -> tuple[Player, ...]:
        return tuple(self._players)

    def state(self, name: str, start: Any, *, guess: Any = None) -> Symbol:
        """Declares a state with the shape of its `start`. See `guess` for that keyword.

        The start is numbers, or a formula of the players' constants.
        """
        start = self._start(name, start)
        state = self._variables.declare(elements(self._free(name), start.shape), start.shape, STATE)
        guesses = {} if guess is None else self._guesses(state, guess)
        document = self._declare(name)
        document.starts.update(
            zip(state.nodes.ravel().tolist(), start.ravel().tolist(), strict=True)
        )
        document.guesses.update(guesses)
        return state

    def input(self, name: str, value: Any) -> Symbol:
        """Declares numbers that can change between solves, and that have sensitivities."""
        what = f"the input `{name}`"
        value = _finite(what, staged(what, value, self.horizon, name), name)
        if name == "x0" or not value.size:
            raise InputError("an input needs at least one number, and another name than `x0`")
        symbol = self._variables.declare(
            elements(self._free(name), value.shape), value.shape, INPUT
        )
        self._declare(name).inputs[name] = value.tolist()
        self._graph.inputs[symbol.nodes.tobytes()] = name, value.shape
        return symbol

    def series(self, values: Any) -> Symbol:
        """`values[game.k]`, for data with a row for each stage. For an input, write just that."""
        rows = lift(self._graph, staged("a series", values, self.horizon))
        element = {"b": TRUTH, "f": REAL}.get(np.dtype(rows.element).kind, WHOLE)
        return rows[self.k].astype(element)

    def constant(self, values: Any) -> Symbol:
        """Numbers as a symbol, which can take symbols in place and be indexed by `game.k`."""
        symbol = lift(self._graph, placed("a constant", values))
        return symbol.astype(TRUTH if symbol.element is TRUTH else REAL)

    def player(self, name: str) -> Player:
        """Declares a player. Results list the players, and their controls, in this order."""
        if not (isinstance(name, str) and name.strip() and name.isprintable()):
            raise InputError(f"a player's name is one line of text, not {name!r}")
        if any(player.name == name for player in self._players):
            raise InputError(f"there is already a player `{name}`")
        self._edit().players.append({"name": name, "controls": []})
        self._players.append(Player(self, len(self._players)))
        return self._players[-1]

    def next(self, state: Any, value: Any) -> None:
        """Gives a state, a part of one or a list of them, its value at the next stage."""
        self._dynamics("next", state, value)

    def rate(
        self,
        state: Any,
        value: Any,
        *,
        dt: Any = None,
        integrator: Integrator | None = None,
        substeps: int | None = None,
    ) -> None:
        """Gives a state its derivative in time, which is integrated over stages of length `dt`.

        A stage is `substeps` steps of the `integrator`, by default one of "rk4"; "implicit" is for
        stiff rates. All states share these three, which need be given only once. `dt` may be a
        formula of inputs and of the players' constants.
        """
        given: dict[str, Any] = {}
        if dt is not None:
            given["dt"] = self._scalar("`dt`", dt, INPUT | CONSTANT)
        if integrator is not None:
            if not isinstance(integrator, str) or integrator not in get_args(Integrator):
                raise InputError(
                    f"`integrator` is one of {get_args(Integrator)}, not {integrator!r:.60}"
                )
            given["integrator"] = integrator
        if substeps is not None:
            given["substeps"] = whole("substeps", substeps, 1)
        others = self._document.dynamics.keys() - set(self._named(state).nodes.flat)
        for key, setting in given.items():
            if others and self._document.integration.get(key, setting) != setting:
                raise InputError(f"all states share one `{key}`, and another was given before")
        self._dynamics("rate", state, value)
        self._document.integration |= given

    def guess(self, variable: Symbol, value: Any) -> None:
        """Says where the search starts.

        For a control, it is a formula of states, inputs and `game.k`, and by default zero. For a
        state, it is a path that need not obey the dynamics. Either may have a row for each stage.
        """
        guesses = self._guesses(self._named(variable), value)
        self._edit().guesses.update(guesses)

    def constrain(
        self,
        condition: Any,
        *,
        players: Player | str | Iterable[Player | str] | None = None,
        stages: int | tuple[int, int] | range | None = None,
        name: str | None = None,
        soft: Any = None,
        shares: Sequence[float] | None = None,
    ) -> Constraint:
        """Makes `<=`, `>=` or `==` hold for every element, and likewise several joined by `&`.

        `players` answer for it, by default all, with multipliers in the ratio of their `shares`.
        `stages` is one stage, a range, or `(first, last)`; -1 is the last at which it can hold.
        With `soft` it may be broken, at that cost a unit and stage to each who answers for it.
        """
        if isinstance(condition, bool | np.bool_):
            raise TraceError("this comparison has no symbol in it, so nobody can influence it")
        condition = lift(self._graph, condition)
        self._variables.refuse_changed(condition)
        common: dict[str, Any] = {}
        if players is not None:
            listed = [players] if isinstance(players, Player | str) else players
            common["players"] = [self._player_name(player) for player in listed]
        if shares is not None:
            owners = common.get("players", [player.name for player in self._players])
            common["shares"] = _finite("`shares`", shares, owners).tolist()
        parts = self._comparisons(condition)
        prices = (
            None if soft is None else self._shaped("`soft`", soft, condition.shape, INPUT | STAGE)
        )

        tables, names = [], np.full(parts.shape, None, object)
        taken, own = self._labels, set[str]()
        for index, label in zip(
            np.ndindex(parts.shape), elements(name or "", parts.shape), strict=True
        ):
            if self._always_holds(node := int(parts[index])):
                continue
            label = " ".join((label if name else sketch(self._graph, node) or "constraint").split())
            while label in taken or label in own:
                label = f"{label} #{len(taken) + len(own) + 1}"
            own.add(label)
            names[index] = label
            tables.append({"name": label, "holds": node, **common})
            if stages is not None:
                tables[-1]["stages"] = _stages(stages, self._graph.dependence[node])
            if prices is not None:
                tables[-1]["soft"] = int(prices[index[: condition.ndim]])
        self._edit().constraints += tables
        self._labels |= own
        return Constraint(condition, names)

    def output(self, name: str, value: Any) -> Symbol:
        """Has results and reports show `value` at each stage, under this name. Returns it."""
        symbol = lift(self._graph, value)
        self._variables.refuse_stepped(symbol)
        self._declare(self._free(name)).outputs[name] = symbol.nodes
        return symbol

    def draw(self, *, edges: Iterable[Any] = (), lanes: Iterable[Any] = (), dt: Any = None) -> None:
        """Adds scenery for reports and plots: lines of points (x, y), and a stage's duration."""
        lines = {"edges": edges, "lanes": lanes}
        lines = {
            kind: [_finite(kind, line, ["x", "y"]).tolist() for line in all]
            for kind, all in lines.items()
        }
        drawing = self._edit().drawing
        for kind, more in lines.items():
            if more:
                drawing[kind] = [*drawing.get(kind, ()), *more]
        if dt is not None:
            drawing["dt"] = real("dt", dt)

    def __repr__(self) -> str:
        players = ", ".join(player.name for player in self._players) or "no players"
        return f"<game: {self.horizon} stages, {len(self._document.starts)} states; {players}>"

    def _model(self) -> Model:
        if self._written is None:
            written = json.dumps(self._document.write(self._graph))
            self._written = Model(Source(), written, self._graph.token)
        return self._written

    def _edit(self) -> Document:
        self._written = None
        return self._document

    def _free(self, name: str) -> str:
        if not (isinstance(name, str) and name.isidentifier()):
            raise InputError(f"a name is letters, digits and `_`, as in Python, not {name!r}")
        if name in RESERVED or re.fullmatch(r"_\d+", name):
            raise InputError(f"formulas have their own use for `{name}`; name it `{name}_`, say")
        if name in self._names:
            raise InputError(f"the name `{name}` is already taken in this game")
        return name

    def _declare(self, name: str) -> Document:
        self._names.add(name)
        return self._edit()

    def _start(self, name: str, start: Any) -> Any:
        """The nodes of a state's start."""
        what = f"the start of `{name}`"
        start = placed(what, start, name)
        symbol = lift(self._graph, start) if graph_of(start) else None
        if symbol is None or not symbol.dependence() & CONSTANT:
            return lift(self._graph, _finite(what, start, name)).nodes
        return self._shaped(what, symbol, symbol.shape, INPUT | CONSTANT)

    def _named(self, variables: Any) -> Symbol:
        """The variables that a symbol or a list of them names, even if changed in place."""
        if isinstance(variables, list | tuple):
            return lift(self._graph, [self._named(item) for item in variables])
        return self._variables.named(lift(self._graph, placed("the variables", variables)))

    def _shaped(self, what: str, value: Any, shape: tuple[int, ...], allowed: int = ~0) -> Any:
        """The nodes of `value` in this shape, if it depends on no more than is `allowed`."""
        symbol = lift(self._graph, placed(what, value))
        self._variables.refuse_changed(symbol)
        forbidden = symbol.dependence() & ~allowed
        for bit, word in DEPENDENCE_WORDS.items():
            if forbidden & bit:
                raise InputError(f"{what} cannot depend on {word}")
        return _broadcast(what, symbol, shape)

    def _scalar(self, what: str, value: Any, allowed: int = ~0) -> int:
        return int(self._shaped(what, value, (), allowed))

    def _dynamics(self, kind: str, state: Any, value: Any) -> None:
        if isinstance(state, list | tuple) and isinstance(value, list | tuple):
            if len(state) != len(value):
                raise InputError(f"there are {len(state)} states, but {len(value)} values")
            for pair in zip(state, value, strict=True):
                self._dynamics(kind, *pair)
            return
        target = self._named(state)
        nodes = target.nodes.ravel().tolist()
        if not self._document.starts.keys() >= set(nodes):
            raise InputError(f"game.{kind} takes a state first, or a part of one, not {target!r}")
        names = target.names()
        what = f"the {kind} of `{', '.join(names):.60}`"
        value = lift(self._graph, placed(what, value, np.reshape(names, target.shape)))
        self._variables.refuse_stepped(value)
        values = _broadcast(what, value, target.shape).ravel().tolist()
        self._edit().dynamics.update((x, (kind, y)) for x, y in zip(nodes, values, strict=True))
        self._variables.end_step(set(nodes))

    def _guesses(self, variable: Symbol, value: Any) -> dict[int, int]:
        kind = variable.dependence()
        if not variable.size:
            return {}
        if kind not in (STATE, CONTROL) or not variable.names():
            advice = "; give a constant's where it is declared" if kind == CONSTANT else ""
            raise InputError(f"only a control or a state has a guess, not {variable!r}{advice}")
        names = np.reshape(variable.names(), variable.shape)
        path = lift(self._graph, staged("a guess", value, self.horizon, names))
        if path.ndim > variable.ndim and path.size > 1:
            path = path[self.k]
        nodes = self._shaped("a guess", path, variable.shape, ~(CONTROL | kind))
        return dict(zip(variable.nodes.ravel().tolist(), nodes.ravel().tolist(), strict=True))

    def _player_name(self, player: Player | str) -> str:
        if not any(player is own or player == own.name for own in self._players):
            raise InputError(f"{player!r} is not a player of this game")
        return player if isinstance(player, str) else player.name

    def _comparisons(self, condition: Symbol) -> Any:
        """The nodes of `condition`, with one more axis for the parts that `&` joins."""

        def parts(node: int) -> list[int]:
            found, waiting = [], [node]
            while waiting:
                operation, operands, label = self._graph.nodes[node := waiting.pop()]
                if operation == "and":
                    waiting += reversed(operands)
                elif operation in ("<=", "==") or label == 1:
                    found.append(node)
                elif operation == "<":
                    raise TraceError("a constraint must include its boundary: write <= or >=")
                elif label == 0:
                    raise InputError("this constraint compares fixed numbers, and never holds")
                else:
                    raise TraceError("a constraint is a comparison with <=, >= or ==")
            return found

        rows = [parts(node) for node in condition.nodes.ravel().tolist()]
        width = max(map(len, rows), default=1)
        padded = [row + [self._graph.number(1)] * (width - len(row)) for row in rows]
        return np.reshape(padded, condition.shape + (width,) * (width > 1))

    def _always_holds(self, node: int) -> bool:
        operation, operands, _ = self._graph.nodes[node]
        if operation != "<=":
            return operation == "number"
        return self._graph.value(operands[0]) == -np.inf or self._graph.value(operands[1]) == np.inf


class Player:
    """One who chooses controls. `Game.player` makes one."""

    def __init__(self, game: Game, index: int) -> None:
        self._game = game
        self.index = index
        """Its position in a result's `costs`."""

    @property
    def name(self) -> str:
        return str(self._game._document.players[self.index]["name"])

    def control(
        self,
        name: str,
        shape: int | tuple[int, ...] | None = None,
        *,
        lower: Any = None,
        upper: Any = None,
        guess: Any = None,
    ) -> Symbol:
        """Declares a control, by default with the shape of its bounds, or else a scalar.

        This player alone answers for `lower` and `upper`, which may be formulas or infinite.
        """
        game = self._game
        ends = -np.inf if lower is None else lower, np.inf if upper is None else upper
        bounds = [lift(game._graph, placed(f"a bound of `{name}`", end, name)) for end in ends]
        if shape is None:
            shape = max((bound.shape for bound in bounds), key=len)
        shape = tuple(whole("shape", length, 0) for length in np.atleast_1d(shape).tolist())
        low, high = (symbol_of(game._graph, game._shaped("a bound", x, shape)) for x in bounds)
        if any(game._graph.value(node) == 0 for node in (low <= high).nodes.ravel().tolist()):
            raise InputError(f"the lower bound of `{name}` must not exceed the upper, or be NaN")
        control = game._variables.declare(elements(game._free(name), shape), shape, CONTROL)
        guesses = {} if guess is None else game._guesses(control, guess)

        document = game._declare(name)
        document.players[self.index]["controls"] += control.nodes.ravel().tolist()
        document.guesses.update(guesses)
        # Two inequalities would leave an interior point method no interior.
        limits = [
            low[i] == control[i]
            if low[i].only().node == high[i].only().node
            else (low[i] <= control[i]) & (control[i] <= high[i])
            for i in np.ndindex(shape)
        ]
        game.constrain(limits, players=self)
        return control

    def constant(
        self,
        name: str,
        shape: int | tuple[int, ...] | None = None,
        *,
        guess: Any = 0.0,
        lower: Any = None,
        upper: Any = None,
    ) -> Symbol:
        """Declares a number that this player chooses once, at stage 0, such as a free duration.

        Any formula but a price may use it, a state's start and `dt` too. `guess`, `lower` and
        `upper` are numbers, and by default give it their shape; for other bounds, use `constrain`.
        """
        game = self._game
        ends = -np.inf if lower is None else lower, np.inf if upper is None else upper
        given = {}
        for key, value in zip(("guess", "lower", "upper"), (guess, *ends), strict=True):
            what = f"`{key}` of `{name}`"
            if graph_of(value := placed(what, value, name)):
                raise TraceError(f"{what} must be numbers; for a formula, use game.constrain")
            refuse_masked(value)
            given[key] = doubles(what, value)
        if shape is None:
            shape = max((array.shape for array in given.values()), key=len)
        shape = tuple(whole("shape", length, 0) for length in np.atleast_1d(shape).tolist())
        first, low, high = (shaped(f"`{key}` of `{name}`", x, shape) for key, x in given.items())
        if not np.isfinite(first).all():
            raise InputError(f"the guess for `{name}` must be finite")
        if not ((low <= high) & (low < np.inf) & (high > -np.inf)).all():
            raise InputError(f"no number lies between the bounds of `{name}`")
        names = elements(game._free(name), shape)
        constant = game._variables.declare(names, shape, CONSTANT)
        tables = game._declare(name).constants
        for own, *numbers in zip(names, first.flat, low.flat, high.flat, strict=True):
            finite = {
                key: float(x) for key, x in zip(given, numbers, strict=True) if np.isfinite(x)
            }
            tables.append({"name": own, "player": self.name, **finite})
        return constant

    def minimize(
        self, stage: Any = None, terminal: Any = None, *, running: Any = None, discount: Any = None
    ) -> None:
        """Gives this player's cost: at each stage before the last, and at the last.

        `running` is a cost a unit of time, integrated along with the rates. Stage k weighs
        `discount**k`. A part that is left out stays as it was, at first zero.
        """
        self._objective(False, stage=stage, running=running, terminal=terminal, discount=discount)

    def maximize(
        self, stage: Any = None, terminal: Any = None, *, running: Any = None, discount: Any = None
    ) -> None:
        """As `minimize`, for a payoff. Results keep the sign that is written here."""
        self._objective(True, stage=stage, running=running, terminal=terminal, discount=discount)

    def costate(self, state: Symbol) -> Symbol:
        """What a unit more of `state` adds to this player's cost, for outputs and for results."""
        state = self._game._named(state)
        if state.dependence() != STATE:
            raise InputError(f"only a state has a costate, not {state!r}")
        names = [f"costate({self.index}, {name})" for name in state.names()]
        return self._game._variables.declare(names, state.shape, STATE)

    def draw(self, position: Any, radius: Any, *, heading: Any = None, goal: Any = None) -> None:
        """Has reports and plots show a disc at `position`, which is two states, from above."""
        game = self._game
        position = game._shaped("`position`", game._named(position), (2,), STATE)
        x, y = symbol_of(game._graph, position).names()
        body = {
            "player": self.name,
            "x": x,
            "y": y,
            "radius": game._scalar("`radius`", radius, INPUT),
        }
        if heading is not None:
            heading = game._scalar("`heading`", game._named(heading), STATE)
            body["heading"] = symbol_of(game._graph, heading).names()[0]
        if goal is not None:
            goal = placed("`goal`", goal, [x, y])
            body["goal"] = game._shaped("`goal`", goal, (2,), INPUT).tolist()
        game._edit().bodies.append(body)

    def __repr__(self) -> str:
        return f"<player {self.name}>"

    def _objective(self, maximizes: bool, **parts: Any) -> None:
        game = self._game
        allowed = {"terminal": ~CONTROL, "discount": INPUT | CONSTANT}
        given = {
            key: game._scalar(f"`{key}` of {self.name}", value, allowed.get(key, ~0))
            for key, value in parts.items()
            if value is not None
        }
        table = game._document.players[self.index]
        kept = table.keys() & {"stage", "running", "terminal"} - given.keys()
        if kept and table["maximize"] != maximizes:
            raise InputError(f"{self.name} cannot minimise one part and maximise another")
        game._edit().players[self.index].update(given, maximize=maximizes)


def _broadcast(what: str, symbol: Symbol, shape: tuple[int, ...]) -> Any:
    """The nodes of `symbol` in this shape."""
    nodes = symbol.nodes[:, None] if type(symbol) is Column and shape[1:] else symbol.nodes
    try:
        return np.broadcast_to(nodes.reshape(()) if nodes.size == 1 else nodes, shape)
    except ValueError:
        advice = "" if shape else "; add its elements with np.sum"
        wanted = f"have the shape {shape}" if shape else "be a scalar"
        raise InputError(
            f"{what} must {wanted}, but has the shape {symbol.shape}{advice}"
        ) from None


def _finite(what: str, value: Any, names: Any) -> Any:
    value = placed(what, value, names)
    refuse_masked(value)
    if graph_of(value):
        raise TraceError(f"{what} must be numbers; to start elsewhere, give `x0` to a solve")
    array = doubles(what, value)
    if not np.isfinite(array).all():
        raise InputError(f"{what} must be finite")
    return array


def _stages(stages: Any, dependence: int) -> list[int | str]:
    """The first and the last, with those from the end written so that the horizon may change."""
    if isinstance(stages, range):
        if not stages or (stages.step != 1 and len(stages) > 1):
            raise InputError("a range of `stages` must be consecutive, and not empty")
        stages = stages[0], stages[-1]
    ends = np.ravel(stages).tolist()
    if len(ends) not in (1, 2) or not all(isinstance(end, int) for end in ends):
        raise InputError(f"`stages` is one stage, a range, or (first, last), not {stages!r:.60}")
    spelled = (
        end
        if end >= 0
        else f"horizon - {bool(dependence & CONTROL) - end - 1}".removesuffix(" - 0")
        for end in (ends[0], ends[-1])
    )
    return list(spelled)
