"""Reads a formula file into CasADi, so that the peers solve the very game that Stagewise does.

It knows only the part of the format that the timed games use, and refuses the rest.
"""

import ast
import math
import operator
import tomllib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import casadi as ca
from problem import Constraint, System, runge_kutta
from server import BenchmarkError

KEYS = {
    "game": {"horizon", "dt", "define", "states", "players", "constraints"},
    "states": {"name", "start", "rate", "next"},
    "players": {"name", "controls", "stage", "terminal", "guess"},
    "constraints": {"name", "holds", "players", "stages"},
}
OPERATORS: dict[type[ast.operator], Callable[[ca.SX, ca.SX], ca.SX]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: operator.pow,
}
FUNCTIONS = {
    "sin": ca.sin,
    "cos": ca.cos,
    "tan": ca.tan,
    "exp": ca.exp,
    "log": ca.log,
    "sqrt": ca.sqrt,
    "abs": ca.fabs,
}


@dataclass(frozen=True)
class Player:
    name: str
    controls: ca.SX
    # The terms that each cost adds up, by their text.
    stage: Mapping[str, ca.SX]
    terminal: Mapping[str, ca.SX]
    # Those that it answers for.
    constraints: Sequence[Constraint]


@dataclass(frozen=True)
class Game:
    system: System
    players: Sequence[Player]


def parse(formula: object) -> ast.expr:
    return ast.parse(str(formula).replace("^", "**"), mode="eval").body


@dataclass(frozen=True)
class Scope:
    values: Mapping[str, ca.SX]
    definitions: Mapping[str, object]

    def value(self, node: ast.expr) -> ca.SX:
        match node:
            case ast.Constant(int(number) | float(number)):
                return ca.SX(number)
            case ast.Name(name) if name in self.definitions:
                return self.value(parse(self.definitions[name]))
            case ast.Name(name) if name in self.values:
                return self.values[name]
            case ast.UnaryOp(ast.USub(), operand):
                return -self.value(operand)
            case ast.BinOp(left, sign, right) if type(sign) in OPERATORS:
                return OPERATORS[type(sign)](self.value(left), self.value(right))
            case ast.Call(ast.Name(name), [argument]) if name in FUNCTIONS:
                return FUNCTIONS[name](self.value(argument))
        raise BenchmarkError(f"the peers cannot read `{ast.unparse(node)}`")

    def number(self, formula: object) -> float:
        return float(self.value(parse(formula)))

    def terms(self, node: ast.expr) -> dict[str, ca.SX]:
        if not (isinstance(node, ast.BinOp) and isinstance(node.op, ast.Add)):
            return {ast.unparse(node): self.value(node)}
        left, right = self.terms(node.left), self.terms(node.right)
        return left | {text: left.get(text, 0) + term for text, term in right.items()}

    def comparison(self, node: ast.expr) -> tuple[float, ca.SX, float]:
        """A lower limit, what is limited, and an upper limit."""
        match node:
            case ast.Compare(low, [ast.LtE(), ast.LtE()], [middle, high]):
                return float(self.value(low)), self.value(middle), float(self.value(high))
            case ast.Compare(left, [ast.LtE() | ast.GtE() | ast.Eq() as sign], [right]):
                value, other = self.value(left), self.value(right)
                value, limit = (value, float(other)) if other.is_constant() else (value - other, 0)
                lower = -math.inf if isinstance(sign, ast.LtE) else limit
                return lower, value, math.inf if isinstance(sign, ast.GtE) else limit
        raise BenchmarkError(f"the peers cannot read `{ast.unparse(node)}`")

    def constraint(self, entry: Mapping[str, Any], control: ca.SX, horizon: int) -> Constraint:
        lower, value, upper = self.comparison(parse(entry["holds"]))
        usual = [0, horizon - 1] if ca.depends_on(value, control) else [1, horizon]
        stages = entry.get("stages", usual)
        first, last = stages if isinstance(stages, list) else [stages, stages]
        stages = range(int(self.number(first)), int(self.number(last)) + 1)
        return Constraint(lower, value, upper, stages)


def load(path: Path, keys: Mapping[str, set[str]]) -> dict[str, Any]:
    file: dict[str, Any] = {"constraints": []} | tomllib.loads(path.read_text())
    for kind, known in keys.items():
        for table in file.get(kind, [file]):
            if unknown := set(table) - known:
                raise BenchmarkError(f"{path.name}: the peers cannot read {sorted(unknown)}")
    return file


def read(path: Path) -> Game:
    file = load(path, KEYS)
    horizon = file["horizon"]
    states = {entry["name"]: ca.SX.sym(entry["name"]) for entry in file["states"]}
    controls = {name: ca.SX.sym(name) for entry in file["players"] for name in entry["controls"]}
    given = {"pi": ca.SX(math.pi), "horizon": ca.SX(horizon)}
    scope = Scope(given | states | controls, file.get("define", {}))
    state, control = ca.vertcat(*states.values()), ca.vertcat(*controls.values())

    constraints = [scope.constraint(entry, control, horizon) for entry in file["constraints"]]

    def player(entry: Mapping[str, Any]) -> Player:
        name = entry["name"]
        own = ca.vertcat(*(controls[control] for control in entry["controls"]))
        stage, terminal = (scope.terms(parse(entry.get(key, 0))) for key in ("stage", "terminal"))
        pairs = zip(constraints, file["constraints"], strict=True)
        answers_for = [made for made, written in pairs if name in written.get("players", [name])]
        return Player(name, own, stage, terminal, answers_for)

    key = "rate" if "dt" in file else "next"
    motion = ca.vertcat(*(scope.value(parse(entry[key])) for entry in file["states"]))
    guesses = (entry.get("guess", [0] * len(entry["controls"])) for entry in file["players"])
    system = System(
        horizon,
        state,
        control,
        runge_kutta(state, motion, file["dt"]) if key == "rate" else motion,
        constraints,
        [scope.number(entry["start"]) for entry in file["states"]],
        [scope.number(formula) for guess in guesses for formula in guess],
    )
    return Game(system, [player(entry) for entry in file["players"]])
