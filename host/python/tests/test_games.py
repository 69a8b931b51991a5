"""What a game can say, against closed forms and the shipped plugins."""

import json
import subprocess

import games
import numpy as np
import pytest
from numpy.testing import assert_allclose

import stagewise as sw

SHIPPED = {"owner-dog": games.owner_dog, "planar-robots": games.robots, "driving": games.merge}


def tracker(horizon=4):
    """One player, whose control is the next state."""
    game = sw.Game(horizon)
    x, one = game.state("x", 0.0), game.player("one")
    u = one.control("u")
    game.next(x, u)
    return game, one, x, u


@pytest.mark.parametrize("equilibrium", ["feedback", "open-loop"])
@pytest.mark.parametrize("name", SHIPPED)
def test_python_gives_the_plugins_answer(name, equilibrium):
    ours, theirs = (it.solve(equilibrium=equilibrium) for it in (SHIPPED[name](), sw.load(name)))
    assert_allclose(ours.costs, theirs.costs, rtol=1e-7)
    assert_allclose(ours.controls, theirs.controls, atol=1e-6)


def test_a_saved_game_is_served_unchanged(host, tmp_path):
    game, inputs = games.merge(), {"speeds": [0.9, 1.0, 0.8]}
    game.save(tmp_path / "merge.toml")
    flags = [
        "--plugin",
        "formula",
        "--params",
        tmp_path / "merge.toml",
        "--equilibrium",
        "open-loop",
    ]
    request = json.dumps({"op": "solve", "inputs": inputs})
    served = subprocess.run([host, "serve", *flags], input=request, text=True, capture_output=True)
    expected = game.solve(equilibrium="open-loop", inputs=inputs)
    assert_allclose(json.loads(served.stdout)["controls"], expected.controls, atol=1e-9)
    assert not served.stderr


@pytest.mark.parametrize("suffix", ["toml", "json"])
def test_a_saved_game_loads_with_another_horizon(suffix, tmp_path):
    games.owner_dog().save(tmp_path / f"game.{suffix}")
    loaded = sw.load(tmp_path / f"game.{suffix}", horizon=6)
    assert_allclose(loaded.solve()["x"], sw.load("owner-dog", horizon=6).solve().states, atol=1e-7)


def test_names_stay_text(tmp_path):
    names = ['a "b" \\ [i] $x$', "<script>é</script>"]
    game = sw.Game(1, title=names[0])
    for i, name in enumerate(names):
        player = game.player(name)
        u = player.control(f"θ{i}", upper=0.5)
        player.minimize((u - 1) ** 2)
        game.constrain(u >= -1, name=name, players=name)
    game.save(tmp_path / "game.toml")
    answer = sw.load(tmp_path / "game.toml").solve()
    assert [player.name for player in answer.players] == names
    assert "<script>" not in answer._repr_html_()


def test_payoffs_and_inputs(cournot):
    answer = cournot.game.solve(inputs={cournot.a: 13, cournot.c[1]: 4})
    assert_allclose(answer[cournot.q], [[5, 2]])
    assert_allclose(answer.costs, [25, 4])
    assert_allclose(answer["price"], [6])
    assert_allclose(cournot.game.solve()[cournot.q], [[10 / 3, 7 / 3]])


def test_series_and_inputs_by_stage():
    game, one, _, u = tracker()
    data, table = np.array([3.0, 1, 4, 1]), game.input("table", np.arange(8.0).reshape(4, 2))
    target = game.series(data) + table[game.k, 1] * table.T[0, (game.k + 1) % 4]
    one.minimize((u - target) ** 2)
    answer = game.solve(inputs={table[0]: [1, 2]})
    assert_allclose(answer[u], data + np.array([2, 3, 5, 7]) * [2, 4, 6, 1])
    assert_allclose(answer[target], [*answer[u], np.nan])


def test_bounds_may_be_infinite_equal_or_formulas():
    game = sw.Game(2)
    one, cap = game.player("one"), game.input("cap", 0.25)
    u = one.control("u", lower=[-np.inf, 2, 0.5, -1], upper=[np.inf, np.inf, 0.5, cap + game.k])
    one.minimize(np.sum((u - 1) ** 2))
    assert_allclose(game.solve()[u], [[1, 2, 0.5, 0.25], [1, 2, 0.5, 1]], atol=1e-6)
    assert len(game.describe()["constraints"]) == 4


@pytest.mark.parametrize(
    ("stages", "held"),
    [(None, [0, 1, 2, 3]), (1, [1]), (-1, [3]), (range(1, 3), [1, 2]), ((2, -1), [2, 3])],
)
def test_stages_and_multipliers(stages, held):
    game, one, _, u = tracker()
    one.minimize((u - 3) ** 2)
    limit = game.constrain(u <= 1, stages=stages)
    answer, is_held = game.solve(), np.isin(range(5), held)
    assert_allclose(answer[u], np.where(is_held, 1, 3)[:4], atol=1e-6)
    assert_allclose(answer.multipliers(limit), 4 * is_held, atol=1e-5)
    assert_allclose(answer.multipliers("u <= 1"), answer.multipliers(limit))


def test_a_terminal_equality():
    game, one, x, u = tracker()
    game.next(x, x + u)
    one.minimize(u**2)
    game.constrain(x == 2, stages=-1)
    assert_allclose(game.solve(equilibrium="open-loop")[u], 0.5, atol=1e-7)


