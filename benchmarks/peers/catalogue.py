"""The games that Stagewise ships or tests itself on, as flags for `host`."""

import tomllib
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
EQUILIBRIA = ("open-loop", "feedback")


def formula(file: Path) -> list[str]:
    return ["--plugin", "formula", "--params", str(file)]


def corpus_file(name: str) -> Path:
    return ROOT / "tests" / "corpus" / f"{name}.toml"


SHIPPED = {
    "owner-dog": ["--plugin", "owner-dog"],
    "robots": ["--plugin", "planar-robots"],
    "duopoly": formula(ROOT / "examples" / "duopoly.toml"),
    "merge": ["--plugin", "driving", "--set", "scenario=merge"],
    "intersection": ["--plugin", "driving", "--set", "scenario=intersection"],
}
CORPUS = {
    name: formula(corpus_file(name)) for name in tomllib.loads(corpus_file("expected").read_text())
}
