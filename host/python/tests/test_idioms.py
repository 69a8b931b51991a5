"""Code as users write it, through to the solver: steps in place, foreign arrays, and far tails."""

import copy
import pickle

import numpy as np
import pandas as pd
import pytest
import scipy.sparse
import scipy.special
from numpy.testing import assert_allclose, assert_array_equal
from test_tracing import MATRIX, traced

import stagewise as sw

X = np.array([0.3, -0.7, 0.5])


def step(x, u):
    position, speed = x[:2], x[2:]
    speed += 0.1 * u
    position += 0.1 * speed
    return x


def stepped_through_asarray(x, u):
    step(np.asarray(x), u)
    return x


def cart():
    game = sw.Game(5)
    driver = game.player("driver")
    return game, game.state("x", [1.0, -1, 0.5, 0]), driver, driver.control("u", 2)


@pytest.mark.parametrize(
    "declare",
    [
        lambda game, x, u: game.next(x, step(x, u)),
        lambda game, x, u: game.next(x, step(x.copy(), u)),
        lambda game, x, u: game.next(x, stepped_through_asarray(x, u)),
        lambda game, x, u: game.next(step(x, u)[::-1], x[::-1]),
        lambda game, x, u: game.next(*[np.split(step(x, u), 2)] * 2),
    ],
)
def test_a_step_in_place_is_the_dynamics(declare):
    game, x, driver, u = cart()
    driver.minimize(x @ x + u @ u)
    declare(game, x, u)
    for played in (game, pickle.loads(pickle.dumps(game)), copy.deepcopy(game)):
        answer = played.solve(x0={x: [2, -1, 0.5, 0]})
        path = [np.array([2, -1, 0.5, 0])]
        for control in answer[u]:
            path.append(step(path[-1].copy(), control))
        assert abs(answer[u]).max() > 0.01
        assert_allclose(answer[x], path, atol=1e-9)
        assert_allclose(answer[x[0] - x[3]], np.array(path) @ [1, 0, 0, -1], atol=1e-9)
        assert answer.costs[0] == pytest.approx(
            np.sum(np.square(path[:-1])) + np.sum(answer[u] ** 2)
        )


@pytest.mark.parametrize("has_dynamics", [False, True])
@pytest.mark.parametrize(
    "use",
    [
        lambda game, x, driver: driver.minimize(x @ x),
        lambda game, x, driver: driver.minimize(sw.previous(x[0], 0)),
        lambda game, x, driver: game.constrain(x[0] <= 3),
        lambda game, x, driver: driver.control("w", upper=x[1]),
    ],
)
def test_a_state_that_was_stepped_is_ambiguous(use, has_dynamics):
    game, x, driver, u = cart()
    step(x, u)
    if has_dynamics:
        game.next(x, x)
    with pytest.raises(sw.TraceError, match=r"changed in place.*x\.copy\(\)"):
        use(game, x, driver)


def test_a_step_is_not_taken_twice():
    game, x, _, u = cart()
    game.next(x, step(x, u))
    with pytest.raises(sw.TraceError, match="changed in place"):
        game.next(x, step(x, u))


def test_a_stepped_state_still_names_itself():
    game, x, driver, u = cart()
    driver.minimize(u @ u, terminal=x[0])
    x[:] = x[::-1]
    with pytest.raises(sw.TraceError, match="changed in place"):
        game.next(x[0], x[0])
    game.next(x, x)
    game.guess(x, 0)
    driver.draw(x[:2], 0.1)
    answer = game.solve()
    assert_allclose(answer[x][1], [0, 0.5, -1, 1])
    assert_allclose(answer[driver.costate(x)][-1], [1, 0, 0, 0])


def test_a_changed_control_is_refused_in_a_cost():
    game, x, driver, u = cart()
    np.clip(u, -1, 1, out=u)
    game.next(x, step(x.copy(), u))
    with pytest.raises(sw.TraceError, match=r"`u\[0\]` was changed in place"):
        driver.minimize(u @ u)


def constant_changed_later(x, m):
    weights = np.ones(3)
    before = weights * x
    weights[0] = 5
    return before + weights * x


def overlapping(x, m):
    m[:, -1] = m[1]
    return m


def objects_in_place(x, m):
    total, filled = np.zeros(3, x.dtype), np.full(3, x[0])
    total += x
    total[1:] *= filled[1:]
    return total


def sparse_products(kind):
    a = getattr(scipy.sparse, kind)(MATRIX)
    return lambda x, m: [a @ x, x @ a, a.tocsr().dot(x), *(a @ m), *(m @ a)]


