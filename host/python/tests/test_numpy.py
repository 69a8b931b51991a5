"""The tracer against NumPy itself: it gives the same value, or raises `TraceError`."""

import functools
import inspect
import itertools
import operator
import os
import warnings

import numpy as np
import numpy_programs
import pytest
import scipy.sparse
import scipy.special

import stagewise as sw
from stagewise._trace import dispatch, elementwise
from stagewise._trace.evaluate import evaluate
from stagewise._trace.symbol import lift

SEED = int(os.environ.get("PROPERTY_SEED", "0"))
PROGRAMS = 120
STAGE = 2
DATA = {
    "x": np.array([0.7, -1.3, 2.5]),
    "y": np.array([0.4, 0.9, -0.2]),
    "m": np.array([[2, 0.3, -0.4], [0.1, 1.5, 0.6], [-0.7, 0.2, 3]]),
}
# Operands of each shape and type. `n` is whole, and `c` is fixed.
OPERANDS = ["x", "m", "m.T", "x[0]", "k", "n", "x > 0", "m > 0.2", "m[None] * y[:2, None, None]"]
PAIRS = [
    *(
        "x, y",
        "m, x",
        "x, m",
        "m, m.T",
        "c, x",
        "x, c",
        "x, 2",
        "0.3, y",
        "n, 2",
        "n, n + 1",
        "k, 1",
    ),
    *("n, x", "x > 0, y > 0", "m > 0.2, x > 0", "x > 0, 2", "x > 0, y", "x[0], y[1]"),
]
FIRST_ARGUMENTS = [
    *OPERANDS,
    *PAIRS,
    *("m, 1", "m, -2", "m, 0, 1", "m, (1, 9)", "x, (2, 3)"),
    *("m, [0, 2]", "x, [0, 2], y[0]", "m, 1, x", "x > 0, x, y", "x, y[2], 1", "x, c, y", "x, y, 4"),
    *("m, c > 1, 5", "c > 1, m", "'ij,j', m, x"),
    *("'ii', m", "m, np.eye(3, dtype=int), 1", "m, np.eye(3, dtype=int), 7, 1", "np.cumsum, 0, m"),
    *("x, y, m", "x, 3", "m, 3", "m[None], 3", "m, int"),
]
# NumPy looks for symbols within a list only for the functions that join arrays.
JOINING = ("block", "choose", "concatenate", "linalg.multi_dot", "select", "stack")
LISTS = [
    "[x, y]",
    "[m, m > 1, m.T]",
    "[x > 0, y > 0]",
    "[n, c]",
    "[1, 0, 1], [x, y]",
    "[c > 1, y > 0], [x, y]",
]
# What is tried for a parameter, by its name.
SETTINGS = {
    **dict.fromkeys(["axis", "axisa", "axisb", "axisc", "axis1"], ("0", "-1", "None", "(1, 0)")),
    **dict.fromkeys(["k", "offset", "n", "ddof", "correction", "decimals", "m"], ("1", "-1", "2")),
    **dict.fromkeys(["prepend", "append", "to_end", "to_begin", "left", "right"], ("y[0]", "4")),
    **dict.fromkeys(["initial", "default", "min", "max", "a_max", "dx", "base"], ("y[0]", "2")),
    **dict.fromkeys(["rtol", "atol", "period", "mean", "constant_values"], ("0.5", "y[1]")),
    **dict.fromkeys(["num", "N", "edge_order", "axis2", "start"], ("0", "1", "2")),
    "axes": ("(1, 0)", "1", "0"),
    "casting": ("'unsafe'", "'no'"),
    "dtype": ("float", "int", "bool", "np.float32", "np.uint8"),
    "indexing": ("'ij'",),
    "mode": ("'wrap'", "'clip'", "'same'", "'full'", "'edge'", "'mean'", "'linear_ramp'"),
    "ord": ("0", "1", "-1", "2", "3", "np.inf", "-np.inf", "'fro'", "'nuc'"),
    "order": ("'C'", "'F'", "'A'", "'K'"),
    "out": ("y", "m", "m[1]", "n"),
    "shape": ("(2, 3)",),
    "weights": ("y", "c"),
    "where": ("y > 0", "c > 1"),
    "x": ("y", "c"),
}
OPERATORS = "add sub mul truediv floordiv mod pow matmul and_ or_ xor lshift rshift lt le eq ne ge"
FLAGS = ("True", "False")
REDUCING = ["out", "dtype", "axis", "keepdims", "initial", "where"]


