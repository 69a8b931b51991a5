"""Times Stagewise beside its peers, or beside another build, and prints Markdown tables.

The solvers take turns on the same problems, and each one's least time counts.
"""

import argparse
import os
import sys
from collections.abc import Iterable
from pathlib import Path

import baseline
import corpus
import standings
from builds import Builds
from catalogue import CORPUS, EQUILIBRIA, ROOT, SHIPPED
from server import BenchmarkError
from timing import LEAST_ROUNDS, Effort

PARTS = {"shipped": SHIPPED, "corpus": CORPUS}
SECONDS = {"peers": 2.0, "shipped": 0.7, "corpus": 0.15}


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
    peers = parser.add_argument_group("against the peers")
    peers.add_argument(
        "--profile",
        type=lambda file: Path(file).resolve(),
        metavar="FILE",
        help="draw the performance profile over the corpus games, as SVG",
    )
    peers.add_argument(
        "--tune",
        action="store_true",
        help="seek the fastest settings of Fatrop and IPOPT afresh, and write settings.json",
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
    if arguments.baseline and (arguments.profile or arguments.tune):
        parser.error("--profile and --tune do not go with --baseline")
    if arguments.profile and not os.access(arguments.profile.parent, os.W_OK):
        parser.error(f"--profile cannot write in {arguments.profile.parent}")
    if arguments.profile and set(arguments.game or corpus.GAMES).isdisjoint(corpus.GAMES):
        parser.error("--profile needs a game of the corpus")
    if arguments.baseline:
        known = [game for part in chosen(PARTS, arguments.part) for game in PARTS[part]]
    elif arguments.part or arguments.equilibrium or arguments.own_barriers:
        parser.error("--part, --equilibrium and --own-barriers need --baseline")
    else:
        known = list(standings.GAMES)
    for game in arguments.game or []:
        if game not in known:
            parser.error(f"there is no game `{game}`: choose from {', '.join(known)}")
    return arguments


def chosen(choices: Iterable[str], only: str | None) -> list[str]:
    return [only] if only else list(choices)


def effort(arguments: argparse.Namespace, part: str) -> Effort:
    seconds = SECONDS[part] if arguments.seconds is None else arguments.seconds
    return Effort(arguments.rounds, seconds)


def against_peers(arguments: argparse.Namespace) -> None:
    games, turns = arguments.game or list(standings.GAMES), effort(arguments, "peers")
    standings.report(arguments.binaries, games, turns, arguments.profile, arguments.tune)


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
