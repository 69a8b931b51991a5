import games
import jax
import jax.experimental
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import stagewise as sw
from stagewise.jax import Layer


@pytest.fixture(autouse=True)
def doubles():
    jax.config.update("jax_enable_x64", True)


@pytest.mark.parametrize("equilibrium", ["open-loop", "feedback"])
def test_the_gradient_agrees_with_differences(equilibrium):
    layer = Layer(games.owner_dog(6), equilibrium=equilibrium, tolerance=1e-11)

    def loss(p):
        found = layer(x0=p[:2], care=p[2], goals=p[3:])
        return jnp.sum(jnp.sin(found.states)) + jnp.sum(found.controls**2) + found.costs[1]

    point, step = jnp.array([-1.0, 2.0, 30.0, 1.0, 2.0]), 1e-5
    expected = [(loss(point + d) - loss(point - d)) / (2 * step) for d in step * np.eye(5)]
    assert_allclose(jax.jit(jax.grad(loss))(point), expected, rtol=1e-4, atol=1e-6)


def test_batches_jit_and_vmap(cournot):
    layer, a, c = Layer(cournot.game), jnp.linspace(8, 12, 6).reshape(2, 3), jnp.array([1.0, 2.0])

    def profit(a, c):
        return layer(a=a, c=c).costs[..., 0].sum()

    # The first firm makes q = (a - 2 c0 + c1) / 3, and earns its square.
    assert_allclose(layer(a=a).controls[..., 0, 0], a / 3)
    by_a, by_c = jax.jit(jax.grad(profit, (0, 1)))(a, c)
    assert_allclose(by_a, 2 * a / 9)
    assert_allclose(by_c, 2 * a.sum() / 9 * np.array([-2, 1]))
    mapped = jax.jit(jax.vmap(jax.vmap(jax.grad(profit), (0, None)), (0, None)))
    assert_allclose(mapped(a, c), by_a)
    slopes = jax.jacrev(lambda c: layer(c=c).controls[0])(c)
    assert_allclose(slopes, np.array([[-2, 1], [1, -2]]) / 3)


def test_single_precision(cournot):
    jax.config.update("jax_enable_x64", False)
    layer = Layer(cournot.game)
    with pytest.warns(UserWarning, match="jax_enable_x64"):
        slope = jax.grad(lambda a: layer(a=a).controls.sum())(9.0)
    assert (slope.dtype, slope) == (jnp.float32, pytest.approx(2 / 3))
    with pytest.raises(sw.InputError, match="jax_enable_x64"):
        Layer(cournot.game, dtype=jnp.float64)(a=9.0)


@pytest.mark.filterwarnings("error")
def test_doubles_keep_their_digits_in_single_precision(cournot):
    jax.config.update("jax_enable_x64", False)
    layer, a = Layer(cournot.game, dtype=jnp.float32), 1e8 + np.array([4.0, 7.0])

    def made(stock):
        return layer(x0=[stock], a=a, c=[1e8 + 1, 1e8 + 1]).controls[:, 0, 0]

    for function in (made, jax.jit(made)):
        assert_allclose(function(0.0), [1, 2], rtol=1e-6)
    assert_allclose(jax.jacrev(made)(0.0), [-1 / 3] * 2, rtol=1e-2)


def test_doubles_keep_their_digits_under_the_context_manager(cournot):
    jax.config.update("jax_enable_x64", False)
    layer, a = Layer(cournot.game), 9 + 3e-9 * np.arange(20)
    with (jax if hasattr(jax, "enable_x64") else jax.experimental).enable_x64(True):
        # An argument that is not ready yet sends the callback to another thread.
        late = jax.jit(lambda a: a + 0 * jnp.linalg.matrix_power(a[0] * jnp.eye(800), 3).sum())
        made = jax.jit(lambda a: layer(a=a).controls[:, 0, 0])
        for _ in range(2):
            assert_allclose(made(late(a)), a / 3, rtol=1e-12)


def test_a_gradient_has_its_arguments_type(cournot):
    layer = Layer(cournot.game)
    slope = jax.grad(lambda a: layer(a=a, c=jnp.array([1, 2])).controls.sum())(jnp.float32(9))
    assert (slope.dtype, slope) == (jnp.float32, pytest.approx(2 / 3))
    assert Layer(cournot.game, dtype="float32")(a=9.0).costs.dtype == jnp.float32
    assert layer().costs.dtype == jnp.float64
    assert layer(a=jnp.zeros(0)).controls.shape == (0, 1, 2)


@pytest.mark.filterwarnings("ignore::stagewise.ConvergenceWarning")
@pytest.mark.parametrize("bad", [np.nan, np.inf])
@pytest.mark.parametrize("compiled", [jax.jit, lambda function: function])
def test_a_bad_number_fails_only_its_element(cournot, bad, compiled):
    layer, a, c = Layer(cournot.game), jnp.array([9, bad, 12]), jnp.array([1.0, 2.0])
    for found in (
        compiled(lambda a: layer(a=a))(a),
        compiled(jax.vmap(lambda a: layer(a=a)))(a),
        compiled(lambda a: layer(x0=10 - a[:, None]))(a),
    ):
        assert found.converged.tolist() == [True, False, True]
        assert_allclose(found.controls[:, 0, 0], [3, np.nan, 4])

    def masked(a, c):
        found = layer(a=a, c=c)
        return (jnp.where(found.converged, found.controls[:, 0, 0], 0) ** 2).sum()

    slopes = compiled(jax.vmap(jax.grad(lambda a: layer(a=a).costs[0])))(a)
    assert_allclose(slopes, [2, np.nan, 8 / 3])
    by_a, by_c = compiled(jax.grad(masked, (0, 1)))(a, c)
    assert_allclose(by_a, [2, 0, 8 / 3])
    assert_allclose(by_c, [-28 / 3, 14 / 3])


