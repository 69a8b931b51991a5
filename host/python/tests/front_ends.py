"""One question about one game, put to each front end.

A question is a dict of Python's keywords, and a call one of a `serve` request's keys. An answer is
the result's JSON, or `REFUSED`.
"""

import json
import subprocess
import sys
from contextlib import closing
from functools import cached_property

import numpy as np
from c_planner import REFUSED, Planner

import stagewise as sw

SUFFIX = ".dylib" if sys.platform == "darwin" else ".so"
# The exit codes of `host verify`.
VERDICTS = {0: "passes", 1: "fails", 2: "refuses"}


def stripped_plugin(host, folder):
    """The formula plugin without its debugging information, which each process would copy."""
    name = "libformula" + SUFFIX
    subprocess.run(["strip", "-S", "-o", folder / name, host.with_name(name)], check=True)
    return folder / name


def flags(question):
    return [
        f"--{name.replace('_', '-')}" + ("" if value is True else f"={value}")
        for name, value in question.items()
    ]


def call_flags(call):
    inputs = [f"--input={name}={value}" for name, value in call["inputs"].items()]
    return ["--x0=" + ",".join(map(str, call["x0"])), *inputs]


def answer_of(solve):
    try:
        result = solve()
    except sw.InputError:
        return REFUSED
    return result.to_dict() | {"warm": result.warm}


def verdict_of(verify):
    try:
        return "passes" if verify().converged else "fails"
    except sw.InputError:
        return "refuses"


class Case:
    def __init__(self, drawn, name, question, host, plugin, folder):
        self.drawn, self.name, self.question = drawn, name, question
        self.host, self.plugin, self.folder = host, plugin, folder
        self.file, self.saved = folder / "game.json", folder / "result.json"
        self.file.write_text(json.dumps(drawn.file))
        self.game = sw.load(self.file)
        # Not the file's own start and inputs, so that a front end which forgets them is found out.
        self.call = {
            "x0": (self.game.x0 + 0.05).tolist(),
            "inputs": {name: 1.05 * x for name, x in drawn.file.get("inputs", {}).items()},
        }

    def run(self, command, *arguments, lines=()):
        done = subprocess.run(
            [self.host, command, f"--plugin={self.plugin}", *arguments],
            input="".join(json.dumps(line) + "\n" for line in lines),
            capture_output=True,
            text=True,
            timeout=120,
            check=False,
        )
        assert done.returncode in (0, 1, 2), done.stderr
        return done

    def ask(self, command, *arguments, lines=()):
        arguments = f"--params={self.file}", *flags(self.question), *arguments
        done = self.run(command, *arguments, lines=lines)
        if done.returncode == 2:
            return [REFUSED] * max(len(lines), 1)
        replies = map(json.loads, done.stdout.splitlines())
        return [reply if reply.get("ok", True) else REFUSED for reply in replies]

    @cached_property
    def answer(self):
        """The executable's, which it also writes to `saved`."""
        return self.ask("solve", "--json", f"--output={self.saved}", *call_flags(self.call))[0]

    @cached_property
    def cycles(self):
        """The cold call, then a disturbed step, half a step under other inputs, and a jump."""
        if self.answer is REFUSED:
            return [self.call]
        states, inputs = np.array(self.answer["states"]), self.call["inputs"]
        other = {name: 0.9 * value for name, value in inputs.items()}
        steps = [(states[1] + 0.01, inputs, 1), (states[2], other, 0.5), (states[2] + 6, other, 1)]
        return [self.call, *({"x0": x.tolist(), "inputs": i, "advance": a} for x, i, a in steps)]

    @cached_property
    def replies_in_c(self):
        return self.c(self.cycles)

    @cached_property
    def replans(self):
        """Those for `serve` and Python, whose callers add a failed solve's advance to the next."""
        calls, owed = [], 0
        for call, reply in zip(self.cycles, self.replies_in_c, strict=True):
            calls.append({**call, "advance": call["advance"] + owed} if owed else call)
            has_failed = reply["status"] not in {"converged", "approximate", "refused"}
            owed = calls[-1].get("advance", 0) if has_failed else 0
        return calls

    @cached_property
    def replies(self):
        """To those, from each front end that replans."""
        planners = {"serve": self.serve, "game.solver": self.solver}
        replies = {who: plan(self.replans) for who, plan in planners.items()}
        return replies | {"C": self.replies_in_c}

    def solve(self, **changes):
        """Python's result, of which nothing has been read yet."""
        return self.game.solve(**{"estimate": False, **self.question, **self.call, **changes})

    def batch(self, calls):
        return self.ask("batch", "--cases=-", "--jobs=1", lines=calls)

    def serve(self, calls):
        return self.ask("serve", lines=[{"op": "solve", **call} for call in calls])

    def solver(self, calls):
        try:
            solver = self.game.solver(**self.question)
        except sw.InputError:
            return [REFUSED] * len(calls)
        return [answer_of(lambda call=call: solver.solve(**call)) for call in calls]

    def planner(self):
        return closing(Planner(self.host.with_name("libstagewise" + SUFFIX), self.file))

    def c(self, calls):
        with self.planner() as planner:
            if not planner.takes(self.question):
                return [REFUSED] * len(calls)
            return [planner.solve(**call) for call in calls]

    def verify_result(self):
        """Each front end's verdict on the answer, with nothing said beside it."""
        with self.planner() as planner:
            assert planner.takes(self.question) and planner.solve(**self.call)
            in_c = planner.verify()
        return {
            "C": in_c,
            "host verify": VERDICTS[self.run("verify", f"--solution={self.saved}").returncode],
            "game.verify(file)": verdict_of(lambda: self.game.verify(self.saved)),
            "result.verify": verdict_of(lambda: self.solve().verify()),
        }

    def verify_controls(self, controls):
        """The same on controls and constants alone, in the question's kind of equilibrium."""
        kind, path = {"equilibrium": self.question["equilibrium"]}, self.folder / "controls.json"
        chosen = {"constants": self.answer.get("constants", {})}
        path.write_text(json.dumps({"controls": controls} | chosen))
        given = f"--params={self.file}", f"--solution={path}", *flags(kind), *call_flags(self.call)
        return {
            "host verify": VERDICTS[self.run("verify", *given).returncode],
            "game.verify": verdict_of(
                lambda: self.game.verify(controls, **chosen, **kind, **self.call)
            ),
        }
