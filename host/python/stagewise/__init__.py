"""Nash equilibria of nonlinear dynamic games, written in NumPy.

    import numpy as np, stagewise as sw

    game = sw.Game(horizon=10)
    x = game.state("x", start=[-1.0, 2.0])
    owner, dog = game.player("owner"), game.player("dog")
    u, v = owner.control("u"), dog.control("v")
    game.next(x, x + np.tanh(np.stack([u, v])))
    owner.minimize(stage=40 * (x[1] - 2) ** 2 + u**2, terminal=(x[0] - 1) ** 2)
    dog.minimize(stage=np.tanh(x[0] - x[1]) ** 2 + v**2)
    answer = game.solve()
    answer.status, answer.costs, answer[x]

`stagewise.jax` and `stagewise.torch` make a differentiable layer of a game.
"""

from . import _native
from ._errors import ConvergenceWarning, Error, InputError, InternalError, PluginError, TraceError
from ._fit import Fit
from ._game import Constraint, Game, Player
from ._result import Result, Verification
from ._sensitivity import Sensitivity
from ._settings import Options
from ._solvable import LoadedGame, Solvable, load
from ._solver import Solver
from ._study import Failure, Study, study
from ._trace.foreign import call
from ._trace.functions import erf, previous, sigmoid, softplus, spline, spline2
from ._trace.symbol import Symbol

__version__: str = _native.VERSION
__all__ = [
    "Constraint",
    "ConvergenceWarning",
    "Error",
    "Failure",
    "Fit",
    "Game",
    "InputError",
    "InternalError",
    "LoadedGame",
    "Options",
    "Player",
    "PluginError",
    "Result",
    "Sensitivity",
    "Solvable",
    "Solver",
    "Study",
    "Symbol",
    "TraceError",
    "Verification",
    "call",
    "erf",
    "load",
    "previous",
    "sigmoid",
    "softplus",
    "spline",
    "spline2",
    "study",
]