def test_a_failure_is_counted_and_explained(cournot):
    with pytest.warns(sw.ConvergenceWarning, match="2 of 3 solves.*`a`.*finite"):
        jax.block_until_ready(Layer(cournot.game)(a=[np.nan, 9, np.nan]))


@pytest.mark.parametrize("equilibrium", ["open-loop", "feedback"])
def test_a_jacobian_takes_one_solve_and_one_sensitivity(walk, work, equilibrium):
    layer, cares = Layer(walk.game, workers=1, equilibrium=equilibrium), jnp.array([20.0, 30.0])

    def states(x0, care):
        return layer(x0, care=care).states

    jacobians = jax.jit(jax.vmap(jax.jacrev(states, (0, 1)), (None, 0)))(walk.game.x0, cares)
    jax.block_until_ready(jacobians)
    assert work == {"solve": 2, "sensitivity": 4}
    answer = walk.game.solve(inputs={"care": 30}, equilibrium=equilibrium)
    for name, jacobian in zip(["x0", "care"], jacobians, strict=True):
        assert_allclose(jacobian[1], answer.sensitivity(name).states, atol=1e-9)
    by_start = jax.grad(lambda x0: states(x0, 30.0)[4, 1])(walk.game.x0)
    assert_allclose(jacobians[0][1, 4, 1], by_start, rtol=1e-5)
    assert work["solve"] == 3


def test_a_jacobian_at_a_weakly_active_bound_is_that_of_the_gradients(cournot):
    cournot.game.constrain(cournot.q[0] <= 3, players="one")
    layer = Layer(cournot.game, equilibrium="open-loop")
    with pytest.warns(sw.ConvergenceWarning, match="weakly"):
        cournot.game.solve(inputs={"a": 9}, equilibrium="open-loop").sensitivity("a")
    rows = [jax.grad(lambda a, i=i: layer(a=a).controls[0, i])(9.0) for i in range(2)]
    assert np.isfinite(rows).all()
    assert_allclose(jax.jacrev(lambda a: layer(a=a).controls[0])(9.0), rows)


@pytest.mark.parametrize("outer", [jax.grad, jax.jacfwd])
def test_a_second_derivative_is_refused(cournot, outer):
    layer = Layer(cournot.game)
    with pytest.raises(NotImplementedError, match="first order"):
        outer(jax.grad(lambda a: layer(a=a).costs.sum()))(9.0)


def test_a_closed_loop_is_differentiated_past_the_kept_solves(cournot):
    layer = Layer(cournot.game)

    def stock(a):
        return jax.lax.scan(lambda x, _: (layer(x, a=a).states[1], None), jnp.zeros(1), length=8)[0]

    # Each round takes the stock two thirds of the way to a - 1.5.
    assert_allclose(jax.jacrev(stock)(9.0), [1 - 3.0**-8])


def test_pandas_goes_by_its_labels(walk, cournot):
    layer, starts = Layer(walk.game), pd.DataFrame({"x[1]": [1.5, 1.8], "x[0]": [0, -0.5]}, [7, 3])
    assert_allclose(layer(starts).states[:, 0], [[0, 1.5], [-0.5, 1.8]])
    assert_allclose(layer(starts.loc[3]).states[0], [-0.5, 1.8])
    with pytest.raises(sw.InputError, match="index"):
        layer(starts, care=pd.Series([30, 40], [3, 7]))
    layer, c = Layer(cournot.game), pd.DataFrame({"c[1]": [2, 1], "c[0]": [1, 2]})
    assert_allclose(layer(a=pd.Series([9, 12]), c=c).controls[:, 0], [[3, 2], [3, 4]])
    assert_allclose(layer(a=9, c=c.loc[1]).controls[0], [2, 3])


@pytest.mark.filterwarnings("ignore::stagewise.ConvergenceWarning")
def test_a_failed_solve_has_no_gradient_but_can_be_masked():
    game = sw.Game(1)
    one = game.player("one")
    u = one.control("u")
    one.minimize(game.input("bend", 1.0) * u**2 - 2 * u)
    layer, bends = Layer(game), jnp.array([2.0, -1.0])

    def masked(bends):
        found = layer(bend=bends)
        return jnp.where(found.converged, found.controls[:, 0, 0], 0).sum()

    assert_allclose(jax.grad(lambda b: layer(bend=b).controls.sum())(bends), [-0.25, np.nan])
    assert_allclose(jax.grad(masked)(bends), [-0.25, 0])


def test_wrong_arguments_are_refused(cournot):
    layer = Layer(cournot.game)
    for arguments in ({"b": 1}, {"c": jnp.ones(3)}, {"a": jnp.ones(3), "c": jnp.ones((4, 2))}):
        with pytest.raises(sw.InputError):
            layer(**arguments)
    for call in (lambda: layer(a="nine"), lambda: jax.jit(lambda a: layer(a=a))(1j)):
        with pytest.raises(sw.InputError, match="real numbers"):
            call()
    with pytest.raises(sw.InputError, match="dtype"):
        Layer(cournot.game, dtype=int)