IDIOMS = {
    **{x: sparse_products(x) for x in ("csr_array", "csc_matrix", "coo_array", "dia_matrix")},
    "gradient": lambda x, m: [np.gradient(x, m[0, 0]), *np.gradient(m, [0, 1, 3], axis=1)],
    "linspace": lambda x, m: np.linspace(x, m[0], 4, endpoint=False),
    "constant changed later": constant_changed_later,
    "overlapping": overlapping,
    "objects in place": objects_in_place,
    "like": lambda x, m: np.zeros(3, like=x) + np.arange(3, like=x) * x,
    "positions in pandas": lambda x, m: [pd.Series([1, 2, 3]) * x, x - pd.Series([1.0, 2, 3])],
    "a curve in pandas": lambda x, m: np.interp(x, pd.Series([0, 1], [7, 3]), pd.Series([2, 5])),
    "odd reflections": lambda x, m: [
        np.pad(row, (4, 2), mode, reflect_type="odd")
        for row in (x, 2 * (x > 0))
        for mode in ("reflect", "symmetric")
    ],
    "masked": lambda x, m: np.sum(np.ma.array([1, 99, 3], mask=[0, 1, 0]) * x),
    "nothing masked": lambda x, m: np.ma.array([1.0, 2, 3]) * x,
    "single precision": lambda x, m: np.float32([0.5, 2, 3]) * x,
    "a scalar or not": lambda x, m: [x[0] * np.isscalar(x[0]), x[1] + np.isscalar(x)],
    "fmax of NaN": lambda x, m: [np.fmax(np.sqrt(x), 0.6), np.fmin(0.6, np.sqrt(x))],
    "huge": lambda x, m: [np.arcsinh(1e200 * x), np.arccosh(1e200 * abs(x))],
    "singular": lambda x, m: np.linalg.det(np.tril(np.ones((4, 4))) * (np.append(x, 1) - 0.3)),
}


@pytest.mark.filterwarnings("ignore:invalid value")
@pytest.mark.parametrize("name", IDIOMS)
def test_an_idiom_gives_numpys_value(name):
    expected = np.array(IDIOMS[name](X.copy(), MATRIX + 0.5), float)
    for found in traced(IDIOMS[name], X, MATRIX + 0.5):
        assert found.shape == expected.shape
        assert_allclose(found, expected, rtol=1e-12, atol=1e-14)


def assign(array, key, value):
    array[key] = value


@pytest.mark.filterwarnings("ignore::PendingDeprecationWarning")
@pytest.mark.parametrize(
    ("mistake", "advice"),
    [
        (lambda x, k: np.matrix(np.eye(2)) * x[:, None], "np.asarray"),
        (lambda x, k: np.dot(x, np.matrix(np.eye(2))), "np.asarray"),
        (lambda x, k: x * np.ma.array([1, 9], mask=[0, 1]), "filled"),
        (lambda x, k: np.hstack([x, np.ma.array([1, 9], mask=[0, 1])]), "filled"),
        (lambda x, k: scipy.sparse.csr_matrix(np.eye(2)) * x, "A @ x"),
        (lambda x, k: x * scipy.sparse.csr_array(np.eye(2)), "A @ x"),
        (lambda x, k: scipy.sparse.csr_array(np.eye(2)) * x[0], "A @ x"),
        (lambda x, k: scipy.sparse.csr_array(np.eye(3)) @ x, "shapes"),
        (lambda x, k: pd.Series({"a": 1, "b": 2}) * x, "to_numpy"),
        (lambda x, k: x + pd.Series([1, 2], [1, 0]), "to_numpy"),
        (lambda x, k: pd.DataFrame(np.eye(2)) * x, "to_numpy"),
        (lambda x, k: np.sum([x[0] > 0, x[1] > 0]), "np.stack"),
        (lambda x, k: (x > 0) - (x > 1), r"astype\(float\)"),
        (lambda x, k: (x > 0) * np.uint8([200, 1]), "uint8"),
        (lambda x, k: x.astype(np.float32), "float32"),
        (lambda x, k: k & k + 1, "fixed mask"),
        (lambda x, k: k ^ 2, r"x\*\*2"),
        (lambda x, k: assign(np.stack([k, k]), 0, x[0]), "cut these values"),
        (lambda x, k: assign(np.outer(x, x)[k], 0, 1), "read-only"),
        (lambda x, k: x[k > 0], "np.where"),
        (lambda x, k: x[x > 0].sum(), r"np.where\(mask, x, 0\).sum"),
        (lambda x, k: assign(x, x < 0, -x[x < 0]), r"np.where\(mask, -y, y\)"),
        (lambda x, k: np.outer(x, x)[k, x > 0], "a mask picks"),
        (lambda x, k: x + np.ones(3), "broadcast"),
        (lambda x, k: x.reshape(3), "reshape"),
        (lambda x, k: x[2], "out of bounds"),
        (lambda x, k: x.argmax(), "`argmax` cannot"),
        (lambda x, k: np.sin(x, where=x > 0), "np.where"),
        (lambda x, k: f"{x[0]:.2f}", "result"),
    ],
)
def test_what_would_differ_from_numpy_is_refused(walk, mistake, advice):
    with pytest.raises(sw.TraceError, match=advice):
        mistake(walk.x, walk.game.k)


