import casadi as ca
import numpy as np
import pytest
from numpy.testing import assert_allclose
from test_tracing import traced

import stagewise as sw

X, M = np.array([0.3, -0.7, 0.5]), np.array([[1.0, 2, 0], [-1, 0.5, 3], [0.2, 0, 4]])


def function_of(kind):
    x, m = kind.sym("x", 3), kind.sym("m", 3, 3)
    parts = [
        ca.atan2(x[0], x[1]) + ca.if_else(x[0] > x[1], ca.sqrt(x[0]), x[1] ** 3),
        ca.fmax(x[2], 0) * ca.erf(x[1]) / ca.norm_2(x) + ca.asinh(x[1]) + ca.fmod(7 * x[1], 2),
        2 * ca.sumsqr(m @ x) + ca.fabs(x[1]) ** 1.5,
    ]
    sparse = ca.jacobian(ca.vertcat(x[0] * x[2], ca.sin(x[1])), x)
    return ca.Function("f", [x, m], [ca.vertcat(*parts), sparse @ m, x[0]], ["x", "m"], list("abc"))


@pytest.mark.parametrize("kind", [ca.SX, ca.MX])
@pytest.mark.parametrize("output", range(3))
def test_a_function_is_replayed_exactly(kind, output):
    function = function_of(kind)
    expected = np.squeeze(function(X, M)[output].full())
    for call in (
        lambda x, m: sw.call(function, x, m)[output],
        lambda x, m: sw.call(function, m=m, x=x)["abc"[output]],
        lambda x, m: function(x, m)[output],
    ):
        found = traced(call, X, M)[0]
        assert found.shape == expected.shape
        assert_allclose(found, expected, rtol=1e-12)


def test_casadi_dynamics_give_the_same_equilibrium(walk):
    expected = walk.game.solve().controls
    x, u = ca.SX.sym("x", 2), ca.SX.sym("u", 2)
    step = ca.Function("step", [x, u], [x + ca.tanh(u)])
    walk.game.next(walk.x, step(walk.x, np.stack([walk.u, walk.v])))
    assert_allclose(walk.game.solve().controls, expected, atol=1e-12)


def test_what_cannot_be_replayed_is_refused(walk):
    table = ca.interpolant("table", "linear", [[0, 1, 2]], [0, 1, 4])
    with pytest.raises(sw.TraceError, match=r"interpolant.*sw\.spline"):
        sw.call(table, walk.u)
    with pytest.raises(sw.TraceError, match="`stray` is not of this game"):
        walk.dog.minimize(ca.SX.sym("stray") ** 2)
    with pytest.raises(sw.TraceError, match="could not apply `f`"):
        sw.call(function_of(ca.SX), walk.x, M)


def test_casadis_own_functions_take_symbols():
    def mixed(x, m):
        return ca.sin(x) + ca.mtimes(m, x) + ca.vertcat(x[1:], ca.norm_2(x))

    assert_allclose(traced(mixed, X, M)[0], mixed(X, M).full()[:, 0], rtol=1e-12)


@pytest.mark.parametrize(
    "use",
    [
        lambda f, x, m: x.reshape(3, 1) - f(x),
        lambda f, x, m: x.reshape(3, 1) + x[0] * f(x),
        lambda f, x, m: (x - f(x)) * x.reshape(3, 1),
        lambda f, x, m: m - f(x),
        lambda f, x, m: m[:, :1] + m @ f(x),
        lambda f, x, m: (x - f(x)) @ (x + f(x)).T,
        lambda f, x, m: np.hstack([m, f(x)]),
    ],
)
def test_a_column_stays_a_column(use):
    x = ca.SX.sym("x", 3)
    f = ca.Function("f", [x], [ca.sin(x)])
    expected = np.array(use(f, X, M))
    found = traced(lambda x, m: use(f, x, m), X, M)[0]
    assert found.shape == expected.shape
    assert_allclose(found, expected, rtol=1e-12)
