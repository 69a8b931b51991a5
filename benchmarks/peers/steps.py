"""Prints IPOPT's value and steps on formula files of one player, as lines of an `expected.toml`.

IPOPT has its default settings, and the problem by multiple shooting. It starts from the file's
guess, with the states that have none held at their start. Where a search is long, rounding alone
can change its count.
"""

import argparse
import ast
import math
import sys
from dataclasses import dataclass
from pathlib import Path

import casadi as ca
import formula
from formula import parse
from problem import runge_kutta
from server import BenchmarkError

KEYS = formula.KEYS | {
    "states": {"name", "start", "rate", "guess"},
    "players": formula.KEYS["players"] | {"running", "maximize"},
}
OPTIONS = {
    "print_time": False,
    "show_eval_warnings": False,
    "ipopt": {"print_level": 0, "sb": "yes"},
}


@dataclass(frozen=True)
class Scope(formula.Scope):
    """Reads `previous` of a control too, which needs no state in a program over all stages."""

    earlier: dict[str, ca.SX]

    def value(self, node: ast.expr) -> ca.SX:
        match node:
            case ast.Call(ast.Name("previous"), [ast.Name(name), first]) if name in self.earlier:
                return ca.if_else(self.values["k"] > 0, self.earlier[name], self.value(first))
        return super().value(node)


def solve(path: Path) -> tuple[float, int]:
    file = formula.load(path, KEYS)
    if len(file["players"]) != 1:
        raise BenchmarkError("it has not exactly one player")
    horizon, (player,) = file["horizon"], file["players"]
    states = {entry["name"]: ca.SX.sym(entry["name"]) for entry in file["states"]}
    controls, earlier = ({name: ca.SX.sym(name) for name in player["controls"]} for _ in range(2))
    given = {"pi": ca.SX(math.pi), "horizon": ca.SX(horizon), "k": ca.SX.sym("k")}
    scope = Scope(given | states | controls, file.get("define", {}), earlier)
    state, control, before = (ca.vertcat(*kind.values()) for kind in (states, controls, earlier))

    def column(*formulas: object) -> ca.SX:
        return ca.vertcat(*(scope.value(parse(text)) for text in formulas))

    start = column(*(entry["start"] for entry in file["states"]))
    x = ca.horzcat(start, ca.SX.sym("x", len(states), horizon))
    u = ca.SX.sym("u", len(controls), horizon)
    idle = ca.SX.zeros(len(controls))
    path_by_stage = [x, ca.horzcat(u, idle), ca.horzcat(idle, u), ca.SX(range(horizon + 1)).T]

    def along(value: ca.SX) -> ca.SX:
        """A column for each of stages 0 to T."""
        at_stage = ca.Function("at_stage", [state, control, before, given["k"]], [ca.cse(value)])
        return at_stage(*path_by_stage)

    accrued = ca.SX.sym("accrued")
    rates = column(*(entry["rate"] for entry in file["states"]), player.get("running", 0))
    step = runge_kutta(ca.vertcat(state, accrued), rates, scope.number(file["dt"]))
    step = along(ca.substitute(step, accrued, ca.SX(0)))[:, :-1]
    stage, terminal = (along(column(player.get(key, 0))) for key in ("stage", "terminal"))
    objective = ca.sum2(step[-1, :] + stage[:, :-1]) + terminal[-1]

    # Rows are in stage order. An inequality on one unknown is a bound.
    unknowns = ca.vec(ca.vertcat(u, x[:, 1:]))
    bounds = {unknown.name(): (-math.inf, math.inf) for unknown in unknowns.elements()}
    constraints = [scope.constraint(entry, control, horizon) for entry in file["constraints"]]
    values = along(ca.vertcat(ca.SX(0, 1), *(constraint.value for constraint in constraints)))
    rows = []
    for k in range(horizon + 1):
        if k < horizon:
            rows += [(0.0, defect, 0.0) for defect in (x[:, k + 1] - step[:-1, k]).elements()]
        for constraint, value in zip(constraints, values[:, k].elements(), strict=True):
            if k not in constraint.stages:
                continue
            if value.is_symbolic() and constraint.lower < constraint.upper:
                low, high = bounds[value.name()]
                bounds[value.name()] = max(low, constraint.lower), min(high, constraint.upper)
            else:
                rows.append((constraint.lower, value, constraint.upper))
    lbx, ubx = zip(*bounds.values(), strict=True)
    lbg, held, ubg = zip(*rows, strict=True)

    state_guess = column(*(entry.get("guess", entry["name"]) for entry in file["states"]))
    state_guess = ca.substitute(state_guess, state, start)
    control_guess = column(*player.get("guess", [0] * len(controls)))
    control_guess = ca.substitute(control_guess, state, state_guess)
    guess = ca.evalf(ca.vertcat(along(control_guess)[:, :-1], along(state_guess)[:, 1:]))

    sign = -1 if player.get("maximize") else 1
    program = {"x": unknowns, "f": sign * objective, "g": ca.vertcat(*held)}
    solver = ca.nlpsol("steps", "ipopt", program, OPTIONS)
    optimum = solver(x0=ca.vec(guess), lbx=lbx, ubx=ubx, lbg=lbg, ubg=ubg)
    stats = solver.stats()
    if not stats["success"]:
        raise BenchmarkError(f"{stats['return_status']} after {stats['iter_count']} steps")
    return sign * float(optimum["f"]), stats["iter_count"]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("games", nargs="+", type=Path, help="formula files, or folders of them")
    has_failed = False
    for given in parser.parse_args().games:
        for path in sorted(given.glob("*.toml")) if given.is_dir() else [given]:
            if path.name == "expected.toml":
                continue
            try:
                value, steps = solve(path)
                print(f"{path.stem} = {{ value = {value:#.9g}, ipopt_steps = {steps} }}")
            except (BenchmarkError, OSError) as error:
                print(f"# {path.stem}: {error}")
                has_failed = True
    return int(has_failed)


if __name__ == "__main__":
    sys.exit(main())