@pytest.fixture(autouse=True)
def quiet():
    with warnings.catch_warnings(action="ignore"):
        yield


def flattened(value):
    if isinstance(value, list | tuple):
        return [part for item in value for part in flattened(item)]
    return [] if value is None else [value]


class Bench:
    """Makes a call on numbers and on symbols, and compares its result and its operands after it."""

    def __init__(self):
        self.game = sw.Game(STAGE)
        self.symbols = {name: self.game.state(name, value) for name, value in DATA.items()}
        self.agreed, self.wrong = [], []

    def outcome(self, function, arguments, arrays, k):
        own = {name: array.copy() for name, array in arrays.items()}
        own |= {"n": k * np.array([1, 0, 2]) + 1, "c": np.array([1.0, 2, 4])}
        result = eval(f"f({arguments})", {"f": function, "np": np, "k": k, **own})
        return [*flattened(result), *own.values()]

    def value(self, found):
        symbol = lift(self.game._graph, found)
        table = evaluate(symbol, STAGE, lambda x: eval(x, {"k": np.arange(STAGE + 1.0), **DATA}))
        return table[STAGE] if table.ndim > symbol.ndim else table

    def compare(self, function, arguments):
        """Whether both gave a value."""
        try:
            expected = self.outcome(function, arguments, DATA, np.int64(STAGE))
            is_finite = all(np.isfinite(x).all() for x in expected)
        except Exception:
            return False
        try:
            found = self.outcome(function, arguments, self.symbols, self.game.k)
        except Exception as error:
            if isinstance(error, sw.InputError) or numpy_programs.is_refusal(error):
                return False
            raise
        for want, got in zip(expected, found, strict=True) if is_finite else ():
            kind = np.dtype(lift(self.game._graph, got).element).kind
            if (np.shape(got), kind) != (np.shape(want), np.asarray(want).dtype.kind) or (
                not np.allclose(self.value(got), want, 1e-10, 1e-12)
            ):
                got = f"{self.value(got).tolist()} of kind {kind}"
                self.wrong.append(f"({arguments}) gives {got} for {np.asarray(want).tolist()}")
        self.agreed.append(arguments)
        return True

    def sweep(self, function, firsts, keywords, positional=()):
        """Each keyword alone, by name and in its position, and some in twos."""
        working = [first for first in firsts if self.compare(function, first)]
        settings = [(key, x) for key in keywords for x in SETTINGS.get(key, FLAGS)]
        pairs = [pair for pair in itertools.combinations(settings, 2) if pair[0][0] != pair[1][0]]
        for i, first in enumerate(working):
            for key, x in settings[(i + SEED) % 4 :: 4] if i > 1 else settings:
                self.compare(function, f"{first}, {key}={x}")
            for pair in pairs[(i + SEED) % 64 :: 64]:
                self.compare(function, ", ".join([first, *(f"{key}={x}" for key, x in pair)]))
            given = len(eval(f"({first},)", {"np": np, "k": 1, "n": 1, "c": DATA["x"], **DATA}))
            for key, default in positional[given:]:
                for x in SETTINGS.get(key, FLAGS)[:2]:
                    self.compare(function, f"{first}, {x}")
                first += f", {default!r}".replace("<no value>", "np._NoValue")


def resolve(name):
    homes = np, np.lib.stride_tricks, np.polynomial.polynomial, scipy.special
    for home in homes:
        try:
            return operator.attrgetter(name)(home)
        except AttributeError:
            continue
    return None


FUNCTIONS = sorted(
    dispatch.HANDLERS.keys() - {*dispatch.CREATORS.split(), "empty_like", "result_type"}
)
UFUNCS = sorted([*elementwise.RULES.keys() - {"clip"}, "matmul", "vecdot", "matvec", "vecmat"])


