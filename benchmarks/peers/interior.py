"""Fatrop and IPOPT, the interior-point solvers that come with CasADi."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import casadi as ca
import numpy as np
from compiled import compiled
from server import BenchmarkError
from shooting import Program
from timing import timed

Settings: TypeAlias = Mapping[str, object]

# As for Stagewise.
MAX_ITERATIONS = 500
# Not a solver's option: the guessed states stay at the start, instead of following the dynamics.
HOLDS_START = "holds_start"
GUESSES: list[Settings] = [{}, {HOLDS_START: True}]
FIRST_BARRIERS: list[Settings] = [{"mu_init": mu} for mu in (1e-1, 1e-3, 1.0, 1e-2, 1e-4, 1e2)]
# Options that both solvers know by the same names.
REFINEMENTS: list[Settings] = [
    {"barrier_tol_factor": 1e3},
    {"mu_linear_decrease_factor": 0.05, "mu_superlinear_decrease_power": 1.8},
    {"bound_push": 0.2, "bound_frac": 0.2},
    {"max_soc": 0},
]
VALUES = {"nlp_f": ["f"], "nlp_g": ["g"], "nlp_jac_g": ["g", "jac:g:x"]}


@dataclass(frozen=True)
class Method:
    name: str
    # The functions that it asks for, with their outputs.
    functions: Mapping[str, Sequence[str]]
    # CasADi's options for it, and its own.
    interface: Settings
    fixed: Settings
    # Each of these is tried, and then each refinement on top of the fastest so far.
    starts: Sequence[Settings]
    refinements: Sequence[Settings]


FATROP = Method(
    "Fatrop",
    VALUES
    | {
        "nlp_grad_f": ["grad:f:x"],
        "nlp_hess_l": ["grad:gamma:x", "hess:gamma:x:x"],
        "nlp_grad": ["f", "g", "grad:gamma:x", "grad:gamma:p"],
    },
    {"structure_detection": "auto"},
    {},
    [{**barrier, **guess} for barrier in FIRST_BARRIERS for guess in GUESSES],
    [*REFINEMENTS, {"lam_max": 0.0}, {"linsol_it_ref": False}],
)

ADAPTIVE: list[Settings] = [
    {"mu_strategy": "adaptive", "mu_oracle": "probing"},
    {"mu_strategy": "adaptive", "mu_oracle": "loqo"},
    {"mu_strategy": "adaptive"},
]
# Linear solves without MUMPS' preparations, and without checks.
LEAN: Settings = {
    "fast_step_computation": "yes",
    "min_refinement_steps": 0,
    "mumps_permuting_scaling": 0,
    "mumps_scaling": 0,
}
IPOPT = Method(
    "IPOPT",
    VALUES | {"nlp_grad_f": ["f", "grad:f:x"], "nlp_hess_l": ["triu:hess:gamma:x:x"]},
    {"no_nlp_grad": True},
    {"sb": "yes", "mumps_mem_percent": 100, "mumps_pivot_order": 6},
    [{**barrier, **guess} for barrier in [*ADAPTIVE, *FIRST_BARRIERS] for guess in GUESSES],
    [
        LEAN,
        *REFINEMENTS,
        {"constr_mult_init_max": 0},
        {"bound_mult_init_method": "mu-based", "mu_init": 1e-3},
        {"mumps_pivot_order": 0},
        {"mumps_pivot_order": 2},
        {"nlp_scaling_method": "none"},
    ],
)


class Model:
    """A program with the functions that one method needs of it."""

    def __init__(self, program: Program, method: Method, is_compiled: bool) -> None:
        self.program, self.method = program, method
        self.oracle = program.function("nlp", ["f", "g"])
        self.functions = {}
        for name, outputs in method.functions.items():
            function = program.function(name, outputs)
            self.functions[name] = compiled(function) if is_compiled else function
            self.check(self.functions[name], outputs)

    def check(self, function: ca.Function, outputs: Sequence[str]) -> None:
        """A wrong derivative would slow the peer, so compare with CasADi's of the whole program."""
        inputs = [name.replace("_", ":") for name in function.name_in()]
        reference = self.oracle.factory("reference", inputs, outputs, {"gamma": ["f", "g"]})
        random = np.random.default_rng(0)
        point = [random.uniform(0, 0.1, function.nnz_in(name)) for name in function.name_in()]
        point[0] += self.program.guess(holds_start=True)
        results = zip(outputs, function.call(point), reference.call(point), strict=True)
        for name, ours, theirs in results:
            is_whole = ours.is_dense() or not name.startswith("grad")
            if not (is_whole and ca.norm_inf(ours - theirs) <= 1e-10 * ca.norm_inf(theirs)):
                raise BenchmarkError(f"`{name}` is wrong in {self.method.name}'s {function.name()}")


class Solver:
    """CasADi reads and writes its arrays in place, which saves converting its matrices."""

    def __init__(self, model: Model, settings: Settings) -> None:
        program, method, own = model.program, model.method, dict(settings)
        guess = program.guess(holds_start=bool(own.pop(HOLDS_START, False)))
        plugin = method.name.lower()
        options = {
            **method.interface,
            plugin: {"print_level": 0, "max_iter": MAX_ITERATIONS, **method.fixed, **own},
            "cache": model.functions,
            "equality": [bool(lower == upper) for lower, upper in program.limits],
            "calc_lam_p": False,
            "print_time": False,
            "show_eval_warnings": False,
        }
        self.function = ca.nlpsol("peer", plugin, model.oracle, options)
        self.buffer, self.solve = self.function.buffer()
        vectors = [guess, *program.bounds.T.copy(), *program.limits.T.copy()]
        self.inputs = dict(zip(["x0", "lbx", "ubx", "lbg", "ubg"], vectors, strict=True))
        for name, vector in self.inputs.items():
            self.buffer.set_arg(self.function.index_in(name), memoryview(vector))
        self.unknowns = np.zeros(guess.size)
        self.buffer.set_res(self.function.index_out("x"), memoryview(self.unknowns))

    def time(self) -> Sequence[float]:
        seconds = timed(self.solve)()
        return seconds if self.has_succeeded else [np.inf]

    @property
    def has_succeeded(self) -> bool:
        return bool(self.buffer.stats()["success"])

    @property
    def iterations(self) -> int:
        return int(self.buffer.stats()["iter_count"])
