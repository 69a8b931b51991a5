"""The merge in open loop, as one optimal control problem in CasADi.

Each driver's cost depends on its own car alone, and the drivers share the multipliers of the
constraints between them. So a minimum of the summed cost is an equilibrium.
"""

from collections.abc import Mapping
from itertools import combinations

import casadi as ca
import numpy as np
from contest import COMPILED, Array, Contest

HORIZON, DT = 20, 0.15
LANE, SPEED, HALF_WIDTH, SEPARATION = -0.05, 0.9, 0.09, 0.16
RAMP_ANGLE, RAMP_END, ROUNDING = np.pi / 12, 0.1, 0.01
START = np.ravel([[-0.8, LANE, 0, SPEED], [-1, LANE, 0, SPEED], [-0.9, -0.3, RAMP_ANGLE, 0.95]])
STATES, CONTROLS = 12, 6

# Each solver stops at its own barrier level, which moves the controls by some millionths.
AGREEMENT = 1e-4
# The fastest settings that were found for this game.
FATROP = {"print_level": 0, "tol": 1e-8, "mu_init": 1e-3}
IPOPT = {
    "print_level": 0,
    "tol": 1e-8,
    "sb": "yes",
    # Fewer iterations.
    "mu_init": 1e-3,
    "mu_strategy": "adaptive",
    "mu_oracle": "probing",
    "bound_mult_init_method": "mu-based",
    "constr_mult_init_max": 0,
    # Cheaper linear solves.
    "fast_step_computation": "yes",
    "min_refinement_steps": 0,
    "mumps_mem_percent": 100,
    "mumps_permuting_scaling": 0,
    "mumps_pivot_order": 6,
    "mumps_scaling": 0,
}


def step(state: ca.SX, control: ca.SX) -> ca.SX:
    def rate(state: ca.SX) -> ca.SX:
        cars = zip(ca.vertsplit(state, 4), ca.vertsplit(control, 2), strict=True)
        return ca.vertcat(
            *(ca.vertcat(car[3] * ca.cos(car[2]), car[3] * ca.sin(car[2]), u) for car, u in cars)
        )

    first = rate(state)
    second = rate(state + DT / 2 * first)
    third = rate(state + DT / 2 * second)
    fourth = rate(state + DT * third)
    return state + DT / 6 * (first + 2 * second + 2 * third + fourth)


def error(state: ca.SX) -> ca.SX:
    y, heading, speed = state[1::4], state[2::4], state[3::4]
    return (10 * ca.sumsqr(y - LANE) + ca.sumsqr(heading) + ca.sumsqr(speed - SPEED)) / 2


def stage_cost(state: ca.SX, control: ca.SX) -> ca.SX:
    return 0.1 * error(state) + 0.05 * ca.sumsqr(control)


def intrusions(state: ca.SX) -> ca.SX:
    """What must not be positive: for each pair of cars, then for each edge of the road."""
    x, y = state[0::4], state[1::4]
    pairs = combinations(ca.vertsplit(state, 4), 2)
    overlaps = [SEPARATION**2 - ca.sumsqr(one[:2] - other[:2]) for one, other in pairs]
    ramp = (RAMP_END - x + ca.sqrt((RAMP_END - x) ** 2 + ROUNDING**2)) / 2
    return ca.vertcat(*overlaps, y - HALF_WIDTH, -HALF_WIDTH - np.tan(RAMP_ANGLE) * ramp - y)


class MultipleShooting:
    """Each stage's unknowns are its controls and the next state. Single shooting is far slower."""

    def __init__(self, plugin: str, options: Mapping[str, object]) -> None:
        unknowns = ca.SX.sym("unknowns", CONTROLS + STATES, HORIZON)
        controls = ca.horzsplit(unknowns[:CONTROLS, :])
        states = [ca.SX(START), *ca.horzsplit(unknowns[CONTROLS:, :])]
        cost = error(states[-1]) + sum(map(stage_cost, states, controls))

        # Fatrop finds the stages by this order: a stage's dynamics, then its inequalities.
        rows: list[tuple[ca.SX, bool]] = []
        for stage, state in enumerate(states):
            if stage < HORIZON:
                rows.append((states[stage + 1] - step(state, controls[stage]), True))
            if stage > 0:
                rows.append((intrusions(state), False))
        is_equality = [equality for row, equality in rows for _ in range(row.numel())]

        program = {"x": ca.vec(unknowns), "f": cost, "g": ca.vertcat(*(row for row, _ in rows))}
        settings = {"equality": is_equality, "print_time": False, "oracle_options": {"cse": True}}
        self.solver = ca.nlpsol("merge", plugin, program, {**settings, **COMPILED, **options})
        self.guess = coast()
        self.lower = ca.DM(np.where(is_equality, 0, -np.inf))

    def __call__(self) -> Array:
        solution: Array = self.solver(x0=self.guess, lbg=self.lower, ubg=0)["x"].full()
        return solution.reshape(HORIZON, -1)[:, :CONTROLS]


def coast() -> ca.DM:
    """Zero controls, and the states that they lead to."""
    state, idle = ca.DM(START), ca.DM.zeros(CONTROLS)
    stages = []
    for _ in range(HORIZON):
        state = step(state, idle)
        stages += [idle, state]
    return ca.vertcat(*stages)


def contests() -> list[Contest]:
    flags = ["--plugin", "driving", "--set", "scenario=merge", "--equilibrium", "open-loop"]
    solvers = {
        "IPOPT": MultipleShooting("ipopt", {"ipopt": IPOPT}),
        "Fatrop": MultipleShooting("fatrop", {"fatrop": FATROP, "structure_detection": "auto"}),
    }
    return [
        Contest("Merge, open loop", f"CasADi, {name}", flags, solve, AGREEMENT)
        for name, solve in solvers.items()
    ]
