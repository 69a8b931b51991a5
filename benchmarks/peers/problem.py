"""An optimal control problem, as CasADi expressions of one stage."""

from collections.abc import Sequence
from dataclasses import dataclass

import casadi as ca


@dataclass(frozen=True, eq=False)
class Constraint:
    lower: float
    value: ca.SX
    upper: float
    stages: range


@dataclass(frozen=True)
class System:
    """All of a problem or of a game, but who pays what."""

    horizon: int
    state: ca.SX
    control: ca.SX
    next_state: ca.SX
    constraints: Sequence[Constraint]
    start: Sequence[float]
    # The same controls at every stage.
    guess: Sequence[float]


@dataclass(frozen=True)
class Problem:
    system: System
    stage_cost: ca.SX
    terminal_cost: ca.SX


def runge_kutta(state: ca.SX, rate: ca.SX, dt: float) -> ca.SX:
    second = ca.substitute(rate, state, state + dt / 2 * rate)
    third = ca.substitute(rate, state, state + dt / 2 * second)
    fourth = ca.substitute(rate, state, state + dt * third)
    return state + dt / 6 * (rate + 2 * second + 2 * third + fourth)
