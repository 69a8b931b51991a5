"""Tables of Stagewise beside its peers. A ratio is the peer's time over Stagewise's."""

import math
import platform
from collections.abc import Callable, Sequence
from contextlib import chdir
from functools import partial
from importlib.metadata import version
from pathlib import Path
from tempfile import TemporaryDirectory

import chart
import corpus
import duopoly
import markdown
import merge
import profiles
import robots
from contest import Contest, Outcome, hold
from server import Host
from timing import Effort

# Each is told whether to tune its peers afresh.
GAMES: dict[str, Callable[[bool], Sequence[Contest]]] = {
    "robots": lambda _: robots.contests(),
    "merge": merge.contests,
    "duopoly": lambda _: duopoly.contests(),
    **{game: partial(corpus.contests, game) for game in corpus.GAMES},
}
PACKAGES = ["CasADi", "SciPy", "NumPy", "QuantEcon"]
COLUMNS = ["Peer (ms)", "Stagewise (ms)", "Ratio", "Iterations", "Our steps", "The peer's answer"]


def report(
    binaries: Path, games: Sequence[str], effort: Effort, image: Path | None, tunes: bool
) -> None:
    markdown.header(["Work", "Peer"], COLUMNS)
    profiled = []
    # CasADi compiles the robots in the current folder.
    with TemporaryDirectory() as scratch, chdir(scratch):
        for game in games:
            for contest in GAMES[game](tunes):
                ours, *peers = outcomes = hold(contest, binaries, effort)
                for peer in peers:
                    markdown.row(contest.work, peer.entry.name, *figures(peer, ours))
                if game in corpus.GAMES:
                    profiled.append({each.entry.name: each.seconds for each in outcomes})
    if profiled:
        print()
        ratios = profiles.profile(profiled)
        profiles.tabulate(ratios)
        if image:
            image.write_text(chart.svg(ratios))
    packages = ", ".join(f"{name} {version(name)}" for name in PACKAGES)
    release = Host(binaries, []).version()
    print(f"\nStagewise {release}; Python {platform.python_version()}, {packages}.")


def figures(peer: Outcome, ours: Outcome) -> list[str]:
    times = peer.seconds, ours.seconds
    return [
        *(markdown.milliseconds(time) if math.isfinite(time) else "failed" for time in times),
        f"{peer.seconds / ours.seconds:.1f}" if all(map(math.isfinite, times)) else "",
        *(str(each.entry.iterations or "") for each in (peer, ours)),
        peer.entry.answer,
    ]
