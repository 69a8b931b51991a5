"""The scalar operations that a game's code has performed, each recorded once."""

import math
import uuid
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from .numeric import OPERATIONS

# What a node depends on, as bits.
INPUT, STAGE, STATE, CONTROL = 1, 2, 4, 8

COMPARISONS = frozenset({"<", "<=", "==", "!="})
CONDITIONS = COMPARISONS | {"and", "or", "not"}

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
        self._numbers: dict[Node, int] = {}
        self.number(0.0)
        self.number(1.0)

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "stand_ins": {}}

    def number(self, value: float) -> int:
        return self._add(Node("number", (), float(value)), 0)

    def variable(self, name: str, dependence: int) -> int:
        return self._add(Node("variable", (), name), dependence)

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
            dependence = STATE
        elif not dependence and operation in OPERATIONS:
            with np.errstate(all="ignore"):
                return self.number(OPERATIONS[operation](*map(self._constant, operands)))
        return self._add(Node(operation, operands), dependence)

    def reachable(self, roots: Iterable[int]) -> list[int]:
        """The nodes that `roots` are made of, each after its operands."""
        found, waiting = set(), list(roots)
        while waiting:
            if (node := waiting.pop()) not in found:
                found.add(node)
                waiting += self.nodes[node].operands
        return sorted(found)

    def _add(self, node: Node, dependence: int) -> int:
        number = self._numbers.setdefault(node, len(self.nodes))
        if number == len(self.nodes):
            self.nodes.append(node)
            self.dependence.append(dependence)
        return number

    def _constant(self, node: int) -> Any:
        operation, operands, label = self.nodes[node]
        return np.array([self.value(item) for item in operands]) if operation == "list" else label

    def _simplified(self, operation: str, operands: tuple[int, ...]) -> int | None:
        """Drops what sparse matrices and absent bounds add. The SDK simplifies the rest."""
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
