"""Performance profiles (Dolan and Moré): the share of problems on which each solver takes at most
some factor of the fastest one's time. A failure is within no factor."""

import math
from collections.abc import Mapping, Sequence
from typing import TypeAlias

import markdown

# For each solver, its time over the least time, on each problem.
Profile: TypeAlias = Mapping[str, Sequence[float]]

FACTORS = (1, 2, 4, 8, 16, 32, 64)


def profile(problems: Sequence[Mapping[str, float]]) -> Profile:
    """Of the solvers that entered every problem, from their times."""
    solvers = [name for name in problems[0] if all(name in times for times in problems)]
    least = [min(times[name] for name in solvers) for times in problems]
    return {
        name: [
            times[name] / best if math.isfinite(best) else math.inf
            for times, best in zip(problems, least, strict=True)
        ]
        for name in solvers
    }


def tabulate(ratios: Profile) -> None:
    problems = len(next(iter(ratios.values())))
    within = (f"Within {factor}×" for factor in FACTORS[1:])  # noqa: RUF001
    markdown.header([f"Of {problems} games"], ["Fastest", *within, "Solved"])
    for name, own in ratios.items():
        counts = [sum(ratio <= factor for ratio in own) for factor in FACTORS]
        markdown.row(name, *map(str, counts), str(sum(map(math.isfinite, own))))