@pytest.mark.parametrize("name", [x for x in FUNCTIONS if type(resolve(x)) is type(np.sum)])
def test_a_function_honours_or_refuses_each_parameter(name):
    function, bench = resolve(name), Bench()
    try:
        parameters = inspect.signature(function).parameters.values()
    except ValueError:
        parameters = []  # Older versions describe no function that is written in C.
    optional = [x.name for x in parameters if x.default is not x.empty]
    more = ["out", "dtype", "constant_values", "where"] * any(
        x.kind is x.VAR_KEYWORD for x in parameters
    )
    positional = [(x.name, x.default) for x in parameters if x.kind <= x.POSITIONAL_OR_KEYWORD]
    bench.sweep(
        function, FIRST_ARGUMENTS + LISTS * (name.endswith(JOINING)), optional + more, positional
    )
    assert not bench.wrong, bench.wrong[0]
    assert bench.agreed


@pytest.mark.parametrize("name", [x for x in UFUNCS if resolve(x)])
def test_a_ufunc_honours_or_refuses_each_keyword(name):
    ufunc, bench = resolve(name), Bench()
    # On plain numbers, `where` corrupts memory in some of SciPy's.
    keywords = ["out", "dtype", "casting", "order"] + ["where"] * hasattr(np, name)
    bench.sweep(ufunc, PAIRS if ufunc.nin == 2 else OPERANDS, keywords)
    if ufunc.nin == 2 and not ufunc.signature and hasattr(np, name):
        bench.sweep(ufunc.reduce, ["m", "n", "m > 0.2", "x[:1]", "x[:0]"], REDUCING)
        bench.sweep(ufunc.accumulate, ["m", "n", "m > 0.2"], ["axis", "dtype"])
        bench.sweep(ufunc.outer, PAIRS, [])
        bench.sweep(ufunc.at, ["x, [0, 0, 2], y", "m, (1, 2), 3", "n, [1], 2"], [])
    assert not bench.wrong, bench.wrong[0]
    assert bench.agreed


@pytest.mark.parametrize("ufunc", [np.power, np.arctan2])
def test_a_reduction_that_depends_on_the_processor_is_refused(ufunc):
    bench = Bench()
    with pytest.raises(sw.TraceError, match=r"depends on the processor; write functools\.reduce"):
        ufunc.reduce(bench.symbols["y"])
    assert bench.compare(functools.partial(functools.reduce, ufunc), "abs(y)")
    assert not bench.wrong


@pytest.mark.parametrize(
    "name",
    OPERATORS.split(),
)
def test_an_operator_is_numpys_also_in_place(name):
    bench = Bench()
    for spelling in (name, f"i{name.strip('_')}"):
        if hasattr(operator, spelling):
            bench.sweep(getattr(operator, spelling), PAIRS, [])
    assert not bench.wrong, bench.wrong[0]
    assert bench.agreed


def test_each_attribute_of_an_array_agrees_or_is_refused():
    bench = Bench()
    for name in dir(np.ndarray):
        if name.startswith("_") or name in ("dump", "tofile", "dtype", "flat"):
            continue

        def use(array, *arguments, name=name, **keywords):
            member = getattr(array, name)
            return member(*arguments, **keywords) if callable(member) else member

        firsts = ["m", "m.T", "n", "m > 0.2", "x[0]", "m, 1", "m, 0, 1", "m, x", "m, [0, 2]"]
        bench.sweep(
            use, [*firsts, "m, int", "m, bool", "m, 9"], ["axis", "order", "keepdims", "min"]
        )
    assert not bench.wrong, bench.wrong[0]
    assert len(bench.agreed) > 300


def test_the_rest_of_numpy_is_refused():
    bench, refused = Bench(), 0
    for home in (np, np.linalg, np.fft, np.emath, scipy.special):
        for function in (getattr(home, name) for name in dir(home) if not name.startswith("_")):
            if isinstance(function, np.ufunc) and function.__name__ not in [*UFUNCS, "divmod"]:
                with pytest.raises(sw.TraceError, match="cannot be applied"):
                    function(*[bench.symbols["m"]] * function.nin)
            elif (
                type(function) is type(np.sum) and dispatch._name(function) not in dispatch.HANDLERS
            ):
                with pytest.raises(sw.TraceError, match="cannot be applied"):
                    bench.symbols["m"].__array_function__(function, (), (bench.symbols["m"],), {})
                refused += 1
    assert refused > 100


def test_drawn_programs_agree():
    counts, wrong = numpy_programs.compare(range(SEED * PROGRAMS, (SEED + 1) * PROGRAMS))
    assert not wrong, wrong[0]
    assert counts["agrees"] > 0.8 * PROGRAMS
