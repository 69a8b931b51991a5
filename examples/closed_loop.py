#!/usr/bin/env python3
"""Drives the merge through `host serve`, with noise, and swaps the model midway.

Each tick measures the cars, asks for a plan and applies its first controls. Halfway,
the cars are told to slow down and keep further apart. The exit code is 1 if a request
failed or two cars came closer than the noise explains.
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
from typing import Any

Reply = dict[str, Any]

STATES, CONTROLS = 4, 2  # of one car: x, y, heading, speed; rate of turn, acceleration
NOISE = 0.002  # the most that one tick disturbs a state
SUBSTEPS = 20  # the simulated cars are integrated more finely than the planner's
CAUTIOUS = {"separation": 0.17, "speeds": [0.8, 0.8, 0.8]}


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
    moved = []
    for car in range(len(state) // STATES):
        x, y, heading, speed = state[STATES * car : STATES * (car + 1)]
        turn, acceleration = controls[CONTROLS * car : CONTROLS * (car + 1)]
        for substep in range(SUBSTEPS):
            t = (substep + 0.5) * dt / SUBSTEPS
            distance = (speed + acceleration * t) * dt / SUBSTEPS
            x += distance * math.cos(heading + turn * t)
            y += distance * math.sin(heading + turn * t)
        moved += [x, y, heading + turn * dt, speed + acceleration * dt]
    return [value + random.uniform(-NOISE, NOISE) for value in moved]


def closest(state: list[float]) -> float:
    """The least distance between two cars' centres."""
    centres = [state[start : start + 2] for start in range(0, len(state), STATES)]
    return min(math.dist(a, b) for a, b in itertools.combinations(centres, 2))


def run(server: subprocess.Popen[str], ticks: int, deadline_ms: float) -> bool:
    """Closes the loop, reports on it, and says whether the cars kept apart."""
    game = ask(server, op="describe")
    state, params = game["x0"], game["params"]
    fields = ["status", "feasible", "controls"]
    # The first plan is made before the cars move, so it needs no deadline.
    plan = ask(server, op="solve", fields=fields)["controls"]
    latencies, gaps, converged = [], [], 0

    for tick in range(1, ticks + 1):
        state = drive(state, plan[0], params["dt"])
        gaps.append(closest(state))
        if tick == ticks // 2:
            generation = ask(server, op="load", set=CAUTIOUS)["generation"]
            print(f"tick {tick}: swapped to generation {generation}, with {CAUTIOUS}")
        started = time.perf_counter()
        reply = ask(server, op="solve", x0=state, advance=1, deadline_ms=deadline_ms, fields=fields)
        latencies.append(1e3 * (time.perf_counter() - started))
        converged += reply["status"] == "converged"
        # The rest of the last feasible plan is safer than a new one that is not.
        plan = reply["controls"] if reply["feasible"] else plan[1:] or plan

    median, worst = statistics.median(latencies), max(latencies)
    print(f"{converged} of {ticks} replans converged")
    print(f"latency: median {median:.2f} ms, worst {worst:.2f} ms")
    print(f"closest approach: {min(gaps):.4f}, planned {params['separation']} or more")
    # Each of two cars is disturbed along both axes.
    return bool(min(gaps) >= params["separation"] - 2 * math.sqrt(2) * NOISE)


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
    flags = ["--plugin", "driving", "--equilibrium", args.equilibrium]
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
