"""pandas is read by its labels, wherever it is taken."""

import io
import re
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import stagewise as sw

START = pd.Series({"x[1]": 1.5, "x[0]": -0.5})


def shuffled(frame):
    random = np.random.default_rng(1)
    return frame.iloc[random.permutation(len(frame)), ::-1]


def refused(*parts):
    return pytest.raises(sw.InputError, match=".*".join(map(re.escape, parts)))


@pytest.fixture
def tracking():
    """Each control copies an input: `u` a path of points, and `t` a series."""
    game = sw.Game(3)
    t, player = game.state("t", 0.0), game.player("one")
    u, w = player.control("u", 2), player.control("w")
    points, series = game.input("points", np.zeros((4, 2))), game.input("series", np.zeros(4))
    game.next(t, t + 0.5)
    player.minimize(((u - points[game.k]) ** 2).sum() + (w - series[game.k]) ** 2)
    return SimpleNamespace(**locals())


@pytest.mark.parametrize(
    "start",
    [
        START,
        START.astype(object),
        START.convert_dtypes(),
        START.to_frame(),
        START.to_frame().T,
        [START],
        {"x": START},
        pd.Series([-0.5, 1.5]),
        pd.Series([1.5, -0.5], [1, 0]),
        pd.concat([START, pd.Series({"u": np.nan, "stage": 3})]),
    ],
)
def test_a_start_goes_by_its_labels(walk, start):
    game, expected = walk.game, [-0.5, 1.5]
    answer = game.solve(x0=start)
    assert_array_equal(answer.states[0], expected)
    assert_array_equal(game.solver().solve(x0=start).states[0], expected)
    assert_array_equal(sw.study(game, [{"x0": start}])[0].states[0], expected)
    assert game.verify(answer.controls, x0=start).converged
    assert_array_equal(game.fit({"u": answer["u"]}, "care", x0=start).x0, expected)
    assert_array_equal(answer.control_at(2, start), answer.control_at(2, expected))


@pytest.mark.parametrize(
    ("index", "said"),
    [
        (["x[0]", "y"], "unknown: `y`; missing: `x[1]`"),
        (["x[0]", "x[1]", "care"], "unknown: `care`"),
        (["x[0]", "x[1]", "x[2]"], "unknown: `x[2]`"),
        (["x[0]", "x[0]", "x[1]"], "repeated: `x[0]`"),
        (["x[1]"], "missing: `x[0]`"),
        ([1, 2], "unknown: `2`; missing: `x[0]`"),
        ([0, "x[1]"], "unknown: `0`"),
        ([False, True], "unknown: `False`"),
        ([0, np.nan], "unknown: `nan`"),
        ([("a", 0), ("a", 1)], "unknown: `('a', 0)`"),
    ],
)
def test_wrong_labels_are_named(walk, index, said):
    with refused("`x0`", said):
        walk.game.solve(x0=pd.Series(1.0, index))


@pytest.mark.parametrize("cells", [["a", "b"], [1j, 2], pd.to_datetime(["2020-01-01"] * 2)])
def test_cells_must_be_real(walk, cells):
    with refused("real numbers"):
        walk.game.solve(x0=pd.Series(cells))


def test_inputs_go_by_their_labels(cournot):
    costs = pd.Series({"c[1]": 0.5, "c[0]": 2.0})
    for inputs in (
        costs,
        {"c": costs},
        {cournot.c: costs},
        {cournot.c[::-1]: costs},
        {"c": pd.Series([0.5, 2.0], [1, 0])},
    ):
        assert_allclose(cournot.game.solve(inputs=inputs).inputs["c"], [2, 0.5])
    with refused("unknown: `two`, `one`"):
        cournot.game.solve(inputs={"c": pd.Series({"two": 0.5, "one": 2.0})})
    with refused("repeats `a`"):
        cournot.game.solve(inputs=pd.Series([1.0, 2.0], ["a", "a"]))


def test_an_input_keeps_its_stages(tracking):
    points, series = np.arange(8.0).reshape(4, 2), pd.Series([5.0, 6, 7, 8])
    column = shuffled(pd.DataFrame({"k": range(4), "series": series})).reset_index(drop=True)
    for inputs in ({"series": series[::-1]}, {tracking.series: column}, column):
        assert_allclose(tracking.game.solve(inputs=inputs)["w"], [5, 6, 7])
    answer = tracking.game.solve(inputs={"points": shuffled(pd.DataFrame(points))})
    assert_allclose(answer["u"], points[:3], atol=1e-9)
    with refused("unknown: `4`; missing: `series[0]`"):
        tracking.game.solve(inputs={"series": series.set_axis([1, 2, 3, 4])})
    with refused("columns of `points`", "unknown: `y`, `x`"):
        tracking.game.solve(inputs={"points": pd.DataFrame(points, columns=["y", "x"])})


