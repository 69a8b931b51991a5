"""An optimal control problem as one nonlinear program, by multiple shooting.

The unknowns are in stage order: u0, x1, u1, ..., xT. So are the rows, each stage's dynamics before
its constraints, which is how Fatrop finds the stages. Single shooting is far slower.

Each kind of stage is differentiated once, entry by entry, and the program's derivatives only
join the stages' nonzeros. That is as fast as expanding the whole horizon, and quick to compile.
"""

from collections.abc import Sequence
from functools import cache, partial
from itertools import accumulate

import casadi as ca
import numpy as np
from contest import Array
from problem import Constraint, Problem


class Stage:
    """The first stage has no unknown state, and the last has no controls and no dynamics."""

    def __init__(
        self, problem: Problem, is_first: bool, is_last: bool, constraints: Sequence[Constraint]
    ) -> None:
        system, nothing = problem.system, ca.SX(0, 1)
        state = nothing if is_first else system.state
        unknowns = ca.vertcat(state, nothing if is_last else system.control)
        self.states = state.numel()

        self.bounds = np.tile([-np.inf, np.inf], (unknowns.numel(), 1))
        values, limits = [], []
        for constraint in constraints:
            bounded = ca.which_depends(constraint.value, unknowns, 1, False)
            if constraint.value.is_symbolic() and constraint.lower < constraint.upper:
                lower, upper = self.bounds[bounded][0]
                self.bounds[bounded] = max(lower, constraint.lower), min(upper, constraint.upper)
            else:
                values.append(constraint.value)
                limits.append([constraint.lower, constraint.upper])

        cost = problem.terminal_cost if is_last else problem.stage_cost
        reached = nothing if is_last else system.next_state
        rows = ca.vertcat(-reached, *values)
        if is_first:
            cost, rows = ca.substitute([cost, rows], [system.state], [ca.SX(system.start)])
        self.limits = np.reshape([[0, 0]] * reached.numel() + limits, (-1, 2))

        # The stage's state also appears in the dynamics of the stage before.
        touched = ca.vertcat(state, rows)
        following, weight = ca.SX.sym("following", reached.numel()), ca.SX.sym("weight")
        multipliers = ca.SX.sym("multipliers", touched.numel())
        hessian, gradient = ca.hessian(weight * cost + ca.dot(multipliers, touched), unknowns)
        self.inputs = [unknowns, following, weight, multipliers]
        self.outputs = {
            "f": cost,
            "g": rows + ca.vertcat(following, ca.SX.zeros(len(values))),
            "grad:f:x": ca.densify(ca.gradient(cost, unknowns)),
            "jac:g:x": ca.jacobian(touched, unknowns),
            "grad:gamma:x": ca.densify(gradient),
            "grad:gamma:p": nothing,
            "hess:gamma:x:x": hessian,
            "triu:hess:gamma:x:x": ca.triu(hessian),
        }

    def function(self, outputs: Sequence[str]) -> ca.Function:
        nonzeros = [ca.vertcat(ca.SX(0, 1), *self.outputs[name].nonzeros()) for name in outputs]
        return ca.Function("stage", self.inputs, nonzeros, {"cse": True})


class Program:
    def __init__(self, problem: Problem) -> None:
        self.system = system = problem.system
        kind = cache(partial(Stage, problem))
        self.stages = [
            kind(k == 0, k == system.horizon, tuple(c for c in system.constraints if k in c.stages))
            for k in range(system.horizon + 1)
        ]
        # A lower and an upper one for each unknown, and for each row.
        self.bounds = np.vstack([stage.bounds for stage in self.stages])
        self.limits = np.vstack([stage.limits for stage in self.stages])

    def function(self, name: str, outputs: Sequence[str]) -> ca.Function:
        """One of those that a solver asks for, with the outputs named in CasADi's notation."""
        inputs = {"x": ca.MX.sym("x", len(self.bounds)), "p": ca.MX.sym("p", 0)}
        weight, multipliers = ca.MX.sym("lam_f"), ca.MX.sym("lam_g", len(self.limits))
        has_multipliers = any("gamma" in output for output in outputs)
        if has_multipliers:
            inputs |= {"lam_f": weight, "lam_g": multipliers}

        functions = {stage: stage.function(outputs) for stage in dict.fromkeys(self.stages)}
        unknowns = split(inputs["x"], [len(stage.bounds) for stage in self.stages])
        prices = split(multipliers, [len(stage.limits) for stage in self.stages])
        pieces = []
        for k, stage in enumerate(self.stages):
            _, following, _, touched = (ca.MX(*symbol.shape) for symbol in stage.inputs)
            if following.numel():
                following = unknowns[k + 1][: following.numel()]
            if has_multipliers:
                touched = ca.vertcat(prices[k - 1][: stage.states, 0], prices[k])
            arguments = [unknowns[k], following, weight if has_multipliers else 0, touched]
            pieces.append(functions[stage].call(arguments))

        results = [
            self.join(output, ca.densify(ca.vertcat(*nonzeros)))
            for output, nonzeros in zip(outputs, zip(*pieces, strict=True), strict=True)
        ]
        names = [output.replace(":", "_") for output in outputs]
        return ca.Function(name, list(inputs.values()), results, list(inputs), names)

    def join(self, output: str, nonzeros: ca.MX) -> ca.MX:
        blocks = [stage.outputs[output].sparsity() for stage in self.stages]
        if "hess" in output:
            return ca.sparsity_cast(nonzeros, ca.diagcat(*blocks))
        if "jac" in output:
            return ca.sparsity_cast(nonzeros, self.staircase(blocks))
        return ca.sum1(nonzeros) if output == "f" else nonzeros

    def staircase(self, blocks: Sequence[ca.Sparsity]) -> ca.Sparsity:
        """Where the stages' Jacobians lie. Each begins in the dynamics of the stage before."""
        columns, earlier, own = [], 0, 0
        for stage, block in zip(self.stages, blocks, strict=True):
            rows = [*range(earlier, earlier + stage.states), *range(own, own + len(stage.limits))]
            columns.append(ca.Sparsity(block))
            columns[-1].enlargeRows(len(self.limits), rows)
            earlier, own = own, own + len(stage.limits)
        return ca.horzcat(*columns)

    def guess(self, holds_start: bool) -> Array:
        """The guessed controls, with the states that they lead to or else the start throughout."""
        system = self.system
        step = ca.Function("step", [system.state, system.control], [system.next_state])
        controls, states = [system.guess] * system.horizon, [system.start]
        for control in controls:
            states.append(states[-1] if holds_start else step(states[-1], control).nonzeros())
        return self.pack(np.array(states), np.array(controls))

    @staticmethod
    def pack(states: Array, controls: Array) -> Array:
        return np.hstack([controls, states[1:]]).ravel()

    def controls(self, unknowns: Array) -> Array:
        return unknowns.reshape(self.system.horizon, -1)[:, : len(self.system.guess)]

    def states(self, unknowns: Array) -> Array:
        later = unknowns.reshape(self.system.horizon, -1)[:, len(self.system.guess) :]
        return np.vstack([self.system.start, later])


def split(vector: ca.MX, sizes: Sequence[int]) -> list[ca.MX]:
    return list(ca.vertsplit(vector, [0, *accumulate(sizes)]))
