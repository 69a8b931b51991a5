"""The planar robots in open loop, by Newton's method on all players' stacked conditions.

CasADi differentiates and SuperLU factors. The unknowns are in stage order, so the matrix is banded
as it stands. A robot steers only its own position, so it needs costates for that alone.
"""

import casadi as ca
import numpy as np
from catalogue import SHIPPED
from contest import Array, Contest, agreeing
from scipy.sparse import csc_array
from scipy.sparse.linalg import splu
from server import BenchmarkError

HORIZON, DT = 119, 0.04
ALPHA, BETA, RADIUS, MIN_GAP = 10.0, 3.0, 0.25, 0.01
STARTS = np.array([[1.96, 0.24], [-0.72, 1.39], [-0.49, -2.0]])
GOALS = np.array([[-1.0, 0.0], [0.5, -0.866], [0.5, 0.866]])
PUSH = 0.5
ROBOTS, SIZE = len(STARTS), STARTS.size

TOLERANCE = 1e-8
MAX_ITERATIONS = 50
# The damping of the first steps; the rest have none. Bolder schedules fall into another
# equilibrium, and none that was tried takes fewer steps.
DAMPING = (10.0, 4.0, 1.0)
# A narrow band gains nothing from reordering, from supernodes, or from pivoting without need.
FACTORING = {"permc_spec": "NATURAL", "panel_size": 1, "relax": 1, "diag_pivot_thresh": 0.01}
# CasADi's options for compiling a function to machine code, instead of interpreting it. The files
# stay in the current folder.
COMPILED = {
    "jit": True,
    "jit_cleanup": False,
    "compiler": "shell",
    "jit_options": {"flags": ["-O2", "-march=native"], "cleanup": False},
}


def positions(state: ca.SX) -> list[ca.SX]:
    return list(ca.vertsplit(state, 2))


def own_gradients(state: ca.SX) -> ca.SX:
    """The gradient of each robot's cost of a state, by its own position."""
    gradients = []
    for n, own in enumerate(positions(state)):
        cost = ALPHA * (1 - ca.exp(-ca.sumsqr(own - GOALS[n])))
        for other in positions(state)[:n] + positions(state)[n + 1 :]:
            gap = ca.fmax(ca.norm_2(own - other) - 2 * RADIUS, MIN_GAP)
            cost -= BETA * ca.log(1 - ca.exp(-gap))
        gradients.append(ca.gradient(cost, own))
    return ca.vertcat(*gradients)


def push_pull(state: ca.SX) -> ca.SX:
    controls = []
    for n, own in enumerate(positions(state)):
        offsets = [own - other for i, other in enumerate(positions(state)) if i != n]
        controls.append(GOALS[n] - own + PUSH * sum(e / ca.norm_2(e) ** 3 for e in offsets))
    return ca.vertcat(*controls)


def stage_conditions(gradients: ca.Function) -> ca.Function:
    """One stage's conditions, and their damped Jacobian by that stage's own unknowns."""
    own, damping = ca.SX.sym("own", 3 * SIZE), ca.SX.sym("damping")
    earlier_state, later_costate = ca.SX.sym("earlier", SIZE), ca.SX.sym("later", SIZE)
    control, state, costate = ca.vertsplit(own, SIZE)
    conditions = ca.vertcat(
        2 * control + DT * (1 - ca.tanh(control) ** 2) * costate,
        state - earlier_state - DT * ca.tanh(control),
        costate - later_costate - gradients(state),
    )
    block = ca.jacobian(conditions, own)
    block[:SIZE, :SIZE] += damping * ca.SX.eye(SIZE)
    arguments = [own, earlier_state, later_costate, damping]
    return ca.Function("stage", arguments, [conditions, block], {"cse": True})


def stacked_conditions(stage: ca.Function) -> ca.Function:
    unknowns, damping = ca.MX.sym("unknowns", 3 * SIZE, HORIZON), ca.MX.sym("damping")
    _, states, costates = ca.vertsplit(unknowns, SIZE)
    earlier = ca.horzcat(ca.DM(STARTS.ravel()), states[:, :-1])
    later = ca.horzcat(costates[:, 1:], ca.DM.zeros(SIZE))
    conditions, blocks = stage.map(HORIZON)(unknowns, earlier, later, damping)
    # Stages are linked only by subtracting their neighbours' states and costates.
    neighbours = ca.vec(ca.vertcat(ca.MX(SIZE, HORIZON), earlier, later))
    links = ca.evalf(ca.jacobian(neighbours, unknowns))
    jacobian = ca.diagcat(*ca.horzsplit(blocks, 3 * SIZE)) - links
    return ca.Function("stacked", [unknowns, damping], [conditions, jacobian], COMPILED)


def roll_out(policy: ca.Function, gradients: ca.Function) -> Array:
    stages = np.zeros((HORIZON, 3, SIZE))
    state = STARTS.ravel()
    for stage in stages:
        stage[0] = policy(state).nonzeros()
        stage[1] = state = state + DT * np.tanh(stage[0])
        stage[2] = gradients(state).nonzeros()
    stages[::-1, 2] = np.cumsum(stages[::-1, 2], axis=0)
    return stages.ravel()


class StackedNewton:
    """Each stage's unknowns are its controls, the next state, and that state's costates."""

    def __init__(self) -> None:
        state = ca.SX.sym("state", SIZE)
        gradients = ca.Function("gradients", [state], [own_gradients(state)])
        system = stacked_conditions(stage_conditions(gradients))
        self.guess = roll_out(ca.Function("policy", [state], [push_pull(state)]), gradients)
        self.unknowns, self.damping = self.guess.copy(), np.zeros(1)
        self.conditions = np.zeros(self.guess.size)
        starts, rows = (np.array(part, np.int32) for part in system.sparsity_out(1).get_ccs())
        self.jacobian = csc_array((np.zeros(len(rows)), rows, starts))
        # CasADi reads and writes these arrays in place, which saves converting its matrices.
        self.buffer, self.evaluate = system.buffer()
        for index, argument in enumerate([self.unknowns, self.damping]):
            self.buffer.set_arg(index, memoryview(argument))
        for index, result in enumerate([self.conditions, self.jacobian.data]):
            self.buffer.set_res(index, memoryview(result))

    def __call__(self) -> Array:
        self.unknowns[:] = self.guess
        for iteration in range(MAX_ITERATIONS):
            self.damping[0] = DAMPING[iteration] if iteration < len(DAMPING) else 0.0
            self.evaluate()
            if np.abs(self.conditions).max() <= TOLERANCE:
                return self.unknowns.reshape(HORIZON, -1)[:, :SIZE].copy()
            factors = splu(self.jacobian, **FACTORING)
            self.unknowns -= factors.solve(self.conditions)
        raise BenchmarkError("Newton's method on the robots' stacked conditions did not converge")


def contests() -> list[Contest]:
    flags = [*SHIPPED["robots"], "--equilibrium", "open-loop"]
    peer = "CasADi, Newton's method, SciPy's `splu`"
    return [Contest("Robots, open loop", flags, [agreeing(peer, StackedNewton(), 1e-6)])]