def spellings(frame):
    """The same rows at the same stages, as pandas may hold them."""
    frame = shuffled(frame)
    yield frame
    yield frame.convert_dtypes()
    yield frame.rename_axis(None).reset_index()
    yield pd.read_csv(io.StringIO(frame.rename_axis(None).to_csv()))
    yield frame.assign(t=frame.index * 0.1)
    yield pd.concat({"run": frame})
    yield [row for _, row in frame.iterrows()]
    for name in ("stage", "k", "t", "step"):
        yield frame.rename_axis(name).reset_index()


@pytest.mark.filterwarnings("ignore::stagewise.ConvergenceWarning")
def test_guesses_and_controls_keep_their_names_and_stages(walk):
    game, answer = walk.game, walk.game.solve(x0=START)
    frame = answer.to_pandas()

    def begins_at(guess):
        return game.solve(x0=START, guess=guess, max_iterations=0).controls

    expected = begins_at({"controls": answer.controls, "states": answer.states})
    for same in spellings(frame):
        assert_allclose(begins_at(same), expected, atol=1e-12)
        assert_allclose(begins_at({"controls": same, walk.x: same}), expected, atol=1e-12)
        assert game.verify(same).converged
    for guess in (
        shuffled(frame[["u", "v"]].dropna()),
        pd.DataFrame(answer.controls),
        {walk.u: frame["u"][::-1], "v": frame["v"].dropna()[::-1]},
    ):
        assert_array_equal(begins_at(guess), begins_at(answer.controls))
    assert game.verify(frame[["v", "u"]], x0=START).converged
    assert not game.verify(frame, x0={"x[0]": 0.5}).converged

    for call in (begins_at, game.verify):
        for wrong, said in [
            (frame.drop(columns="v"), "missing: `v`"),
            (frame.assign(w=1), "unknown: `w`"),
            (frame.drop(3), "missing: `3`"),
            (frame.set_axis(frame.index + 1), "unknown: `11`"),
            (frame.iloc[[0, *range(11)]], "repeated: `0`"),
            (frame.reset_index(drop=True).assign(t=frame.index / 2), "(`t`)"),
            (frame.reset_index(drop=True).assign(k=0, step=1), "`k` and `step` disagree"),
        ]:
            with refused(said):
                call(wrong)


def test_a_saved_table_is_read_back_through_pandas(cournot, tmp_path):
    cournot.game.constrain(cournot.q.sum() <= 5)
    cournot.game.solve(x0=[1], equilibrium="open-loop").save(tmp_path / "result.csv")
    frame = pd.read_csv(tmp_path / "result.csv")
    assert cournot.game.verify(shuffled(frame), equilibrium="open-loop").converged


def test_observations_keep_their_stages(walk):
    seen = walk.game.solve(inputs={"care": 10}).to_pandas().iloc[2:]
    paths = [{walk.x: seen}, {"u": seen["u"][::-1]}, {"states": seen}, seen["v"]]
    for observed in (*spellings(seen), *paths, seen.assign(weather="fair")):
        assert walk.game.fit(observed, "care").inputs["care"] == pytest.approx(10, rel=1e-4)
    for wrong, said in [
        (seen.set_axis(seen.index + 5), "`observed.iloc[4]`: the game has no stage 11"),
        (seen[["u", "u"]], "repeats `u`"),
        (pd.DataFrame(seen.to_numpy()), "names some of the states"),
        (pd.concat({"run": seen}, axis=1), "names some of the states"),
    ]:
        with refused(said):
            walk.game.fit(wrong, "care")


def test_a_variable_is_no_column_of_stages(tracking):
    frame = tracking.game.solve(inputs={"series": [5, 6, 7, 8]}).to_pandas().rename_axis(None)
    fit = tracking.game.fit(frame.iloc[1:], ["series.1", "series.2"])
    assert_allclose(fit.inputs["series"], [0, 6, 7, 0], atol=1e-6)


