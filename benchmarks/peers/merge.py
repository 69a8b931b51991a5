"""The merge in open loop, as one optimal control problem in CasADi.

Each driver's cost depends on its own car alone, and the drivers share the multipliers of the
constraints between them. So a minimum of the summed cost is an equilibrium.
"""

from itertools import combinations

import casadi as ca
import numpy as np
import tuned
from catalogue import SHIPPED
from contest import Contest
from problem import Constraint, Problem, System, runge_kutta

HORIZON, DT = 20, 0.15
LANE, SPEED, HALF_WIDTH, SEPARATION = -0.05, 0.9, 0.09, 0.16
RAMP_ANGLE, RAMP_END, ROUNDING = np.pi / 12, 0.1, 0.01
START = np.ravel([[-0.8, LANE, 0, SPEED], [-1, LANE, 0, SPEED], [-0.9, -0.3, RAMP_ANGLE, 0.95]])
STATES, CONTROLS = 12, 6


def rate(state: ca.SX, control: ca.SX) -> ca.SX:
    cars = zip(ca.vertsplit(state, 4), ca.vertsplit(control, 2), strict=True)
    return ca.vertcat(
        *(ca.vertcat(car[3] * ca.cos(car[2]), car[3] * ca.sin(car[2]), u) for car, u in cars)
    )


def error(state: ca.SX) -> ca.SX:
    y, heading, speed = state[1::4], state[2::4], state[3::4]
    return (10 * ca.sumsqr(y - LANE) + ca.sumsqr(heading) + ca.sumsqr(speed - SPEED)) / 2


def stage_cost(state: ca.SX, control: ca.SX) -> ca.SX:
    return 0.1 * error(state) + 0.05 * ca.sumsqr(control)


def constraints(state: ca.SX) -> list[Constraint]:
    """For each pair of cars, then for each edge of the road."""
    x, y, stages = state[0::4], state[1::4], range(1, HORIZON + 1)
    pairs = combinations(ca.vertsplit(state, 4), 2)
    gaps = [ca.sumsqr(one[:2] - other[:2]) for one, other in pairs]
    ramp = (RAMP_END - x + ca.sqrt((RAMP_END - x) ** 2 + ROUNDING**2)) / 2
    heights = ca.vertsplit(y + np.tan(RAMP_ANGLE) * ramp)
    return [
        *(Constraint(SEPARATION**2, gap, np.inf, stages) for gap in gaps),
        *(Constraint(-np.inf, own, HALF_WIDTH, stages) for own in ca.vertsplit(y)),
        *(Constraint(-HALF_WIDTH, height, np.inf, stages) for height in heights),
    ]


def contests(tunes: bool) -> list[Contest]:
    state, control = ca.SX.sym("state", STATES), ca.SX.sym("control", CONTROLS)
    reached = runge_kutta(state, rate(state, control), DT)
    guess = [0.0] * CONTROLS
    system = System(HORIZON, state, control, reached, constraints(state), START.tolist(), guess)
    peers = tuned.peers("merge", Problem(system, stage_cost(state, control), error(state)), tunes)
    return [Contest("Merge, open loop", [*SHIPPED["merge"], "--equilibrium", "open-loop"], peers)]
