"""A result knows all that its solve did, wherever it goes."""

import json
import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import stagewise as sw

SHORT = {"equilibrium": "open-loop", "workers": 1}


def sluggish():
    """Linear-quadratic, so that its policy is exact from any start."""
    game = sw.Game(8)
    x, one, two = game.state("x", 1.0), game.player("one"), game.player("two")
    a, b = one.control("a"), two.control("b")
    game.next(x, 0.9 * x + a + b)
    one.minimize(x**2 + 0.1 * a**2 + 3 * (a - sw.previous(a, 0)) ** 2, x**2)
    two.minimize((x - 1) ** 2 + 0.1 * b**2 + 2 * (b - sw.previous(b, 0)) ** 2, (x - 1) ** 2)
    return game


def test_costates_outlast_a_pickle_later_solves_and_a_study():
    game = sluggish()
    first = game.solve()
    by_start = first.sensitivity("x0").costs[:, 0]
    studied = sw.study(game, [[1 + 0.01 * i] for i in range(20)], workers=1)[0]
    for result in (first, pickle.loads(pickle.dumps(first)), studied):
        assert_allclose(result.costates[0, :, 0], by_start, rtol=1e-6)


def test_every_case_of_a_study_with_soft_constraints_has_its_sensitivities(repository):
    game = sw.load(repository / "examples/highway.toml")
    starts = [game.x0 + 0.01 * i for i in range(10)]
    found = sw.study(game, starts, **SHORT)[0].sensitivity("x0")
    fresh = game.solve(equilibrium="open-loop").sensitivity("x0")
    assert found.reason is None
    assert_array_equal(found.controls, fresh.controls)


@pytest.mark.parametrize("form", ["keyword", "appended"])
def test_the_policy_follows_the_previous_values(form):
    game = sluggish()
    answer, true = game.solve(), game.solve(x0=[2.0])
    assert answer.previous.names == ["(previous value 0, of a)", "(previous value 1, of b)"]
    x, before = np.array([2.0]), np.zeros(2)
    for k in range(8):
        arguments = (x, before) if form == "keyword" else (np.append(x, before),)
        before = answer.control_at(k, *arguments)
        assert_allclose(before, true.controls[k], atol=1e-9)
        x = 0.9 * x + before.sum()
    assert_allclose(answer.control_at(3, {}), answer.controls[3])
    with pytest.raises(sw.InputError, match="or 3 with its previous values"):
        answer.control_at(1, [1, 2])
    with pytest.raises(sw.InputError, match="below the horizon"):
        answer.control_at(8, [1])


def test_a_fit_and_a_verification_read_what_a_result_records(walk, tmp_path):
    goal = walk.game.input("goal", 2.0)
    walk.owner.minimize(stage=walk.u**2, terminal=walk.care / 10 * (walk.x[0] - goal) ** 2)
    answer = walk.game.solve(inputs={"care": 10, "goal": 1.5}, equilibrium="open-loop")
    answer.save(tmp_path / "seen.json")
    for seen in (answer, tmp_path / "seen.json"):
        fit = walk.game.fit(seen, estimate=["care"])
        assert (fit.equilibrium, fit.inputs.goal) == ("open-loop", 1.5)
        assert_allclose(fit.estimates.care, 10, rtol=1e-5)
        assert walk.game.verify(seen).converged
        assert not walk.game.verify(seen, inputs={"care": 40}).converged
        assert not walk.game.verify(seen, x0={"x[0]": 0}).converged
    assert walk.game.inputs["goal"] == 2


@pytest.mark.parametrize("equilibrium", ["feedback", "open-loop"])
@pytest.mark.parametrize("name", ["capacity", "highway", "obstacle", "crossing"])
def test_a_saved_result_is_verified(repository, tmp_path, name, equilibrium):
    game = sw.load(repository / f"examples/{name}.toml")
    answer = game.solve(equilibrium=equilibrium, estimate=False)
    answer.save(tmp_path / "result.json")
    assert game.verify(tmp_path / "result.json").converged and answer.verify().converged


def test_outputs_of_different_lengths_are_found_by_name(walk):
    walk.game.output("gap", walk.x[0] - walk.x[1])
    walk.game.output("effort", walk.u**2)
    answer = walk.game.solve()
    assert_allclose(answer["gap"], answer.states[:, 0] - answer.states[:, 1])
    assert_allclose(answer["effort"], answer[walk.u] ** 2)


