import pickle

import games
import numpy as np
import pytest
from numpy.testing import assert_allclose

import stagewise as sw


def test_the_duopolys_derivatives(cournot):
    answer = cournot.game.solve(sensitivity=["a"])
    cournot.game.solve(inputs={"a": 99})
    by_costs = np.array([[[-2, 1], [1, -2]]]) / 3
    assert_allclose(answer.sensitivity(cournot.c).controls, by_costs, atol=1e-7, strict=True)
    assert_allclose(answer.sensitivity(cournot.c[1])[cournot.q], by_costs[..., 1], atol=1e-7)
    assert_allclose(answer.sensitivity("a").costs, [20 / 9, 14 / 9], atol=1e-7)
    assert_allclose(answer.sensitivities.a.costs, [20 / 9, 14 / 9], atol=1e-7)
    assert_allclose(answer.sensitivity("x0")[cournot.stock], [[1], [1 / 3]], atol=1e-7)
    for wrong in ("b", cournot.q, cournot.c[::-1], 2 * cournot.a):
        with pytest.raises(sw.InputError):
            answer.sensitivity(wrong)


@pytest.mark.parametrize("equilibrium", ["open-loop", "feedback"])
def test_derivatives_agree_with_differences(equilibrium):
    game, step = games.robots(30), 1e-5
    options = {"equilibrium": equilibrium, "tolerance": 1e-11}
    slopes = game.solve(**options).sensitivity("goals")
    up, down = (game.solve(inputs={"goals.1.0": 0.5 + d}, **options) for d in (step, -step))
    assert slopes.controls.shape == (30, 6, 3, 2)
    assert_allclose(
        slopes.controls[..., 1, 0], (up.controls - down.controls) / (2 * step), atol=1e-5
    )


def test_a_failed_solve_has_no_derivatives(walk):
    with pytest.warns(sw.ConvergenceWarning) as caught:
        slopes = walk.game.solve(max_iterations=1).sensitivity(walk.care)
    assert len(caught) == 2
    assert np.isnan(slopes.controls).all()
    assert "max-iterations" in slopes.reason


def test_a_fit_reads_every_kind_of_observation(cournot, tmp_path):
    truth = cournot.game.solve(inputs={"c": [2, 0.5]})
    truth.save(tmp_path / "truth.csv")
    for observed in (
        truth,
        truth.to_pandas(),
        tmp_path / "truth.csv",
        {cournot.q: [[6.5 / 3, 11 / 3]]},
    ):
        fit = cournot.game.fit(observed, cournot.c, noise={cournot.q: 0.1})
        assert_allclose(fit.inputs["c"], [2, 0.5], atol=1e-6)
    assert_allclose(pickle.loads(pickle.dumps(fit)).result.controls, truth.controls, atol=1e-6)
    assert_allclose(cournot.game.inputs["c"], [1, 2])
    with pytest.raises(sw.InputError, match="observed"):
        cournot.game.fit({cournot.q: np.nan}, "a")


def test_a_fit_recovers_weights_from_noisy_positions():
    game, truth = games.robots(40), {"alpha": 8.0, "beta": 4.0}
    path = game.solve(inputs=truth, equilibrium="open-loop")["x"]
    path += np.random.default_rng(0).normal(0, 0.001, path.shape)
    path[::3, 1] = np.nan
    fit = game.fit({"x": path}, list(truth), equilibrium="open-loop")
    for name, value in truth.items():
        assert abs(fit.inputs[name] - value) < 4 * fit.standard_errors[name] < 0.2 * value
