"""Times Stagewise beside its peers, on the same problems, and prints a Markdown table.

The solvers take turns, and each one's least time counts. Answers that differ end the run.
"""

import argparse
import os
import platform
import subprocess
import sys
from contextlib import chdir
from importlib.metadata import version
from pathlib import Path
from tempfile import TemporaryDirectory

import duopoly
import merge
import robots
from contest import Contest, Outcome, hold
from server import BenchmarkError

GAMES = {"robots": robots.contests, "merge": merge.contests, "duopoly": duopoly.contests}
PACKAGES = ["CasADi", "SciPy", "NumPy", "QuantEcon"]
HEADER = """\
| Work | Peer | Peer (ms) | Stagewise (ms) | Ratio | Answers differ by |
|---|---|--:|--:|--:|--:|"""


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="benchmarks/peers/run", description=__doc__)
    parser.add_argument(
        "--binaries",
        type=lambda folder: Path(folder).resolve(),
        default=Path(__file__).resolve().parents[2] / "target" / "release",
        metavar="FOLDER",
        help="where `host` and the games are (default: target/release)",
    )
    parser.add_argument(
        "--rounds", type=int, default=100, help="each solver's turns (default: %(default)s)"
    )
    parser.add_argument(
        "--game", choices=GAMES, action="append", help="only this game; may be repeated"
    )
    arguments = parser.parse_args()
    if arguments.rounds < 1:
        parser.error("--rounds must be at least 1")
    if not os.access(arguments.binaries / "host", os.X_OK):
        parser.error(
            f"there is no `host` in {arguments.binaries}: run `cargo build --release`, "
            "or name another folder with --binaries"
        )
    return arguments


def row(contest: Contest, outcome: Outcome) -> str:
    theirs, ours = 1e3 * outcome.peer_seconds, 1e3 * outcome.our_seconds
    figures = f"{theirs:.3g} | {ours:.3g} | {theirs / ours:.1f} | {outcome.difference:.0e}"
    return f"| {contest.work} | {contest.peer} | {figures} |"


def versions(binaries: Path) -> str:
    ours = subprocess.check_output([binaries / "host", "--version"], text=True).split()[-1]
    packages = ", ".join(f"{name} {version(name)}" for name in PACKAGES)
    return f"Stagewise {ours}; Python {platform.python_version()}, {packages}."


def main() -> None:
    arguments = parse_arguments()
    print(HEADER, flush=True)
    # CasADi compiles in the current folder.
    with TemporaryDirectory() as scratch, chdir(scratch):
        for game in arguments.game or GAMES:
            for contest in GAMES[game]():
                print(row(contest, hold(contest, arguments.binaries, arguments.rounds)), flush=True)
    print(f"\n{versions(arguments.binaries)}")


if __name__ == "__main__":
    try:
        main()
    except BenchmarkError as error:
        sys.exit(f"error: {error}")
