"""`libstagewise` through ctypes, as `stagewise_planner.h` declares it."""

import ctypes as c
import json
import math
import os

import numpy as np

REFUSED = {"status": "refused"}
BAD_ARGUMENT = 1


class Matrix(c.Structure):
    _fields_ = (("values", c.POINTER(c.c_double)), ("rows", c.c_size_t), ("columns", c.c_size_t))

    def shaped_as(self, like):
        """As JSON has it, which is null for a number that is not finite."""
        values = np.reshape(self.values[: self.rows * self.columns], np.shape(like))
        return np.where(np.isfinite(values), values, None).tolist()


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
    def __init__(self, library, file):
        self.library, self.handle = c.CDLL(library), c.c_void_p()
        self.library.stagewise_last_error.restype = c.c_char_p
        self.check(
            self.library.stagewise_planner_open_formulas(
                os.fsencode(file), None, None, c.byref(self.handle)
            )
        )

    def takes(self, question):
        """Sets each option by its name, and says whether all were accepted."""
        set_option = self.library.stagewise_planner_set_option
        return not any(
            set_option(self.handle, name.encode(), json.dumps(value).encode())
            for name, value in question.items()
        )

    def verify(self):
        status = c.c_int32()
        if self.library.stagewise_planner_verify(self.handle, c.byref(status), None):
            return "refuses"
        return "fails" if status.value else "passes"

    def check(self, code):
        assert code == 0, self.library.stagewise_last_error()

    def call(self, name, *arguments):
        self.check(getattr(self.library, f"stagewise_planner_{name}")(self.handle, *arguments))

    def solve(self, x0, inputs, advance=0):
        """The result as JSON, with what it lends in place of the same fields."""
        for name, value in inputs.items():
            self.call("set_input", name.encode(), *doubles(value))
        lent = c.POINTER(Result)()
        arguments = *doubles(x0), c.c_double(advance), c.c_double(math.inf), c.byref(lent)
        if (code := self.library.stagewise_planner_solve(self.handle, *arguments)) == BAD_ARGUMENT:
            return REFUSED
        self.check(code)
        self.call("json", None, c.byref(text := c.c_char_p()))
        answer, result = json.loads(text.value), lent.contents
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
