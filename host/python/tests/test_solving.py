"""Options, results, warm starts, and living in a Python process."""

import copy
import faulthandler
import json
import logging
import os
import pickle
import shutil
import signal
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import games
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import stagewise as sw

OPEN = {"equilibrium": "open-loop"}
# It takes all its steps, which would be hours.
ENDLESS = {"as_published": 1e6, "max_iterations": 10**7}


def fish_war(horizon=6):
    """Levhari and Mirman's two countries. Each catches a fixed share of the stock."""
    game = sw.Game(horizon)
    stock = game.state("stock", 0.5)
    countries = [game.player(name) for name in "ab"]
    catches = [country.control(f"c{country.name}", guess=0.2 * stock) for country in countries]
    game.next(stock, (stock - sum(catches)) ** 0.6)
    for country, catch in zip(countries, catches, strict=True):
        country.maximize(np.log(catch), np.log(stock / 2), discount=0.9)
    return game, stock, catches[0]


def test_every_field_is_the_executables(host):
    flags = ["--plugin", "driving", "--equilibrium", "open-loop", "--method", "ddp", "--json"]
    printed = subprocess.run([host, *flags, "--set", "horizon=12"], capture_output=True).stdout
    expected, answer = (
        json.loads(printed),
        sw.load("driving", horizon=12).solve(method="ddp", **OPEN),
    )
    assert list(answer.to_dict()) == list(expected)
    for name in ("states", "controls", "gains", "costs", "stage_costs", "costates"):
        assert_allclose(getattr(answer, name), expected[name], atol=1e-9, strict=True)
    assert (answer.method, answer.params) == ("ddp", expected["params"])
    assert_allclose(answer.constraints[0].multipliers, expected["constraints"][0]["multipliers"])
    assert answer.seconds.solve > 0
    with pytest.raises(AttributeError, match="did you mean `costs`"):
        answer.cost  # noqa: B018


def test_a_result_is_indexed_by_symbols_and_names(walk):
    answer = walk.game.solve(x0={walk.x[1]: 1.5}, inputs={"care": 30})
    assert_array_equal(answer[walk.x], answer.states, strict=True)
    assert_array_equal(answer["x"], answer.states, strict=True)
    assert_array_equal(answer[walk.v], answer.controls[:, 1], strict=True)
    assert_allclose(answer[walk.x[0] + np.tanh(walk.u)], answer.states[1:, 0])
    assert_array_equal(answer.states[0], [-1, 1.5])
    assert (answer[2 * walk.care], answer["care"]) == (60, 30)
    with pytest.raises(sw.TraceError, match="another game"):
        answer[sw.Game(10).state("x", [0, 0])]
    with pytest.raises(KeyError, match="did you mean `care`"):
        answer["cares"]


def test_a_result_outlives_later_solves_and_changes(cournot):
    first = cournot.game.solve(inputs={"a": 13})
    cournot.game.solve(inputs={"a": 4})
    cournot.game.constrain(cournot.q <= 1)
    assert_allclose(cournot.game.solve()[cournot.q], [[1, 1]], atol=1e-6)
    assert_allclose(first["price"], [16 / 3])
    assert first.verify().converged


def test_no_equilibrium_is_a_status_and_a_warning(walk):
    with pytest.warns(sw.ConvergenceWarning, match="`max_iterations`") as caught:
        answer = walk.game.solve(max_iterations=1)
    assert caught[0].filename == __file__
    assert (answer.status, answer.diagnosis.cause) == ("max-iterations", "iteration-limit")
    assert "--" not in answer.message + str(answer)
    assert not answer.verify().converged
    assert walk.game.solve(guess=answer).converged


def test_accuracy_bounds_the_approximations():
    game = fish_war()[0]
    assert game.solve(**OPEN).approximations == []
    with pytest.warns(sw.ConvergenceWarning):
        assert games.owner_dog().solve(accuracy=1e-12).status == "approximate"


@pytest.mark.parametrize(
    ("keywords", "words"),
    [
        ({"equilibrium": "nash"}, "open-loop"),
        ({"tolerence": 1e-6}, "did you mean `tolerance`"),
        ({"tolerance": 2}, "between 0 and 1"),
        ({"tolerance": "small"}, "must be a number"),
        ({"max_iterations": -1}, "whole number"),
        ({"threads": 10**30}, "whole number"),
        ({"weights": [1, 2]}, "cooperate=True"),
        ({"x0": [1, 2, 3]}, "2 states"),
        ({"x0": [np.nan, 0]}, "finite"),
        ({"x0": "here"}, "real numbers"),
        ({"x0": {"y": 1}}, "not a state"),
        ({"inputs": {"cares": 1}}, "did you mean `care`"),
        ({"inputs": {"care": [1, 2]}}, "is a number"),
        ({"inputs": {"care": np.inf}}, "finite"),
        ({"inputs": {"care": object()}}, "no type of value"),
        ({"inputs": [1]}, "dict"),
        ({"guess": np.zeros((2, 10))}, r"\(10, 2\)"),
        ({"guess": "missing.json"}, "missing.json"),
        ({"deadline_ms": -1}, "milliseconds"),
        ({"set": {"horizon": -1}}, "horizon"),
    ],
)
def test_bad_input_raises_and_changes_nothing(walk, keywords, words):
    before = walk.game.solve().costs
    with pytest.raises(sw.InputError, match=words):
        walk.game.solve(**keywords)
    assert_array_equal(walk.game.solve().costs, before)