def test_players_who_discount_differently_have_their_own_multipliers_of_a_soft_constraint():
    game = sw.Game(2)
    x, one, two = game.state("x", 0.0), game.player("one"), game.player("two")
    a, b = one.control("a"), two.control("b")
    game.next(x, x)
    one.minimize((a - 9) ** 2, discount=0.5)
    two.minimize((b - 9) ** 2)
    quota = game.constrain(a + b <= 1, soft=2, name="quota")
    answer = game.solve(equilibrium="open-loop")
    # It is broken, so each pays the price, as a present value.
    for key in (quota, "quota"):
        assert_allclose(answer.multipliers(key), [[2, 2], [1, 2], [0, 0]], atol=1e-6)


def test_an_empty_cell_fails_its_case(walk):
    cases = pd.DataFrame({"id": [None, "b"], "care": [10, np.nan]})
    with pytest.warns(sw.ConvergenceWarning, match="`care` is empty"):
        found = sw.study(walk.game, cases)
    assert [case.status for case in found] == ["converged", "error"]


def test_a_study_keeps_few_solvers_however_many_games_it_has():
    game = sw.load("planar-robots", horizon=5)
    found = sw.study(game, [{"set": {"alpha": 1 + i / 100}} for i in range(30)], **SHORT)
    assert len(found.to_pandas()) == 30 and all(case.passes for case in found)
    pools = {id(case._model._pool): case._model._pool for case in found}
    assert sum(len(idle) for pool in pools.values() for idle in pool._idle.values()) < 10


def test_the_types_name_every_option_and_field(walk):
    options = json.loads(sw._native.check_settings({}, False))
    assert set(options) == set(sw.Options.__annotations__)
    asked = walk.game.solve(cooperate=True, starts=2).to_dict()
    assert set(asked) <= set(dir(sw.Result)) | set(sw.Result.__annotations__) | {"status"}
    with pytest.raises(sw.InputError, match="no field"):
        walk.game.solve()._ask(sw._native.Engine.fields, ["gain"])


def test_a_solver_swaps_games_or_keeps_the_old_one(walk):
    solver = sw.load("owner-dog").solver()
    before = solver.solve(inputs={"care": 30})
    broken = sw.Game(2)
    x, u = broken.state("x", -1.0), broken.player("one").control("u")
    broken.next(x, x + u)
    broken.players[0].minimize(u**2 + np.log(-1 - x**2))
    with pytest.raises(sw.PluginError, match="trial"):
        solver.swap(broken)
    assert_allclose(solver.solve().costs, before.costs)
    solver.swap(sw.load("owner-dog", horizon=12))
    after = solver.solve()
    assert after.warm and len(after.controls) == 12 and after.inputs.care == 30
    assert len(before.costates) == 11


def test_a_replan_restarts_only_if_allowed_and_drops_a_plan_that_misleads(repository):
    game = sw.Game(3)
    x, u = game.state("x", 0.0), game.player("one").control("u")
    game.next(x, x + u**2)
    game.players[0].minimize((u - 1) ** 2)
    game.constrain(x <= 1)
    solver = game.solver()
    solver.solve()
    with pytest.warns(sw.ConvergenceWarning):
        assert solver.solve(x0=[2]).restarts == 0
        assert solver.solve(x0=[2], restart=True).restarts > 0

    solver = sw.load(repository / "tests/corpus/westbound.toml").solver(equilibrium="open-loop")
    solver.solve()
    wrapped = [-2.036, 0.286, -3.126, 10.362, -10.036, 3.786, 3.157, 10.362]
    assert not solver.solve(x0=wrapped, advance=1).warm


def test_a_forked_child_can_replace_a_large_solver():
    script = """
import os, signal, stagewise as sw
game = sw.load("lq-test", horizon=3, random={"players": 12, "states": 60})
solver = game.solver()
solver.solve()
if not (child := os.fork()):
    signal.alarm(60)
    solver = game.solver()
    os._exit(not solver.solve().converged)
raise SystemExit(os.waitpid(child, 0)[1] != 0)
"""
    subprocess.run([sys.executable, "-W", "ignore", "-c", script], check=True, timeout=120)


def test_a_result_as_a_dict_is_still_a_result_and_its_question_can_be_turned_off(cournot):
    game = cournot.game
    assert game.verify(game.solve(inputs={"a": 12}).to_dict()).converged
    walk = sw.load("owner-dog")
    planned = walk.solve(cooperate=True).to_dict()
    assert walk.fit(planned, "care", inputs={"care": 30}).inputs["care"] == pytest.approx(40, 1e-4)
    assert walk.fit(planned, "care", cooperate=False).result.cooperation is None
