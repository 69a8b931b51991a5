"""Finds a method's fastest settings for one problem, among those that give an equilibrium."""

import math
from dataclasses import dataclass

from interior import Model, Settings, Solver
from referee import Referee
from timing import Effort, least_times

# A tighter one is used only if the answer is not yet accurate.
TOLERANCES = (1e-8, 1e-10, 1e-12)
# Settings are given up at this many times the iterations of the fastest so far.
PATIENCE = 1.5
DUEL = Effort(rounds=10, seconds=0.3)
# A gain smaller than this may be noise, and is not worth a departure from the defaults.
LEAST_GAIN = 1.02


@dataclass(frozen=True)
class Candidate:
    settings: Settings
    solver: Solver


def fastest_settings(model: Model, referee: Referee) -> Settings | None:
    best: Candidate | None = None
    for settings in model.method.starts:
        best = challenge(best, settings, model, referee)
    for refinement in model.method.refinements:
        best = challenge(best, {**(best.settings if best else {}), **refinement}, model, referee)
    return best.settings if best else None


def challenge(
    best: Candidate | None, settings: Settings, model: Model, referee: Referee
) -> Candidate | None:
    limit = {"max_iter": math.ceil(PATIENCE * best.solver.iterations) + 1} if best else {}
    for tolerance in TOLERANCES:
        settings = {**settings, "tol": tolerance}
        solver = Solver(model, {**settings, **limit})
        solver.solve()
        if not solver.has_succeeded:
            break
        if referee.judge(solver.unknowns):
            is_best = best is None or outruns(solver, best.solver)
            return Candidate(settings, solver) if is_best else best
    return best


def outruns(challenger: Solver, holder: Solver) -> bool:
    challengers, holders = least_times([challenger.time, holder.time], DUEL)
    return LEAST_GAIN * challengers < holders