def test_an_input_does_not_hide_a_column_of_stages(walk):
    walk.game.input("t", 1.0)
    seen = walk.game.solve(inputs={"care": 10}).to_pandas().iloc[2:].rename_axis("t").reset_index()
    assert walk.game.fit(seen, "care").inputs["care"] == pytest.approx(10, rel=1e-4)


def test_noise_and_weights_go_by_their_labels(walk):
    game = walk.game
    seen = {walk.x: game.solve().states + np.array([0.01, -0.02])}
    expected = game.fit(seen, "care", noise={"x[0]": 3, "x[1]": 0.5}).loss
    sizes = pd.Series({"x[1]": 0.5, "x[0]": 3})
    for noise in (sizes, {walk.x: sizes}):
        assert game.fit(seen, "care", noise=noise).loss == expected
    options = {"cooperate": True, "equilibrium": "open-loop"}
    found = game.solve(weights=pd.Series({"dog": 3, "owner": 1}), **options)
    assert_array_equal(found.controls, game.solve(weights=[1, 3], **options).controls)
    with refused("`weights`", "unknown: `cat`"):
        game.solve(weights=pd.Series({"cat": 3, "owner": 1}), **options)


def test_a_box_goes_by_its_labels(repository):
    lake = sw.load(repository / "tests/fixtures/v1.1/lake.toml")
    expected, ends = lake.solve(equilibrium="markov", box={"x": (0.2, 2)}), {"high": 2, "low": 0.2}
    for box in ({"x": pd.Series(ends)}, {"x": pd.DataFrame(ends, ["x"])}):
        assert_array_equal(lake.solve(equilibrium="markov", box=box).controls, expected.controls)


def test_previous_values_go_by_their_labels(walk):
    changes = np.stack([walk.u - sw.previous(walk.u, 0), walk.v - sw.previous(walk.v, 0)])
    walk.owner.minimize(changes[0] ** 2 + (walk.x[1] - 2) ** 2)
    walk.dog.minimize(changes[1] ** 2 + 0.1 * (walk.x[0] - walk.x[1]) ** 2)
    answer = walk.game.solve()
    previous = pd.Series([0.3, -0.2], answer.previous.names)[::-1]
    expected = answer.control_at(2, [-0.5, 1.5], [0.3, -0.2])
    assert_array_equal(answer.control_at(2, START, previous), expected)
    assert_array_equal(answer.control_at(2, pd.concat([previous, START])), expected)
    assert_array_equal(answer.control_at(2, pd.Series([-0.5, 1.5, 0.3, -0.2])), expected)


def test_parameters_go_by_their_labels():
    speeds, starts = pd.Series([0.7, 0.8, 0.9]), sw.load("driving").describe()["params"]["starts"]
    for game in (
        sw.load("driving", speeds=speeds[::-1], starts=shuffled(pd.DataFrame(starts))),
        sw.load("driving", pd.Series({"speeds.1": 0.8, "speeds.0": 0.7})),
        sw.load("driving", {"speeds": speeds.set_axis([f"speeds[{i}]" for i in range(3)])[::-1]}),
    ):
        parameters = game.describe()["params"]
        assert (parameters["speeds"], parameters["starts"]) == ([0.7, 0.8, 0.9], starts)
    assert len(sw.load("owner-dog").solve(set=pd.Series({"horizon": 4})).controls) == 4
    for index in (["c", "b", "a"], [1, 2, 3]):
        with refused("speeds"):
            sw.load("driving", speeds=speeds.set_axis(index))


def test_cases_go_by_their_labels(walk):
    frame = pd.DataFrame({"x[1]": [1.5, 1.8], "care": [30.0, 20.0], "x[0]": [-0.5, 0.0]}, [7, 3])
    starts = [[-0.5, 1.5], [0.0, 1.8]]
    for cases in (frame, frame.set_index("care"), [row for _, row in frame.iterrows()]):
        found = sw.study(walk.game, cases)
        assert_array_equal([case.states[0] for case in found], starts)
        assert [case.inputs["care"] for case in found] == [30, 20]
    for cases in (pd.DataFrame(starts).iloc[:, ::-1], pd.Series(starts), map(pd.Series, starts)):
        assert_array_equal([case.states[0] for case in sw.study(walk.game, cases)], starts)
    found = sw.study(walk.game, frame["care"])
    assert found.to_pandas()["care"].to_dict() == {7: 30, 3: 20}
    with refused("repeats `care`"):
        sw.study(walk.game, frame[["care", "care"]])
    with refused("one case"):
        sw.study(walk.game, frame.loc[7])
