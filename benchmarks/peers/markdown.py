"""Markdown on standard output, a line at a time, since the figures are slow to come."""

from collections.abc import Sequence


def row(*cells: str) -> None:
    print(f"| {' | '.join(cells)} |", flush=True)


def header(labels: Sequence[str], figures: Sequence[str]) -> None:
    row(*labels, *figures)
    print("|" + "---|" * len(labels) + "--:|" * len(figures))


def item(title: str, entries: Sequence[str]) -> None:
    print(f"- {title}: {', '.join(entries) or 'none'}")


def milliseconds(seconds: float) -> str:
    return f"{1e3 * seconds:.3g}" if seconds < 0.1 else f"{1e3 * seconds:,.0f}"
