"""Times the Python package: `python -P host/python/benchmark.py [PART]...`, on a quiet machine.

Each ratio is of the least times over interleaved rounds. `making` needs CasADi, SciPy and `gcc`.
"""

import resource
import sys
import tempfile
import time
from collections.abc import Callable
from contextlib import chdir
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import stagewise as sw

HERE = Path(__file__).resolve().parent
sys.path += [str(HERE / "examples"), str(HERE.parents[1] / "benchmarks/peers")]

import games  # noqa: E402


def race(title: str, first: Callable[[], Any], second: Callable[[], Any], rounds: int) -> None:
    least = [np.inf, np.inf]
    for _ in range(rounds):
        for i, work in enumerate((first, second)):
            began = time.perf_counter()
            work()
            least[i] = min(least[i], 1e3 * (time.perf_counter() - began))
    print(f"{title}: {least[0]:.3f} ms / {least[1]:.3f} ms = {least[0] / least[1]:.3f}")


def solving() -> None:
    shipped = {"owner-dog": games.owner_dog, "planar-robots": games.robots, "driving": games.merge}
    equilibria: list[Any] = ["open-loop", "feedback"]
    for name, written in shipped.items():
        for kind in equilibria:
            ours, theirs = (
                partial(game.solve, equilibrium=kind, estimate=False)
                for game in (written(), sw.load(name))
            )
            race(f"{name}, {kind}, in Python over the plugin", ours, theirs, 300)


def replanning() -> None:
    solver, ratios = sw.load("planar-robots").solver(equilibrium="open-loop"), []
    for _ in range(20):
        solver.reset()
        plan = solver.solve()
        for _ in range(30):
            x0, began = plan.states[1] + 1e-3, time.perf_counter()
            plan = solver.solve(x0=x0, advance=1)
            ratios.append((time.perf_counter() - began) / plan.seconds.solve)
    print(f"A warm replan of the robots, over the solver's own time: {np.median(ratios):.3f}")


def making() -> None:
    import robots

    def ours() -> None:
        games.robots().solver(equilibrium="open-loop")

    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        race("Making the robots, over CasADi compiled", ours, robots.StackedNewton, 1)
        robots.COMPILED.clear()
        race("Making the robots, over CasADi interpreted", ours, robots.StackedNewton, 20)


def studying() -> None:
    game = games.merge()
    starts = game.x0 + np.random.default_rng(0).uniform(-0.01, 0.01, (1000, len(game.x0)))
    one, two = (
        partial(sw.study, game, starts, workers=n, progress=False, equilibrium="open-loop")
        for n in (1, 2)
    )
    race("1,000 merges, on one thread over two", one, two, 5)


def memory() -> None:
    game, peaks = games.owner_dog(), []
    solver = game.solver()
    for _ in range(10):
        for i in range(5_000):
            for solve in (game.solve, solver.solve):
                assert solve(inputs={"care": 30 + i % 20}, estimate=False).states.size
        peaks.append(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)
    print(f"Peak memory after 10,000 solves and after 100,000: {peaks[0]} kB, {peaks[-1]} kB")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (memory, solving, replanning, studying, making)}
    for name in sys.argv[1:] or parts:
        parts[name]()
