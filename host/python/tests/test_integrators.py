"""`integrator` and `substeps`, against SciPy's Radau."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import stagewise as sw

HORIZON, DT, START = 10, 0.1, [1.0, 0.0]


def rates(x, u, stiffness):
    """A slow state, and one that soon settles on a curve of it."""
    return np.stack([x[1] - np.sin(x[0]) + u, stiffness * (x[0] - x[1] - x[1] ** 3)])


def settling(stiffness, **keywords):
    game = sw.Game(HORIZON)
    x, one = game.state("x", START), game.player("one")
    u = one.control("u")
    game.rate(x, rates(x, u, game.input("stiffness", stiffness)), dt=DT, **keywords)
    one.minimize(running=x @ x + 0.1 * u**2, discount=np.exp(-DT))
    return game


@pytest.mark.parametrize(
    ("stiffness", "keywords", "tolerance"),
    [
        (2.0, {"integrator": "euler", "substeps": 200}, 1e-3),
        (2.0, {"substeps": 4}, 1e-6),
        (2.0, {"integrator": "implicit"}, 1e-6),
        (1e9, {"integrator": "implicit"}, 1e-6),
    ],
)
def test_a_plan_and_its_cost_are_those_of_the_exact_motion(stiffness, keywords, tolerance):
    answer = settling(stiffness, **keywords).solve()
    assert answer.converged

    def with_cost(t, y, u):
        return [*rates(y, u, stiffness), np.exp(-t) * (y[:2] @ y[:2] + 0.1 * u**2)]

    y = [*START, 0.0]
    for k, u in enumerate(answer["u"]):
        y = solve_ivp(
            with_cost, (k * DT, (k + 1) * DT), y, "Radau", args=(u,), rtol=1e-9, atol=1e-11
        ).y[:, -1]
        np.testing.assert_allclose(answer.states[k + 1], y[:2], atol=tolerance)
    assert answer.costs[0] == pytest.approx(y[2], abs=tolerance)


def test_a_sensitivity_passes_through_an_implicit_step():
    game = settling(30.0, integrator="implicit", substeps=2)
    up, down = (game.solve(inputs={"stiffness": 30 + h}, tolerance=1e-12) for h in (1e-3, -1e-3))
    found = game.solve(tolerance=1e-12).sensitivity("stiffness").controls
    np.testing.assert_allclose(found, (up.controls - down.controls) / 2e-3, rtol=1e-5, atol=1e-9)


@pytest.mark.parametrize(
    ("keywords", "words"),
    [
        ({"integrator": "radau"}, "'implicit'"),
        ({"substeps": 0}, "substeps"),
        ({"substeps": 1.5}, "substeps"),
        ({"substeps": 10**9}, "from 1 to 1000"),
    ],
)
def test_a_bad_setting_is_refused(keywords, words):
    with pytest.raises(sw.InputError, match=words):
        settling(1.0, **keywords).solve()


def test_all_states_share_one_integrator():
    game = sw.Game(3)
    x = game.state("x", START)
    game.rate(x[0], x[1], dt=DT, integrator="implicit")
    with pytest.raises(sw.InputError, match="share one `integrator`"):
        game.rate(x[1], x[0], integrator="euler")
