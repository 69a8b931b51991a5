"""Nodes as the text of a formula file."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from .._errors import InputError
from .graph import COMPARISONS, CONDITIONS, Graph

# How tightly each kind of text binds.
OR, AND, NOT, COMPARISON, SUM, PRODUCT, SIGN, POWER, ATOM = range(9)
BINDING = {
    "or": OR,
    "and": AND,
    **dict.fromkeys(COMPARISONS, COMPARISON),
    **dict.fromkeys(["+", "-"], SUM),
    **dict.fromkeys(["*", "/", "//", "%"], PRODUCT),
    "^": POWER,
}
# Longer text becomes a definition, which also keeps nesting within the format's limit.
LONGEST = 160
# Text that is used again becomes a definition if it is longer than this.
LONGEST_REPEATED = 24
# The most nodes, and the most characters, in a sketch.
SKETCH_SIZE = 80


class Text(NamedTuple):
    words: str
    binding: int

    def within(self, binding: int) -> str:
        return self.words if self.binding >= binding else f"({self.words})"

    def as_number(self) -> "Text":
        return self if self.binding >= SUM else Text(f"select({self.words}, 1, 0)", ATOM)

    def as_condition(self) -> "Text":
        return self if self.binding < SUM else Text(f"{self.words} != 0", COMPARISON)


class Printer:
    """The formulas for some roots, and the `definitions` that they share: `_1`, `_2` and so on."""

    def __init__(
        self, graph: Graph, roots: Sequence[int], inputs: Mapping[str, int] | None = None
    ) -> None:
        """`inputs` gives the number of rows of each input that has any."""
        self.definitions: dict[str, Any] = {}
        self._graph, self._inputs = graph, inputs or {}
        self._texts: dict[int, Text] = {}
        nodes = graph.reachable(roots)
        uses = Counter([*roots, *(x for node in nodes for x in graph.nodes[node].operands)])
        for node in nodes:
            operation, operands, _ = graph.nodes[node]
            if operation == "list":
                continue
            text = self._spell(node)
            is_shared = uses[node] > 1 and operation not in CONDITIONS
            if operands and len(text.words) > (LONGEST_REPEATED if is_shared else LONGEST):
                text = self._define(text.as_number().words)
            self._texts[node] = text

    def formula(self, node: int) -> str | float:
        """A number stays one."""
        value = self._graph.value(node)
        if value is None:
            return self.text(node)
        return int(value) if value.is_integer() and abs(value) < 2**53 else value

    def text(self, node: int) -> str:
        return self._operand(node).as_number().words

    def _define(self, value: Any) -> Text:
        name = f"_{len(self.definitions) + 1}"
        self.definitions[name] = value
        return Text(name, ATOM)

    def _operand(self, node: int) -> Text:
        if node not in self._texts:
            items = self._graph.nodes[node].operands
            self._texts[node] = self._grid(items) or self._define([self.formula(x) for x in items])
        return self._texts[node]

    def _spell(self, node: int) -> Text:
        operation, operands, label = self._graph.nodes[node]
        if operation == "number":
            return Text(_number(label), SIGN if label < 0 else ATOM)
        if operation == "variable":
            return Text(label, ATOM)
        if operation == "pick":
            name, rest = self._column(operands[0]) or (self._operand(operands[0]).words, "")
            return Text(f"{name}[{self.text(operands[1])}]{rest}", ATOM)
        texts = [self._operand(operand) for operand in operands]
        tests = {"and": 2, "or": 2, "not": 1, "select": 1}.get(operation, 0)
        parts = [x.as_condition() if i < tests else x.as_number() for i, x in enumerate(texts)]
        if operation == "negative":
            return Text(f"-{parts[0].within(POWER)}", SIGN)
        if operation == "not":
            return Text(f"not {parts[0].within(ATOM)}", NOT)
        if operation not in BINDING:
            return Text(f"{operation}({', '.join(part.words for part in parts)})", ATOM)
        binding = BINDING[operation]
        left = parts[0].within(ATOM if binding == POWER else binding)
        right = parts[1].within(
            POWER if parts[1].binding == SIGN and binding >= SUM else binding + 1
        )
        gap = "" if binding > SUM else " "
        return Text(f"{left}{gap}{operation}{gap}{right}", binding)

    def _grid(self, items: Sequence[int]) -> Text | None:
        """If these are all the rows of an input, its name."""
        rows = [self._graph.nodes[item] for item in items]
        if not all(row.operation == "list" for row in rows):
            return None
        nodes = np.array([row.operands for row in rows], np.intp)
        name, shape = self._graph.inputs.get(nodes.tobytes(), ("", None))
        return Text(name, ATOM) if shape == nodes.shape else None

    def _column(self, node: int) -> tuple[str, str] | None:
        """If a list is a whole column of an input, the text before and after the row's index."""
        labels = [self._graph.nodes[item].label for item in self._graph.nodes[node].operands]
        name, _, rest = str(labels[0] if labels else "").partition("[0]")
        column = [f"{name}[{row}]{rest}" for row in range(self._inputs.get(name, 0))]
        return (name, rest) if column and labels == column else None


def _number(value: float) -> str:
    if not math.isfinite(value):
        raise InputError(f"a formula holds the number {value}; check the data that went into it")
    return repr(value).removesuffix(".0")


def sketch(graph: Graph, node: int) -> str | None:
    """A node in a few words that need no definitions, if there are such."""
    found, waiting = 0, [node]
    while waiting:
        found += 1
        if found > SKETCH_SIZE:
            return None
        waiting += graph.nodes[waiting.pop()].operands
    try:
        printer = Printer(graph, [node])
    except InputError:
        return None
    words = printer._operand(node).words
    return None if printer.definitions or len(words) > SKETCH_SIZE else words