def test_loading_fails_clearly(tmp_path):
    with pytest.raises(sw.PluginError, match="did you mean `planar-robots`"):
        sw.load("planar-robot")
    with pytest.raises(sw.InputError, match="horizon"):
        sw.load("planar-robots", horizn=3)
    (tmp_path / "libtext.so").write_text("not a library")
    with pytest.raises(sw.PluginError, match="libtext"):
        sw.load(tmp_path / "libtext.so")
    with pytest.raises((MemoryError, sw.InputError)):
        sw.load("lq-test", horizon=10**12)


def test_anyones_controls_are_verified(cournot, tmp_path):
    assert cournot.game.verify([[10 / 3, 7 / 3]]).converged
    judged = cournot.game.verify([[2, 3]], inputs={"a": 12})
    # The best replies are 4 and 4, and a payoff falls with the square of the distance from them.
    assert_allclose([player.best_response_gain for player in judged.players], [4, 1])
    cournot.game.solve(inputs={"a": 12}).save(tmp_path / "answer.csv")
    assert cournot.game.verify(tmp_path / "answer.csv", inputs={"a": 12}).converged
    assert pickle.loads(pickle.dumps(judged)).status == judged.status != "converged"


def test_the_markov_and_stationary_fish_war():
    game, stock, catch = fish_war()
    answer = game.solve(equilibrium="markov", box={stock: (0.1, 0.9)})
    assert answer[catch / stock][-1] == pytest.approx(1 / (2 + 0.54), rel=1e-5)
    assert_array_equal(answer.policy.box["stock"], [0.1, 0.9])
    rest = game.solve(stationary=True).steady_state
    assert rest.controls[0] / rest.states[0] == pytest.approx(0.46 / 1.46, rel=1e-5)


def test_cooperation_and_several_starts():
    game = sw.Game(1)
    one, two = game.player("one"), game.player("two")
    u, v = one.control("u", guess=0.5), two.control("v")
    one.minimize((u**2 - 1) ** 2)
    two.minimize((v - u) ** 2)
    found = game.solve(starts=16, **OPEN).equilibria
    assert_allclose(sorted(it.controls[0, 1] for it in found), [-1, 1])
    assert_allclose(game.solve(guess=found[-1]).controls, found[-1].controls)
    one.minimize((u - 1) ** 2 + v**2)
    assert_allclose(game.solve(cooperate=True, weights=[1, 2]).controls, [[0.6, 0.4]])


def test_a_warm_solver_follows_its_plan():
    game = games.robots()
    solver = game.solver(**OPEN)
    first = solver.solve(inputs={"beta": 2.5})
    second = solver.solve(advance=3)
    assert (first.warm, second.warm, second.inputs.beta) == (False, True, 2.5)
    assert_array_equal(second.states[0], first.states[3])
    assert second.iterations < first.iterations
    with pytest.raises(sw.InputError):
        solver.solve(inputs={"beta": 1, "gamma": 1})
    assert solver.solve(x0=second.states[0]).inputs.beta == 2.5
    assert not solver.solve(plan="other").warm
    assert_allclose(solver.solve(advance=0.5).states[0], second.states[:2].mean(axis=0))
    solver.reset()
    assert_array_equal(solver.solve().controls, first.controls)


def test_short_solves_continue_one_another():
    game = games.owner_dog()
    assert game.solver().solve(deadline_ms=0).status == "deadline"
    solver = game.solver(max_iterations=2, **OPEN)
    with pytest.warns(sw.ConvergenceWarning):
        assert any(solver.solve().converged for _ in range(30))


def test_games_and_results_pickle(walk, tmp_path):
    walk.game.constrain(walk.x[0] <= 0.5, players=walk.owner)
    answer = walk.game.solve(inputs={"care": 30}, **OPEN)
    (tmp_path / "all").write_bytes(pickle.dumps((walk.game, walk.x, answer)))
    script = """if True:
        import pickle
        game, x, answer = pickle.load(open("all", "rb"))
        answer.save("there.html"), answer.save("there.json")
        assert answer.verify().converged
        game.constrain(x[0] <= 0.25)
        assert abs(game.solve(equilibrium="open-loop")[x[0]].max() - 0.25) < 1e-6
    """
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, check=True)
    assert json.loads((tmp_path / "there.json").read_text()) == answer.to_dict()
    assert "owner" in (tmp_path / "there.html").read_text()
    assert_array_equal(copy.deepcopy(answer)[walk.x], answer.states)


