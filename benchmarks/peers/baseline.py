"""Tables of this build's speed over another's. A ratio is the baseline's time over ours."""

from collections.abc import Sequence
from statistics import geometric_mean

import builds
import markdown
from builds import Builds, Comparison, UnsolvedError
from catalogue import CORPUS, SHIPPED
from timing import Effort

COLUMNS = ["Baseline (ms)", "This build (ms)", "Ratio", "Steps", "Barrier", "Controls differ by"]
# Controls that differ by more than this share of the largest are listed under the summary.
AGREEMENT = 1e-2
WORST = 5


def figures(comparison: Comparison) -> list[str]:
    sides = comparison.baseline, comparison.ours
    return [
        *(markdown.milliseconds(side.seconds) for side in sides),
        f"{comparison.ratio:.2f}",
        " → ".join(f"{side.steps:.3g}" for side in sides),
        " → ".join(f"{side.barrier:.0e}" for side in sides if side.barrier),
        f"{comparison.difference:.0e}",
    ]


def shipped(both: Builds, games: Sequence[str], equilibria: Sequence[str], effort: Effort) -> None:
    markdown.header(["Game", "Equilibrium", "Start"], COLUMNS)
    for game in games:
        for equilibrium in equilibria:
            try:
                with both.serve([*SHIPPED[game], "--equilibrium", equilibrium]) as pair:
                    markdown.row(game, equilibrium, "cold", *figures(builds.cold(pair, effort)))
                    replans = builds.warm(pair, effort)
                    start = f"warm, {replans.solves} of {builds.REPLANS}"
                    markdown.row(game, equilibrium, start, *figures(replans))
            except UnsolvedError as error:
                markdown.row(game, equilibrium, f"failed in {error}", *[""] * len(COLUMNS))
    print()


def corpus(both: Builds, games: Sequence[str], equilibrium: str, effort: Effort) -> None:
    markdown.header(["Game", "Equilibrium"], COLUMNS)
    solved: dict[str, Comparison] = {}
    lost = []
    for game in games:
        try:
            with both.serve([*CORPUS[game], "--equilibrium", equilibrium]) as pair:
                solved[game] = builds.cold(pair, effort)
            markdown.row(game, equilibrium, *figures(solved[game]))
        except UnsolvedError as error:
            if not error.is_baseline:
                lost.append(game)
    print(f"\nBoth solve {len(solved)} of {len(games)} games with `--equilibrium {equilibrium}`.\n")
    if solved:
        worst = sorted(solved, key=lambda game: solved[game].ratio)[:WORST]
        mean = geometric_mean(comparison.ratio for comparison in solved.values())
        print(f"- Geometric mean of the ratios: {mean:.2f}")
        markdown.item("Worst", [f"{game} {solved[game].ratio:.2f}" for game in worst])
    apart = [game for game, comparison in solved.items() if comparison.difference > AGREEMENT]
    markdown.item(f"Among them, with controls over {AGREEMENT:.0%} apart", apart)
    markdown.item("Solved by the baseline alone", lost)
    print()
