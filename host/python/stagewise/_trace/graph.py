"""The scalar operations that a game's code has performed, each recorded once."""

import math
import uuid
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from .numeric import OPERATIONS

# What a node depends on, as bits.
INPUT, STAGE, STATE, CONTROL = 1, 2, 4, 8
# A state that was changed in place and then given its dynamics. See `variables`.
STEPPED = 16
# A constant that a player chooses.
CONSTANT = 32

COMPARISONS = frozenset({"<", "<=", "==", "!="})
CONDITIONS = COMPARISONS | {"and", "or", "not"}
CHOICES = frozenset({"min", "max", "select"})

ZERO, ONE = 0, 1


class Node(NamedTuple):
    """An operator or function of formula files, a `list`, a `pick` from one, or a leaf.

    A leaf is a `number`, whose label is its value, or a `variable`, whose label is its name.
    """

    operation: str
    operands: tuple[int, ...] = ()
    label: Any = None


class Graph:
    """Nodes by number. Operands come before their uses, so nothing here needs recursion."""

    def __init__(self) -> None:
        self.nodes: list[Node] = []
        self.dependence: list[int] = []
        # Names the game across pickling.
        self.token = uuid.uuid4().hex
        # The name and the shape of each input, by the bytes of its nodes.
        self.inputs: dict[bytes, tuple[str, tuple[int, ...]]] = {}
        # The CasADi symbols that stand for nodes.
        self.stand_ins: dict[int, Any] = {}
        # All that was handed to CasADi, which before 3.8 reads it after dropping its reference.
        self.lent: list[Any] = []
        # The rows that `game.k` picked from arrays, by the `id` of their cells.
        self.rows: dict[int, Any] = {}
        # The function and the argument of each node whose logarithm has a better formula.
        self.logarithms: dict[int, tuple[str, int]] = {}
        self._numbers: dict[tuple[Any, ...], int] = {}
        self.number(0.0)
        self.number(1.0)

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "stand_ins": {}, "lent": [], "rows": {}}

    def number(self, value: float) -> int:
        return self._add(("number", (), float(value)), 0)

    def variable(self, name: str, dependence: int) -> int:
        return self._add(("variable", (), name), dependence)

    def stepped(self, state: int) -> int:
        """A second node for a state, with its name and its values in results."""
        return self._add(("variable", (state,), self.nodes[state].label), STATE | STEPPED)

    def truth(self, node: int) -> int:
        """Whether a node is other than zero."""
        return node if self.nodes[node].operation in CONDITIONS else self.apply("!=", node, ZERO)

    def truncated(self, node: int) -> int:
        """A node, rounded towards zero."""
        size = self.apply("floor", self.apply("abs", node))
        return self.apply("*", self.apply("sign", node), size)

    def value(self, node: int) -> float | None:
        """The value of a node that is a number."""
        operation, _, label = self.nodes[node]
        return label if operation == "number" else None

    def apply(self, operation: str, *operands: int) -> int:
        if (simpler := self._simplified(operation, operands)) is not None:
            return simpler
        dependence = 0
        for operand in operands:
            dependence |= self.dependence[operand]
        if operation == "previous":
            dependence = STATE | dependence & STEPPED
        elif not dependence and operation in OPERATIONS:
            with np.errstate(all="ignore"):
                return self.number(OPERATIONS[operation](*map(self._constant, operands)))
        return self._add((operation, operands, None), dependence)

    def reachable(self, roots: Iterable[int]) -> list[int]:
        """The nodes that `roots` are made of, each after its operands."""
        found, waiting = set(), list(roots)
        while waiting:
            if (node := waiting.pop()) not in found:
                found.add(node)
                waiting += self.nodes[node].operands
        return sorted(found)

    def _add(self, node: tuple[Any, ...], dependence: int) -> int:
        number = self._numbers.setdefault(node, len(self.nodes))
        if number == len(self.nodes):
            self.nodes.append(Node._make(node))
            self.dependence.append(dependence)
        return number

    def _constant(self, node: int) -> Any:
        operation, operands, label = self.nodes[node]
        return np.array([*map(self._constant, operands)]) if operation == "list" else label

    def _simplified(self, operation: str, operands: tuple[int, ...]) -> int | None:
        """Drops what sparse matrices and absent bounds add. The SDK simplifies the rest."""
        if ZERO not in operands and ONE not in operands and operation not in CHOICES:
            return None
        match operation, operands:
            case ("+", (0, other) | (other, 0)) | ("-", (other, 0)):
                return other
            case ("*", (1, other) | (other, 1)) | ("/" | "^", (other, 1)):
                return other
            case "*", (0, _) | (_, 0):
                return ZERO
            case "min" | "max", (a, b):
                idle = math.inf if operation == "min" else -math.inf
                return a if self.value(b) == idle else b if self.value(a) == idle else None
            case "select", (condition, then, otherwise) if not self.dependence[condition]:
                return then if self.value(condition) else otherwise
        return None
