"""The formula file of a game written in Python."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ._errors import InputError
from ._trace.graph import ZERO, Graph
from ._trace.printer import Printer

OBJECTIVE = ("stage", "running", "terminal", "discount")


@dataclass
class Document:
    """All that was declared, with a node wherever the file has a variable or a formula."""

    horizon: int
    title: str | None
    integration: dict[str, Any] = field(default_factory=dict)
    """Those of `dt`, `integrator` and `substeps` that were given."""
    inputs: dict[str, Any] = field(default_factory=dict)
    starts: dict[int, int] = field(default_factory=dict)
    dynamics: dict[int, tuple[str, int]] = field(default_factory=dict)
    guesses: dict[int, int] = field(default_factory=dict)
    players: list[dict[str, Any]] = field(default_factory=list)
    constants: list[dict[str, Any]] = field(default_factory=list)
    constraints: list[dict[str, Any]] = field(default_factory=list)
    outputs: dict[str, Any] = field(default_factory=dict)
    bodies: list[dict[str, Any]] = field(default_factory=list)
    drawing: dict[str, Any] = field(default_factory=dict)

    def write(self, graph: Graph) -> dict[str, Any]:
        """The file, as JSON holds it."""
        self._check(graph)
        # What is shared can be told only once all the formulas are known.
        roots: list[int] = []
        self._tables(graph, roots.append)
        rows = {name: len(value) for name, value in self.inputs.items() if isinstance(value, list)}
        printer = Printer(graph, roots, rows)
        file = self._tables(graph, printer.formula)
        file["define"] = printer.definitions | file["define"]
        return {key: value for key, value in file.items() if value not in (None, [], {})}

    def _check(self, graph: Graph) -> None:
        if not self.players:
            raise InputError("the game has no players: add one with game.player(name)")
        for state in self.starts:
            if state not in self.dynamics:
                name = graph.nodes[state].label
                raise InputError(f"the state `{name}` has no dynamics: call game.next or game.rate")
        kinds = {kind for kind, _ in self.dynamics.values()}
        if len(kinds) > 1:
            raise InputError(
                "give every state its dynamics by game.next, or every one by game.rate"
            )
        if "rate" in kinds and "dt" not in self.integration:
            raise InputError("the duration of a stage is missing: call game.rate with dt=...")
        if "rate" not in kinds and any("running" in player for player in self.players):
            raise InputError("a `running` cost goes with game.rate; with game.next, write `stage`")

    def _tables(self, graph: Graph, formula: Callable[[int], Any]) -> dict[str, Any]:
        def formulas(nodes: Any) -> Any:
            return [formulas(x) for x in nodes] if np.ndim(nodes) else formula(int(nodes))

        def written(table: dict[str, Any], keys: tuple[str, ...]) -> dict[str, Any]:
            return {key: formulas(x) if key in keys else x for key, x in table.items()}

        def state(node: int) -> dict[str, Any]:
            kind, value = self.dynamics[node]
            table = {"name": graph.nodes[node].label, "start": self.starts[node], kind: value}
            guess = {"guess": self.guesses[node]} if node in self.guesses else {}
            return written(table | guess, ("start", kind, "guess"))

        def player(table: dict[str, Any]) -> dict[str, Any]:
            own = table["controls"]
            table = {key: value for key, value in table.items() if value is not False}
            table["controls"] = [graph.nodes[node].label for node in own]
            if self.guesses.keys() & own:
                table["guess"] = [self.guesses.get(node, ZERO) for node in own]
            return written(table, (*OBJECTIVE, "guess"))

        def constraint(table: dict[str, Any]) -> dict[str, Any]:
            relation, sides, _ = graph.nodes[table["holds"]]
            left, right = map(formula, sides)
            return written(table, ("soft",)) | {"holds": f"{left} {relation} {right}"}

        has_rates = any(kind == "rate" for kind, _ in self.dynamics.values())
        bodies = [written(body, ("radius", "goal")) for body in self.bodies]
        return {
            "title": self.title,
            "horizon": self.horizon,
            **written(self.integration if has_rates else {}, ("dt",)),
            "outputs": list(self.outputs),
            "inputs": self.inputs,
            "define": {name: formulas(nodes) for name, nodes in self.outputs.items()},
            "states": [state(node) for node in self.starts],
            "players": [player(table) for table in self.players],
            "constants": self.constants,
            "constraints": [constraint(table) for table in self.constraints],
            "drawing": self.drawing | ({"bodies": bodies} if bodies else {}),
        }
