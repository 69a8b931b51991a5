#!/usr/bin/env python3
"""Drives two cars past a moving obstacle through `host serve`, with noise.

Each tick measures the cars, sends a new reference path and a new prediction of the
obstacle as inputs, and applies the first controls of the plan. The game is never rebuilt.
The exit code is 1 if a request failed, or a car came closer to the other or to the
obstacle than the noise explains.
"""

import argparse
import itertools
import json
import math
import random
import statistics
import subprocess
import sys
import time
from pathlib import Path
from typing import Any

Reply = dict[str, Any]

CARS = 2  # the state has every car's x, then their y, heading and speed
CONTROLS = 2  # of one car: rate of turn, acceleration
NOISE = 0.002  # the most that one tick disturbs a state
SUBSTEPS = 20  # the simulated cars are integrated more finely than the planner's
GAME = Path(__file__).with_name("obstacle.toml")


def ask(server: subprocess.Popen[str], **request: object) -> Reply:
    """Sends one request, and returns its reply."""
    assert server.stdin
    assert server.stdout
    print(json.dumps(request), file=server.stdin, flush=True)
    reply: Reply = json.loads(server.stdout.readline() or '{"error": "it has ended"}')
    if "error" in reply:
        sys.exit(f"the server failed: {reply['error']}")
    return reply


def drive(state: list[float], controls: list[float], dt: float) -> list[float]:
    """Stands in for the real cars: where they are one tick later."""
    moved = list(state)
    for car in range(CARS):
        x, y, heading, speed = state[car::CARS]
        turn, acceleration = controls[CONTROLS * car : CONTROLS * (car + 1)]
        for substep in range(SUBSTEPS):
            t = (substep + 0.5) * dt / SUBSTEPS
            distance = (speed + acceleration * t) * dt / SUBSTEPS
            x += distance * math.cos(heading + turn * t)
            y += distance * math.sin(heading + turn * t)
        moved[car::CARS] = [x, y, heading + turn * dt, speed + acceleration * dt]
    return [value + random.uniform(-NOISE, NOISE) for value in moved]


def reference(car: int, t: float) -> list[float]:
    """Stands in for a route planner: where a car should be at time `t`, on a winding road."""
    return [5 * t, 3 * car + 0.3 * math.sin(t)]


def obstacle(t: float) -> list[float]:
    """Stands in for a predictor: a cyclist who drifts into the first car's lane."""
    return [9 + t, -1.2 + 0.15 * t]


def closest(state: list[float], t: float) -> float:
    """The least distance between any two of the cars and the obstacle."""
    centres = [state[car::CARS][:2] for car in range(CARS)]
    return min(math.dist(a, b) for a, b in itertools.combinations([*centres, obstacle(t)], 2))


def run(server: subprocess.Popen[str], ticks: int, deadline_ms: float) -> bool:
    """Closes the loop, reports on it, and says whether everyone kept apart."""
    game = ask(server, op="describe")
    state, dt = game["x0"], game["params"]["dt"]
    clearance = game["params"]["define"]["clearance"]

    def replan(tick: int, **request: object) -> Reply:
        times = [(tick + stage) * dt for stage in range(game["horizon"] + 1)]
        inputs = {
            "path": [[reference(car, t) for t in times] for car in range(CARS)],
            "obstacle": [obstacle(t) for t in times],
        }
        fields = ["status", "feasible", "controls"]
        return ask(server, op="solve", x0=state, inputs=inputs, fields=fields, **request)

    # The first plan is made before the cars move, so it needs no deadline.
    plan = replan(0)["controls"]
    latencies, gaps, converged = [], [], 0
    for tick in range(1, ticks + 1):
        state = drive(state, plan[0], dt)
        gaps.append(closest(state, tick * dt))
        started = time.perf_counter()
        reply = replan(tick, advance=1, deadline_ms=deadline_ms)
        latencies.append(1e3 * (time.perf_counter() - started))
        converged += reply["status"] == "converged"
        # The rest of the last feasible plan is safer than a new one that is not.
        plan = reply["controls"] if reply["feasible"] else plan[1:] or plan

    median, worst = statistics.median(latencies), max(latencies)
    print(f"{converged} of {ticks} replans converged")
    print(f"latency: median {median:.2f} ms, worst {worst:.2f} ms")
    print(f"closest approach: {min(gaps):.4f}, planned {clearance} or more")
    # Each of two cars is disturbed along both axes.
    return bool(min(gaps) >= clearance - 2 * math.sqrt(2) * NOISE)


def main() -> int:
    """Starts the server, runs the loop, and returns the exit code."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--host", default="host", help="the Stagewise executable")
    parser.add_argument("--equilibrium", default="open-loop", help="or feedback")
    parser.add_argument("--ticks", type=int, default=40)
    parser.add_argument("--deadline-ms", type=float, default=50.0)
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()
    if args.ticks < 1:
        parser.error("--ticks must be 1 or more")

    random.seed(args.seed)
    flags = ["--plugin", "formula", "--params", str(GAME), "--equilibrium", args.equilibrium]
    pipe = subprocess.PIPE
    try:
        with subprocess.Popen(
            [args.host, "serve", *flags], stdin=pipe, stdout=pipe, text=True
        ) as server:
            return 0 if run(server, args.ticks, args.deadline_ms) else 1
    except OSError as error:
        sys.exit(f"cannot talk to `{args.host} serve`: {error}; see --host")


if __name__ == "__main__":
    sys.exit(main())