@pytest.mark.parametrize("divisor", [0.1, -0.1, 0.3, 1e-3, 2 * np.pi, 49.0, -0.75])
def test_floor_division_is_exact_at_multiples(divisor):
    x = np.append(np.arange(-30, 31) * divisor, [1.0, -1.0, 6.0, 1000.0])
    expected = [x // divisor, x % divisor, np.fmod(x, divisor)]
    for by in (lambda m: divisor, lambda m: m[0]):

        def divided(x, m, by=by):
            return [*divmod(x, by(m)), np.fmod(x, by(m))]

        for found in traced(divided, x, [divisor]):
            assert_array_equal(found[0], expected[0])
            assert_allclose(found, expected, rtol=1e-12, atol=1e-20)


def test_normal_tails_keep_their_digits():
    z = np.append(np.linspace(-36, 36, 97), [-3.5355, -3.5356, 3.5355, 3.5356])
    special = scipy.special

    def tails(z, m):
        return [special.ndtr(z), special.erfc(z / 2), special.erfcx(z / 2), special.log_ndtr(z)]

    for found in traced(tails, z, [0.0]):
        assert_allclose(found, tails(z, None), rtol=2e-12)


@pytest.mark.parametrize("mean", [-2000.0, -80, -18, -7.9, 0, 5, 40])
def test_log_ndtr_has_its_derivatives_in_the_tails(mean):
    game = sw.Game(1)
    player, centre = game.player("one"), game.input("mean", mean)
    z = player.control("z")
    player.minimize((z - centre) ** 2 / 2 - np.log(scipy.special.ndtr(z)))
    answer = game.solve()
    at = answer[z][0]
    slope = np.sqrt(2 / np.pi) / scipy.special.erfcx(-at / np.sqrt(2))
    assert at - mean == pytest.approx(slope, rel=1e-7, abs=1e-8)
    curvature = -slope * (at + slope)
    assert answer.sensitivity(centre)[z][0] == pytest.approx(1 / (1 - curvature), rel=1e-7)


def test_a_game_reads_pandas_by_its_labels():
    game = sw.Game(2)
    x = game.state("x", pd.Series({"x[1]": 2.0, "x[0]": 1.0}))
    wish = game.input("wish", pd.Series([9.0, -9.0], [1, 0]))
    one, two = game.player("one"), game.player("two")
    u = one.control(
        "u",
        lower=pd.Series({"u[1]": 0, "u[0]": -3}),
        upper=pd.Series({"u[0]": 0, "u[1]": 4}),
        guess=pd.DataFrame({"u[1]": [2, 1], "u[0]": [-2, -1]}, [1, 0]),
    )
    two.minimize(two.control("v") ** 2)
    one.minimize(np.sum((u - wish) ** 2))
    game.next(x, pd.DataFrame([[0, 2], [1, 0]], ["x[1]", "x[0]"]) @ x)
    game.constrain(u[0] <= 1, name="shared", shares=pd.Series({"two": 2, "one": 1}))
    game.output("series", game.series(pd.Series([30, 10, 20], [2, 0, 1])))
    game.output("dated", game.series(pd.Series([1, 2, 3], pd.date_range("2020", periods=3))))
    game.output("years", game.series(pd.Series([1, 2, 3], [2020, 2021, 2022])))
    answer = game.solve(equilibrium="open-loop")
    assert_allclose(answer[x], [[1, 2], [1, 4], [1, 8]])
    assert_allclose(answer[u], [[-3, 4]] * 2, atol=1e-6)
    assert_allclose([answer["series"] / 10, answer["dated"], answer["years"]], [[1, 2, 3]] * 3)
    assert answer.params["constraints"][-1]["shares"] == [1, 2]
    assert list(answer.params["define"].values())[:2] in ([[-1, -2], [1, 2]], [[1, 2], [-1, -2]])


@pytest.mark.parametrize(
    "mistake",
    [
        lambda w: w.game.state("y", pd.Series({"price": 1, "stock": 2})),
        lambda w: w.game.input("y", pd.DataFrame({"a": [1], "b": [2]})),
        lambda w: w.game.constant(pd.Series([1, 2], [0, 0])),
        lambda w: w.game.series(pd.Series([1, 2], [1, 2])),
        lambda w: w.game.guess(w.x, pd.Series({"x[0]": 1, "y": 2})),
        lambda w: w.dog.control("w", upper=pd.Series({"a": 1, "b": 2})),
    ],
)
def test_labels_that_name_nothing_are_refused(walk, mistake):
    with pytest.raises(sw.InputError, match="to_numpy"):
        mistake(walk)


def test_rows_by_stage_in_any_position():
    data = np.arange(24.0).reshape(2, 4, 3)
    game = sw.Game(2)
    one, table = game.player("one"), game.input("table", data)
    one.minimize(one.control("u") ** 2 + table.sum())
    picks = [
        lambda a, k: a[..., k],
        lambda a, k: a[[0, 1], :, k],
        lambda a, k: a[None, 1, k + 1],
        lambda a, k: a[1][k + np.arange(2)],
        lambda a, k: a[k & 1, 0],
    ]
    for i, pick in enumerate(picks):
        game.output(f"y{i}", pick(table, game.k))
    answer = game.solve()
    for i, pick in enumerate(picks):
        assert_array_equal(answer[f"y{i}"], [pick(data, k) for k in range(3)])
