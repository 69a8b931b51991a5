"""CasADi's functions on symbols.

CasADi is given one of its own symbols for each of our nodes. The expressions that it makes of them
are then replayed, instruction by instruction.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from .._errors import TraceError
from .functions import erf
from .graph import Graph
from .symbol import Scalar, Symbol, graph_of, lift

# By the name of CasADi's `OP_` constant.
INSTRUCTIONS: dict[str, Callable[..., Any]] = {
    **{name.upper(): getattr(np, name) for name in ["exp", "log", "log1p", "expm1", "sqrt"]},
    **{name.upper(): getattr(np, name) for name in ["sin", "cos", "tan", "sinh", "cosh", "tanh"]},
    **{f"A{name.upper()}": getattr(np, f"arc{name}") for name in ["sin", "cos", "tan", "tan2"]},
    **{f"A{name.upper()}": getattr(np, f"arc{name}") for name in ["sinh", "cosh", "tanh"]},
    **{name.upper(): getattr(np, name) for name in ["floor", "ceil", "sign", "copysign", "hypot"]},
    **{name.upper(): getattr(np, name) for name in ["fabs", "fmin", "fmax", "fmod"]},
    "ASSIGN": np.positive,
    "ADD": np.add,
    "SUB": np.subtract,
    "MUL": np.multiply,
    "DIV": np.divide,
    "NEG": np.negative,
    "INV": np.reciprocal,
    "SQ": np.square,
    "POW": np.power,
    "CONSTPOW": np.power,
    "LT": np.less,
    "LE": np.less_equal,
    "EQ": np.equal,
    "NE": np.not_equal,
    "NOT": np.logical_not,
    "AND": np.logical_and,
    "OR": np.logical_or,
    "ERF": erf,
    "TWICE": lambda x: 2 * x,
    "REMAINDER": lambda a, b: a - b * np.rint(a / b),
    "IF_ELSE_ZERO": lambda condition, x: np.where(condition, x, 0),
}
CALL = "an interpolant or another call"


def call(function: Any, *arguments: Any, **named: Any) -> Any:
    """Calls a CasADi `Function` on symbols and numbers.

    It returns what the function does, one value, a tuple or a dict, but as symbols. A column comes
    back as a vector, and a single element as a scalar.
    """
    graph = graph_of([*arguments, *named.values()])
    if graph is None:
        raise TraceError("none of the arguments is a symbol, so call the function itself")
    try:
        results = function(
            *(stand_in(lift(graph, value)) for value in arguments),
            **{name: stand_in(lift(graph, value)) for name, value in named.items()},
        )
    except RuntimeError as error:
        if "eval_sx" in str(error):
            # Before 3.7, CasADi cannot even write such a call down.
            raise _beyond_formulas(CALL) from error
        raise TraceError(f"CasADi could not apply `{function.name()}`: {error}") from error
    if isinstance(results, dict):
        return {name: replay(graph, value) for name, value in results.items()}
    if isinstance(results, list | tuple):
        return tuple(replay(graph, value) for value in results)
    return replay(graph, results)


def stand_in(symbol: Symbol) -> Any:
    """A CasADi `SX` for `symbol`."""
    import casadi

    if symbol.ndim > 2:
        raise TraceError(f"CasADi has only matrices, and this has the shape {symbol.shape}")
    graph = symbol.graph

    def element(node: int) -> Any:
        if (value := graph.value(node)) is not None:
            return casadi.SX(value)
        if node not in graph.stand_ins:
            graph.stand_ins[node] = casadi.SX.sym(f"stagewise_{node}")
        return graph.stand_ins[node]

    column = casadi.vertcat(*map(element, symbol.nodes.ravel("F").tolist()))
    graph.lent.append(
        casadi.SX(casadi.reshape(column, symbol.shape) if symbol.ndim == 2 else column)
    )
    return graph.lent[-1]


def replay(graph: Graph, expression: Any, vector: type[Symbol] = Symbol) -> Symbol:
    """A CasADi expression over stand-ins, as a symbol. A column becomes a `vector`."""
    import casadi

    if not isinstance(expression, casadi.SX | casadi.DM):
        raise TraceError("make a casadi.Function of this, and call that on the game's symbols")
    matrix = casadi.densify(casadi.SX(expression))
    variables = casadi.symvar(matrix)
    known = {own.element_hash(): node for node, own in graph.stand_ins.items()}
    if strays := [x.name() for x in variables if x.element_hash() not in known]:
        raise TraceError(
            f"the CasADi symbol `{strays[0]}` is not of this game. Make a casadi.Function of the "
            "expression, and call that on the game's symbols"
        )
    function = casadi.Function("traced", [casadi.SX(casadi.vertcat(*variables))], [matrix])
    inputs: list[Symbol] = [Scalar(graph, known[x.element_hash()]) for x in variables]
    result = lift(graph, _run(graph, function, inputs)).reshape(matrix.shape, order="F")
    rows, columns = matrix.shape
    return (
        result if columns != 1 else vector(graph, result.cells[:, 0]) if rows != 1 else result[0, 0]
    )


def _run(graph: Graph, function: Any, inputs: list[Symbol]) -> list[Symbol]:
    import casadi

    names = {getattr(casadi, name): name[3:] for name in dir(casadi) if name.startswith("OP_")}
    work: dict[int, Symbol] = {}
    outputs: dict[int, Symbol] = {}
    for i in range(function.n_instructions()):
        name = names[function.instruction_id(i)]
        if name not in INSTRUCTIONS and name not in ("CONST", "INPUT", "OUTPUT"):
            raise _beyond_formulas(CALL if name == "CALL" else f"`{name.lower()}`")
        sources, targets = function.instruction_input(i), function.instruction_output(i)
        if name == "CONST":
            work[targets[0]] = lift(graph, function.instruction_constant(i))
        elif name == "INPUT":
            work[targets[0]] = inputs[sources[1]]
        elif name == "OUTPUT":
            outputs[targets[1]] = work[sources[0]]
        else:
            # To CasADi a condition is a number like any other.
            value = INSTRUCTIONS[name](*(work[source] for source in sources))
            work[targets[0]] = Scalar(graph, value.only().node)
    return [outputs[i] for i in range(len(outputs))]


def _beyond_formulas(what: str) -> TraceError:
    return TraceError(
        f"the CasADi function holds {what}, which no formula can say. Work that part out with "
        "NumPy, np.interp or sw.spline, and pass it in as an argument"
    )
