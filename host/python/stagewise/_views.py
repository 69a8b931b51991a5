"""A result as a data frame, as a figure, and in a notebook."""

from collections.abc import Sequence
from html import escape
from typing import Any

import numpy as np

from . import _native
from ._names import elements
from ._records import Array
from ._result import Result
from ._trace.symbol import Symbol

# The most series in a legend, and the most charts and players in a notebook's summary.
MOST_LABELS, MOST_SPARKLINES, MOST_PLAYERS = 10, 24, 20
SPARKLINE_POINTS = 200
CHART_INCHES = (4.2, 3.0)


def series(result: Result) -> dict[str, dict[str, Array]]:
    """The states, the controls and the outputs, by name."""
    return {
        "states": dict(zip(result.state_names, result.states.T, strict=True)),
        "controls": dict(zip(result.control_names, result.controls.T, strict=True)),
        "outputs": result.outputs or {},
    }


def frame(result: Result) -> Any:
    import pandas as pd

    columns = {name: pd.Series(x) for kind in series(result).values() for name, x in kind.items()}
    stages = pd.RangeIndex(len(result.states), name="stage")
    return pd.DataFrame({**columns, **(result.constants or {})}, stages)


def plot(result: Result, what: Sequence[Any], figure: Any) -> Any:
    import matplotlib.pyplot as plt

    if what:
        charts, scene = [("", _chosen(result, key)) for key in what], None
    else:
        charts = [(title, lines) for title, lines in series(result).items() if lines]
        scene = result._ask(_native.Engine.drawing)
    has_scene = bool(scene and scene.get("bodies"))
    count = len(charts) + has_scene
    columns = min(count, 2 if count == 4 else 3) or 1
    rows = -(-count // columns) or 1
    if figure is None:
        size = (CHART_INCHES[0] * columns, CHART_INCHES[1] * rows)
        figure = plt.figure(figsize=size, layout="constrained")
    if has_scene:
        _from_above(figure.add_subplot(rows, columns, 1), result, scene)
    for place, (title, lines) in enumerate(charts, 1 + has_scene):
        axes = figure.add_subplot(rows, columns, place)
        for values in lines.values():
            axes.plot(values)
        axes.set(title=title, xlabel="stage")
        axes.xaxis.get_major_locator().set_params(integer=True)
        _legend(axes, axes.lines, list(lines))
    return figure


def _chosen(result: Result, key: Any) -> dict[str, Array]:
    values = np.atleast_1d(result[key])
    if isinstance(key, Symbol):
        names = [repr(x).removeprefix("Symbol(")[:-1] for x in key.scalars().flat]
    else:
        names = elements(key if isinstance(key, str) else "", values.shape[1:])
    names = [name if names.count(name) == 1 else f"{name} ({i})" for i, name in enumerate(names)]
    return dict(zip(names, values.reshape(-1, len(names)).T, strict=True))


def _legend(axes: Any, lines: Sequence[Any], names: Sequence[str]) -> None:
    if len(names) <= MOST_LABELS:
        # A name is text, even with dollar signs in it.
        labels = [name.replace("$", r"\$") for name in names]
        axes.legend(lines, labels, fontsize="small", ncols=1 + (len(names) > MOST_LABELS // 2))


def _from_above(axes: Any, result: Result, scene: Any) -> None:
    from matplotlib.patches import Circle

    for line in scene.get("lines", ()):
        style = "-" if line["kind"] == "edge" else "--"
        axes.plot(*np.reshape(line["points"], (-1, 2)).T, style, color="0.6", linewidth=1)
    paths = {}
    for body in scene["bodies"]:
        path, colour = result.states[:, [body["x"], body["y"]]], f"C{body['player'] % 10}"
        (paths[result.players[body["player"]]["name"]],) = axes.plot(*path.T, color=colour)
        for point, is_last in ((path[0], False), (path[-1], True)):
            axes.add_patch(
                Circle(point, body.get("radius", 0), fill=is_last, color=colour, alpha=0.5)
            )
        if body.get("goal"):
            axes.plot(*body["goal"], "x", color=colour)
    axes.set_title("from above")
    axes.set_aspect("equal", adjustable="datalim")
    _legend(axes, list(paths.values()), list(paths))


def summary(result: Result) -> str:
    """HTML without scripts, which any notebook shows."""
    players = "".join(
        f"<tr><th>{escape(player['name'])}</th><td>{cost:.7g}</td></tr>"
        for player, cost in zip(result.players[:MOST_PLAYERS], result.costs, strict=False)
    )
    lines = [line for kind in series(result).values() for line in kind.items()]
    charts = "".join(_sparkline(*line) for line in lines[:MOST_SPARKLINES])
    left_out = [
        f"{count} more {what}"
        for what, count in [
            ("players", len(result.players) - MOST_PLAYERS),
            ("series", len(lines) - MOST_SPARKLINES),
        ]
        if count > 0
    ]
    return (
        f"<div><p><strong>{result.status}</strong> after {result.iterations} iterations. "
        f"{escape(result.message)}</p>"
        f"<table><tr><th>player</th><th>cost or payoff</th></tr>{players}</table>"
        f'<div style="display:flex;flex-wrap:wrap;gap:1em">{charts}</div>'
        + (f"<p>Not shown: {' and '.join(left_out)}.</p>" if left_out else "")
        + "</div>"
    )


def _sparkline(name: str, values: Array) -> str:
    width, height = 160, 44
    stages = np.flatnonzero(np.isfinite(values))
    if not stages.size:
        return ""
    low, high = values[stages].min(), values[stages].max()
    stages = stages[np.unique(np.linspace(0, len(stages) - 1, SPARKLINE_POINTS).astype(int))]
    x = width * stages / max(len(values) - 1, 1)
    y = height * ((high - values[stages]) / (high - low) if high > low else np.full(len(x), 0.5))
    points = " ".join(f"{a:.1f},{b:.1f}" for a, b in zip(x, y, strict=True))
    return (
        f"<div><small><strong>{escape(name)}</strong> {low:.3g} to {high:.3g}</small><br>"
        f'<svg width="{width}" height="{height}" viewBox="-2 -2 {width + 4} {height + 4}">'
        f'<polyline points="{points}" fill="none" stroke="#2a78c5" stroke-width="1.5"/></svg></div>'
    )
