"""Times Stagewise beside its peers, on the same problems, and prints a Markdown table.

The solvers take turns, and each one's least time counts. Answers that differ end the run.
"""

import argparse
import os
import platform
import subprocess
import sys
from collections.abc import Iterable
from contextlib import chdir
from importlib.metadata import version
from pathlib import Path
from tempfile import TemporaryDirectory

import baseline
import duopoly
import merge
import robots
from builds import Builds
from catalogue import CORPUS, EQUILIBRIA, ROOT, SHIPPED
from contest import Contest, Outcome, hold
from server import BenchmarkError
from timing import LEAST_ROUNDS, Effort

GAMES = {"robots": robots.contests, "merge": merge.contests, "duopoly": duopoly.contests}
PARTS = {"shipped": SHIPPED, "corpus": CORPUS}
SECONDS = {"peers": 2.0, "shipped": 0.7, "corpus": 0.15}
PACKAGES = ["CasADi", "SciPy", "NumPy", "QuantEcon"]
HEADER = """\
| Work | Peer | Peer (ms) | Stagewise (ms) | Ratio | Answers differ by |
|---|---|--:|--:|--:|--:|"""


def build(folder: str) -> Path:
    if not os.access(Path(folder) / "host", os.X_OK):
        raise argparse.ArgumentTypeError(
            f"there is no `host` in {folder}: run `cargo build --release`, or name another folder"
        )
    return Path(folder).resolve()


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="benchmarks/peers/run", description=__doc__)
    parser.add_argument(
        "--binaries",
        type=build,
        default=str(ROOT / "target" / "release"),
        metavar="FOLDER",
        help="where the `host` under test and its games are (default: target/release)",
    )
    parser.add_argument("--game", action="append", help="only this game; may be repeated")
    parser.add_argument(
        "--rounds", type=int, default=100, help="each solver's most turns (default: %(default)s)"
    )
    parser.add_argument(
        "--seconds",
        type=float,
        help=f"the time for a row's turns, of which there are {LEAST_ROUNDS} at least "
        f"(default: {', '.join(f'{time} for {part}' for part, time in SECONDS.items())})",
    )
    other = parser.add_argument_group("against another build, instead of the peers")
    other.add_argument(
        "--baseline", type=build, metavar="FOLDER", help="where its `host` and games are"
    )
    other.add_argument("--part", choices=PARTS, help="only these games")
    other.add_argument("--equilibrium", choices=EQUILIBRIA, help="only this equilibrium")
    other.add_argument(
        "--own-barriers",
        action="store_true",
        help="let each build stop at its default barrier, instead of both at the baseline's",
    )
    arguments = parser.parse_args()
    if arguments.rounds < 1:
        parser.error("--rounds must be at least 1")
    if arguments.baseline:
        known = [game for part in chosen(PARTS, arguments.part) for game in PARTS[part]]
    elif arguments.part or arguments.equilibrium or arguments.own_barriers:
        parser.error("--part, --equilibrium and --own-barriers need --baseline")
    else:
        known = list(GAMES)
    for game in arguments.game or []:
        if game not in known:
            parser.error(f"there is no game `{game}`: choose from {', '.join(known)}")
    return arguments


def chosen(choices: Iterable[str], only: str | None) -> list[str]:
    return [only] if only else list(choices)


def effort(arguments: argparse.Namespace, part: str) -> Effort:
    seconds = SECONDS[part] if arguments.seconds is None else arguments.seconds
    return Effort(arguments.rounds, seconds)


def row(contest: Contest, outcome: Outcome) -> str:
    theirs, ours = 1e3 * outcome.peer_seconds, 1e3 * outcome.our_seconds
    figures = f"{theirs:.3g} | {ours:.3g} | {theirs / ours:.1f} | {outcome.difference:.0e}"
    return f"| {contest.work} | {contest.peer} | {figures} |"


def versions(binaries: Path) -> str:
    ours = subprocess.check_output([binaries / "host", "--version"], text=True).split()[-1]
    packages = ", ".join(f"{name} {version(name)}" for name in PACKAGES)
    return f"Stagewise {ours}; Python {platform.python_version()}, {packages}."


def against_peers(arguments: argparse.Namespace) -> None:
    print(HEADER, flush=True)
    # CasADi compiles in the current folder.
    with TemporaryDirectory() as scratch, chdir(scratch):
        for game in arguments.game or GAMES:
            for contest in GAMES[game]():
                outcome = hold(contest, arguments.binaries, effort(arguments, "peers"))
                print(row(contest, outcome), flush=True)
    print(f"\n{versions(arguments.binaries)}")


def against_baseline(arguments: argparse.Namespace) -> None:
    both = Builds(arguments.baseline, arguments.binaries, not arguments.own_barriers)
    equilibria = chosen(EQUILIBRIA, arguments.equilibrium)
    for part in chosen(PARTS, arguments.part):
        games = [game for game in PARTS[part] if not arguments.game or game in arguments.game]
        if games and part == "shipped":
            baseline.shipped(both, games, equilibria, effort(arguments, part))
        elif games:
            for equilibrium in equilibria:
                baseline.corpus(both, games, equilibrium, effort(arguments, part))


def main() -> None:
    arguments = parse_arguments()
    (against_baseline if arguments.baseline else against_peers)(arguments)


if __name__ == "__main__":
    try:
        main()
    except BenchmarkError as error:
        sys.exit(f"error: {error}")
