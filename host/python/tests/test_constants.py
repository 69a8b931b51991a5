"""Constants that a player chooses, against closed forms."""

import pickle
from types import SimpleNamespace

import jax
import numpy as np
import pytest

import stagewise as sw
from stagewise.jax import Layer


@pytest.fixture
def trip():
    """Time costs 1 and speed its square, so it walks at 1 and takes `distance`."""
    game = sw.Game(4)
    walker, distance = game.player("walker"), game.input("distance", 3.0)
    duration = walker.constant("T", guess=2, lower=0.1)
    x, u = game.state("x", 0.0), walker.control("u", guess=1)
    game.rate(x, u, dt=duration / 4)
    walker.minimize(running=1 + u**2)
    game.constrain(x == distance, stages=-1)
    return SimpleNamespace(**locals())


def test_a_result_has_its_constants_by_name_and_by_symbol(trip):
    result = pickle.loads(pickle.dumps(trip.game.solve()))
    assert result.constants == pytest.approx({"T": 3})
    assert result[trip.duration] == result["T"] == result.constants["T"]
    assert result[2 * trip.duration] == pytest.approx(6)
    assert result[trip.duration * trip.game.k / 4] == pytest.approx(result[trip.x], abs=1e-5)
    slope = result.sensitivity(trip.distance)
    assert slope[trip.duration] == slope.constants["T"] == pytest.approx(1, abs=1e-4)
    cases = [{"inputs": {"distance": 5}}]
    assert sw.study(trip.game, cases, workers=1).to_pandas()["constant T"][0] == pytest.approx(5)


def test_a_saved_game_keeps_its_constants(trip, tmp_path):
    trip.game.save(path := tmp_path / "trip.toml")
    assert sw.load(path).solve().constants == trip.game.solve().constants


@pytest.mark.filterwarnings("ignore::stagewise.ConvergenceWarning")
def test_a_guess_brings_its_constants(trip, tmp_path):
    result = trip.game.solve(starts=2)
    result.save(path := tmp_path / "result.csv")
    guesses = [result, path, result.equilibria[0], {trip.duration: 3}, {"constants": {"T": 3}}]
    for guess in [*guesses, result.to_pandas(), result.to_pandas()["T"]]:
        assert trip.game.solve(guess=guess, max_iterations=0)["T"] == pytest.approx(3, abs=1e-5)


def test_controls_are_verified_with_their_constants(trip):
    assert trip.game.verify(np.ones(4), constants={trip.duration: 3}).converged
    assert trip.game.verify(trip.game.solve().to_pandas()).converged
    assert not trip.game.verify(np.ones(4) / 2, constants={"T": 6}).converged
    with pytest.raises(sw.InputError, match="no value for the constant `T`"):
        trip.game.verify(np.ones(4))
    with pytest.raises(sw.InputError, match="is not a constant"):
        trip.game.verify(np.ones(4), constants={"x": 3})


def test_an_array_of_constants_gives_a_start():
    game = sw.Game(1)
    player = game.player("one")
    first = player.constant("first", upper=[np.inf, 1])
    x, u = game.state("x", [2 * first[0], first[1], 7]), player.control("u", 3)
    game.next(x, x + u)
    player.minimize(np.sum((x - 3) ** 2 + u**2))
    result = game.solve()
    assert result[first] == pytest.approx([1.5, 1], abs=1e-5)
    assert result[x][0] == pytest.approx([3, 1, 7], abs=1e-5)


def test_a_gradient_passes_through_a_chosen_start():
    game = sw.Game(1)
    player, goal = game.player("one"), game.input("goal", 5.0)
    c, u = player.constant("c"), player.control("u")
    x = game.state("x", 2 * c + 1)
    game.next(x, x + u)
    player.minimize((x - goal) ** 2 + u**2 + c**2, x**2)
    solve = Layer(game, equilibrium="open-loop", dtype="float32")
    slope = jax.grad(lambda value: solve(goal=value).states[0, 0])(5.0)
    assert slope == pytest.approx(4 / 7)


def test_a_misused_constant_is_refused(trip):
    game, walker = trip.game, trip.walker
    for slip, words in [
        (lambda: walker.constant("T"), "already taken"),
        (lambda: walker.constant("c", guess=np.nan), "must be finite"),
        (lambda: walker.constant("c", lower=2, upper=1), "no number lies between"),
        (lambda: walker.constant("c", 2, guess=[1, 2, 3]), "must have the shape"),
        (lambda: walker.constant("c", lower=trip.distance), "use game.constrain"),
        (lambda: game.state("y", trip.duration + trip.x), "cannot depend on a state"),
        (lambda: game.constrain(trip.x <= 1, soft=trip.duration), "a player's constant"),
        (lambda: game.guess(trip.duration, 1), "where it is declared"),
    ]:
        with pytest.raises(sw.InputError, match=words):
            slip()