def test_a_soft_limit_is_broken_at_its_price():
    game, one, _, u = tracker()
    one.minimize((u - 3) ** 2)
    game.constrain(u <= 1, soft=1 + game.k)
    assert_allclose(game.solve()[u], [2.5, 2, 1.5, 1], atol=1e-3)


def test_previous_limits_a_rate():
    game, one, _, u = tracker()
    one.minimize((u - 9) ** 2)
    change = u - sw.previous(u, 1)
    game.constrain(change <= 0.5)
    answer = game.solve(equilibrium="open-loop")
    assert_allclose(answer[u], [1.5, 2, 2.5, 3], atol=1e-6)
    assert_allclose(answer[change], 0.5, atol=1e-6)
    assert answer.states.shape == (5, 1)


def test_shares_divide_a_multiplier(cournot):
    cournot.game.constrain(cournot.q.sum() <= 3, shares=[1, 2])
    # 6 - q0 = m, 5 - q1 = 2 m and q0 + q1 = 3.
    answer = cournot.game.solve(equilibrium="open-loop")
    assert_allclose(answer[cournot.q], [[10 / 3, -1 / 3]], atol=1e-6)


def test_rates_running_costs_and_costates():
    game = sw.Game(10)
    x, one = game.state("x", 1.0), game.player("one")
    u = one.control("u")
    game.rate(x, -x, dt=game.input("dt", 0.05))
    one.minimize(u**2, running=x**2)
    answer = game.solve(inputs={"dt": 0.1})
    assert answer[x][-1] == pytest.approx(np.exp(-1), rel=1e-5)
    assert answer.costs[0] == pytest.approx((1 - np.exp(-2)) / 2, rel=1e-4)
    assert answer[one.costate(x)][0] == pytest.approx(1 - np.exp(-2), rel=1e-4)


def test_a_discount_and_a_guess_inside_the_domain():
    game = sw.Game(3)
    cake, eater = game.state("cake", 1.0), game.player("eater")
    bite = eater.control("bite", guess=0.1 * cake)
    game.next(cake, cake - bite)
    eater.maximize(np.log(bite), np.log(cake), discount=0.5)
    assert_allclose(game.solve()[bite], np.array([8, 4, 2]) / 15, rtol=1e-7)


@pytest.mark.parametrize("side", [-1, 1])
def test_the_guess_picks_the_equilibrium(side):
    game, one, _, u = tracker()
    one.minimize((u**2 - 1) ** 2)
    for guess in (np.full(4, side), {u: 0.9 * side}, {"controls": np.full((4, 1), side)}):
        assert_allclose(game.solve(guess=guess)[u], side)
    game.guess(u, side * np.array([1, -1, 1, 1]))
    assert_allclose(game.solve()[u], side * np.array([1, -1, 1, 1]))


@pytest.mark.parametrize(
    ("mistake", "words"),
    [
        (lambda w: sw.Game(-1), "whole number"),
        (lambda w: sw.Game(2).solve(), "no players"),
        (lambda w: w.game.state("x", 0), "already taken"),
        (lambda w: w.game.state("k", 0), "`k_`"),
        (lambda w: w.game.state("a b", 0), "letters"),
        (lambda w: w.game.state("y", np.nan), "finite"),
        (lambda w: w.game.state("y", w.care), "`x0`"),
        (lambda w: (w.game.state("y", 0), w.game.solve()), "`y` has no dynamics"),
        (lambda w: (w.game.rate(w.x[0], 1, dt=1), w.game.solve()), "every one by game.rate"),
        (lambda w: (w.game.rate(w.x, 1), w.game.solve()), "dt="),
        (lambda w: w.game.player("dog"), "already a player"),
        (lambda w: w.game.next(w.u, 0), "takes a state"),
        (lambda w: w.game.next(w.x, np.zeros(3)), r"shape \(2,\)"),
        (lambda w: w.dog.minimize(w.x**2), "np.sum"),
        (lambda w: w.dog.minimize(terminal=w.v), "cannot depend on a control"),
        (lambda w: w.dog.maximize(terminal=w.x[0]), "minimise one part"),
        (lambda w: (w.dog.minimize(w.v * np.nan), w.game.solve()), "number nan"),
        (lambda w: w.dog.control("w", lower=1, upper=0), "lower bound"),
        (lambda w: w.game.guess(w.u, w.v), "cannot depend on a control"),
        (lambda w: w.game.constrain(w.x < 1), "<= or >="),
        (lambda w: w.game.constrain(w.x), "comparison"),
        (lambda w: w.game.constrain(True), "no symbol"),
        (lambda w: w.game.constrain(w.u <= 1, players=["cat"]), "not a player"),
        (lambda w: w.game.constrain(w.u <= 1, stages=range(0, 9, 2)), "consecutive"),
        (lambda w: (w.dog.minimize(w.v**2 * w.game.series([1, 2])), w.game.solve()), "too short"),
        (lambda w: sw.spline(w.u, [0, 0, 1], [1, 2, 3]), "ascend"),
        (lambda w: w.game.save("game.yaml"), ".toml or .json"),
    ],
)
def test_a_wrong_game_is_refused(walk, mistake, words):
    with pytest.raises(sw.InputError, match=words):
        mistake(walk)
