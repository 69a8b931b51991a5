"""`libstagewise` through ctypes, as `stagewise_planner.h` declares it."""

import ctypes as c
import json
import math
import os

import numpy as np

EQUILIBRIA = {"feedback": 0, "open-loop": 1}


class Options(c.Structure):
    _fields_ = (
        ("size", c.c_size_t),
        ("equilibrium", c.c_uint32),
        ("method", c.c_uint32),
        ("tolerance", c.c_double),
        ("max_iterations", c.c_size_t),
        ("barrier", c.c_double),
        ("accuracy", c.c_double),
        ("threads", c.c_size_t),
    )


class Matrix(c.Structure):
    _fields_ = (("values", c.POINTER(c.c_double)), ("rows", c.c_size_t), ("columns", c.c_size_t))

    def shaped_as(self, like):
        return np.reshape(self.values[: self.rows * self.columns], np.shape(like)).tolist()


class Result(c.Structure):
    """Its first fields."""

    _fields_ = (
        ("size", c.c_size_t),
        *((name, c.c_int32) for name in ("status", "is_feasible", "is_warm")),
        *((name, c.c_char_p) for name in ("status_name", "message", "cause")),
        *((name, c.c_size_t) for name in ("player", "stage", "constraint")),
        *(
            (name, Matrix)
            for name in ("states", "controls", "gains", "multipliers", "values", "costs")
        ),
    )


def doubles(values):
    flat = np.ravel(values)
    return (c.c_double * flat.size)(*flat), c.c_size_t(flat.size)


class Planner:
    def __init__(self, library, file, question):
        self.library, self.handle = c.CDLL(library), c.c_void_p()
        self.library.stagewise_last_error.restype = c.c_char_p
        options = Options(c.sizeof(Options), EQUILIBRIA[question["equilibrium"]])
        self.check(
            self.library.stagewise_planner_open_formulas(
                os.fsencode(file), None, c.byref(options), c.byref(self.handle)
            )
        )

    @staticmethod
    def can_ask(question):
        return list(question) == ["equilibrium"] and question["equilibrium"] in EQUILIBRIA

    def check(self, code):
        assert code == 0, self.library.stagewise_last_error()

    def call(self, name, *arguments):
        self.check(getattr(self.library, f"stagewise_planner_{name}")(self.handle, *arguments))

    def solve(self, scratch, x0, inputs, advance=0):
        """The result that it saves to `scratch`, with what it lends in place of the same fields."""
        for name, value in inputs.items():
            self.call("set_input", name.encode(), *doubles(value))
        lent = c.POINTER(Result)()
        self.call("solve", *doubles(x0), c.c_double(advance), c.c_double(math.inf), c.byref(lent))
        self.call("save", os.fsencode(scratch))
        answer, result = json.loads(scratch.read_text()), lent.contents
        for name in ("states", "controls", "gains", "costs"):
            answer[name] = getattr(result, name).shaped_as(answer[name])
        status = result.status_name.decode()
        return answer | {
            "status": status,
            "feasible": bool(result.is_feasible),
            "warm": bool(result.is_warm),
        }

    def close(self):
        self.library.stagewise_planner_close(self.handle)