def test_a_plugin_pickles_with_its_library(host, tmp_path):
    library = shutil.copy(next(host.parent.glob("libowner_dog.*[ob]")), tmp_path)
    pickled = pickle.dumps(sw.load(library, horizon=4))
    os.unlink(library)  # noqa: PTH108
    script = "import pickle, sys; print(pickle.load(sys.stdin.buffer).solve().costs[0])"
    cost = subprocess.check_output([sys.executable, "-c", script], input=pickled)
    assert float(cost) == pytest.approx(games.owner_dog(4).solve().costs[0])


def test_views(walk):
    walk.game.output("gap", walk.x[0] - walk.x[1])
    answer = walk.game.solve()
    frame = answer.to_pandas()
    assert list(frame) == ["x[0]", "x[1]", "u", "v", "gap"]
    assert_array_equal(frame["u"], [*answer[walk.u], np.nan])
    assert [axes.get_title() for axes in answer.plot().axes] == ["states", "controls", "outputs"]
    assert_array_equal(answer.plot(walk.x, "gap").axes[1].lines[0].get_ydata(), frame["gap"])
    assert answer._repr_html_().count("<svg") == 5
    robots = sw.load("planar-robots").solve()
    assert_array_equal(robots.plot().axes[0].lines[0].get_xydata(), robots.states[:, :2])


def test_logs_reach_logging(walk, caplog):
    walk.game.input("idle", 1.0)
    walk.game.solve()
    assert [record.levelname for record in caplog.records] == ["WARNING"]
    assert "`idle`" in caplog.text
    with caplog.at_level(logging.INFO, "stagewise"):
        answer = walk.game.solve()
    assert caplog.text.count("iteration step=") >= answer.iterations


def test_threads_share_a_game(cournot):
    with ThreadPoolExecutor(4) as pool:
        answers = list(pool.map(lambda a: cournot.game.solve(inputs={"a": a}), range(200)))
        prices = list(pool.map(lambda answer: answer["price"][0], answers))
    assert_allclose(prices, np.arange(3, 203) / 3)


def test_a_forked_child_solves_its_parents_game():
    script = """if True:
        import os, stagewise as sw
        game = sw.load("driving", cars=12, horizon=3)
        solve = lambda: game.solve(equilibrium="open-loop", max_iterations=3).costs.tolist()
        expected = solve()
        if not os.fork():
            is_same = solve() == expected
            del game
            os._exit(not is_same)
        assert os.wait()[1] == 0
    """
    subprocess.run([sys.executable, "-W", "ignore", "-c", script], check=True, timeout=120)


@pytest.mark.parametrize(
    "solve",
    [
        lambda game: game.solve(**ENDLESS),
        lambda game: game.solve(starts=10**5),
        lambda game: sw.study(game, [{}] * 8, **ENDLESS),
    ],
)
def test_ctrl_c_ends_a_solve(solve):
    """The timer's thread can send the signal only if the solve has released the GIL."""
    game = sw.load("planar-robots", horizon=1000)
    timer = threading.Timer(0.5, os.kill, (os.getpid(), signal.SIGINT))
    # A shell starts what it runs in the background with this signal ignored.
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    with pytest.raises(KeyboardInterrupt):
        timer.start()
        solve(game)
    signal.signal(signal.SIGINT, handler)
    with pytest.warns(sw.ConvergenceWarning):
        assert game.solve(max_iterations=1).iterations == 1


def test_a_plugins_panic_is_an_exception(host, capfd):
    with pytest.raises(sw.PluginError, match="out of cheese"):
        sw.load(host.parent / "examples/libpanicky.so", panic_in="step").solve()
    assert not capfd.readouterr().err


def test_ctrl_c_ends_a_sensitivity():
    stages = 600
    game = sw.Game(stages)
    x, path = game.state("x", np.ones(4)), game.input("path", np.ones((stages + 1, 4)))
    one, two = game.player("one"), game.player("two")
    a, b = one.control("a", 2, lower=-0.3), two.control("b", 2)
    game.next(x, x + 0.1 * np.tanh(np.concatenate([a, b])))
    one.minimize(np.sum((x - path[game.k] / 2) ** 2) + a @ a)
    two.minimize(x @ x + b @ b)
    result = game.solve(estimate=False)
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    threading.Timer(0.1, os.kill, (os.getpid(), signal.SIGINT)).start()
    # Left to finish, it would take minutes: far longer than the alarm allows.
    faulthandler.dump_traceback_later(30, exit=True, file=sys.__stderr__)
    with pytest.raises(KeyboardInterrupt):
        result.sensitivity("path")
    faulthandler.cancel_dump_traceback_later()
    signal.signal(signal.SIGINT, handler)
    assert np.isfinite(result.sensitivity("x0").costs).all()
