"""Games of the corpus that have a potential, in open loop, as optimal control problems."""

import formula
import tuned
from catalogue import CORPUS, corpus_file
from contest import Contest
from potential import potential

GAMES = [
    "quad1",
    "quad2",
    "quad2-noguess",
    "quad2-decoupled",
    "weak-swing-up",
    "cross-soft",
    "cross-hard",
    "cartpole",
    "parallel-parking",
    "rocket-landing",
    "four-way-swap",
    "lane-change-gap",
    "truck-platoon",
    "carry-free",
    "double-pendulum-balance",
    "maglev-pair",
    "satellite-docking",
    "three-tanks",
]
ALSO_UNCOMPILED = {"quad2", "weak-swing-up"}


def contests(game: str, tunes: bool) -> list[Contest]:
    problem = potential(formula.read(corpus_file(game)))
    flags = [*CORPUS[game], "--equilibrium", "open-loop"]
    return [Contest(f"`{game}`", flags, tuned.peers(game, problem, tunes, game in ALSO_UNCOMPILED))]
