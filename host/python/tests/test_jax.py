import games
import jax
import jax.numpy as jnp
import numpy as np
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
    slope = jax.grad(lambda a: layer(a=a).controls.sum())(9.0)
    assert (slope.dtype, slope) == (jnp.float32, pytest.approx(2 / 3))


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
