"""The potential of a game: one cost, whose constrained minima are open-loop equilibria."""

from collections.abc import Iterable, Mapping

import casadi as ca
import numpy as np
from formula import Game
from problem import Problem
from server import BenchmarkError

# Paths of a few stages already hold every product of derivatives that longer ones do.
STAGES = 6
SAMPLES = 3
AGREEMENT = 1e-9


def potential(game: Game) -> Problem:
    """The sum of the costs, in which a term that several players pay counts once."""
    problem = Problem(
        game.system,
        total(player.stage for player in game.players),
        total(player.terminal for player in game.players),
    )
    check(game, problem)
    return problem


def total(costs: Iterable[Mapping[str, ca.SX]]) -> ca.SX:
    return sum({text: term for cost in costs for text, term in cost.items()}.values(), ca.SX(0))


def check(game: Game, problem: Problem) -> None:
    """By its own controls, each player's cost must have the gradient of the potential, and the
    constraints that it does not answer for must have none. Random paths test that."""
    system = game.system
    controls = ca.SX.sym("controls", system.control.numel(), STAGES)
    variables = ca.vertcat(system.state, system.control)
    state, points = ca.SX(system.start), []
    for control in ca.horzsplit(controls):
        points.append(ca.vertcat(state, control))
        state = ca.substitute(system.next_state, variables, points[-1])

    def along_path(stage: ca.SX, terminal: ca.SX) -> ca.SX:
        stages = sum(ca.substitute(stage, variables, point) for point in points)
        return stages + ca.substitute(terminal, system.state, state)

    random = np.random.default_rng(0)
    whole = along_path(problem.stage_cost, problem.terminal_cost)
    for player in game.players:
        cost = along_path(total([player.stage]), total([player.terminal]))
        others = [c.value for c in system.constraints if c not in player.constraints]
        unheeded = along_path(ca.vertcat(ca.SX(0, 1), *others), ca.SX(0))
        own = ca.vertcat(*(ca.substitute(player.controls, variables, point) for point in points))
        slopes = ca.Function(
            "slopes", [controls], [ca.jacobian(part, own) for part in (cost, whole, unheeded)]
        )
        for _ in range(SAMPLES):
            sample = system.guess + random.uniform(-0.1, 0.1, controls.T.shape)
            of_cost, of_potential, of_unheeded = (slope.full() for slope in slopes(sample.T))
            if not np.allclose(of_cost, of_potential, rtol=AGREEMENT, atol=0):
                raise BenchmarkError(f"the summed costs are no potential for `{player.name}`")
            if of_unheeded.any():
                raise BenchmarkError(f"`{player.name}` moves a constraint that is not its own")
