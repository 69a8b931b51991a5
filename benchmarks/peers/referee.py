"""Judges a peer's answer to a program beside Stagewise's answer to the game."""

import casadi as ca
import numpy as np
from contest import Array, controls
from server import BenchmarkError, Reply, Server, has_converged
from shooting import Program

# In each control, relative to its largest value. Each solver stops at its own barrier parameter,
# which moves the controls by some millionths.
AGREEMENT = 1e-4
# Relative to the largest unknown.
FEASIBILITY = 1e-7


class Referee:
    def __init__(self, program: Program, server: Server, result: Reply) -> None:
        self.program, self.server = program, server
        self.values: ca.Function = program.function("values", ["f", "g"])
        self.ours: Array | None = None
        if has_converged(result):
            self.ours = program.pack(np.array(result["states"]), controls(result))
            self.check_feasible(self.ours)

    def check_feasible(self, ours: Array) -> None:
        values = np.concatenate([ours, self.values(ours, [])[1].nonzeros()])
        lower, upper = np.vstack([self.program.bounds, self.program.limits]).T
        if not np.maximum(lower - values, values - upper).max() <= FEASIBILITY * abs(ours).max():
            raise BenchmarkError("our answer breaks the peers' dynamics or constraints")

    def judge(self, theirs: Array) -> str | None:
        """How the answer compares with ours, or None if it is no equilibrium to that accuracy."""
        if self.ours is not None:
            difference = distance(self.program.controls(self.ours), self.program.controls(theirs))
            if difference <= AGREEMENT:
                return f"same to {difference:.0e}"
        if not self.is_equilibrium(theirs):
            return None
        if self.ours is None:
            return "a minimum"
        our_cost, their_cost = (float(self.values(point, [])[0]) for point in (self.ours, theirs))
        return f"another minimum: {their_cost:.6g} for our {our_cost:.6g}"

    def is_equilibrium(self, theirs: Array) -> bool:
        """Whether Stagewise, begun there, converges there. `host verify` would refuse the point,
        because the peers relax their limits by 1e-8."""
        states, inputs = self.program.states(theirs), self.program.controls(theirs)
        guess = {"states": states.tolist(), "controls": inputs.tolist()}
        result = self.server.solve_cold("controls", guess=guess)
        return has_converged(result) and distance(controls(result), inputs) <= AGREEMENT


def distance(one: Array, other: Array) -> float:
    sizes = np.abs(one).max(axis=0)
    return float((np.abs(one - other) / np.where(sizes > 0, sizes, 1)).max())
