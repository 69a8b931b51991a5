"""Dated and numbered rows keep their stages, in a frame as in a file."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from test_labels import refused

import stagewise as sw

DAYS = pd.date_range("2020", periods=6)
DATES = {
    "days": DAYS,
    "zoned": DAYS.tz_localize("UTC"),
    "objects": pd.Index(DAYS.date),
    "text": DAYS.strftime("%Y-%m-%d"),
    "months": pd.period_range("2020", periods=6, freq="M"),
    "hours": pd.to_timedelta(range(6), unit="h"),
}
YEARS = pd.Index(range(2020, 2026))
SEEN = pd.DataFrame({"b": 1 + 2.0 * np.arange(6)})


def slope(observed):
    """What `fit` makes of a line whose slope is 2, or None if it refuses."""
    game = sw.Game(5)
    b, c, player = game.state("b", 1.0), game.input("c", 1.0), game.player("one")
    game.next(b, b + c)
    player.minimize(player.control("u") ** 2)
    try:
        return round(game.fit(observed, c).inputs["c"], 5)
    except sw.InputError:
        return None


@pytest.mark.parametrize(
    ("name", "cells", "expected"),
    [
        *((name, range(6), 2) for name in ("time", "period", "Stage", "Time (s)", "k")),
        ("time", np.arange(6) / 10, None),
        ("year", YEARS, None),
        *(("when", DATES[kind], None) for kind in DATES),
    ],
)
def test_a_frame_is_observed_as_its_file(name, cells, expected, tmp_path):
    whole = SEEN.assign(**{name: cells})
    for frame, outcome in [(whole, 2), (whole.drop(2), expected), (whole[::-1], expected)]:
        frame.to_csv(tmp_path / "seen.csv", index=False)
        same = tmp_path / "seen.csv", frame, frame.reset_index(drop=True), frame.set_index(name)
        assert [slope(observed) for observed in same] == [outcome] * 4


def test_what_a_file_cannot_say_is_observed_too():
    for index in (pd.period_range("2020", periods=6, freq="W"), np.arange(6) / 8):
        frame = SEEN.set_axis(index)
        assert [slope(x) for x in (frame, frame.drop(index[2]))] == [2, None]
    holed = SEEN.where(SEEN != 5)
    named = SEEN.rename_axis("round").drop(2)
    for frame in (holed, holed.assign(note=np.nan), named, SEEN.drop(2).assign(note="a, b")):
        assert slope(frame) == 2
    assert slope(SEEN.set_axis(list("abcdef"))) is None


def test_dates_do_not_overrule_a_late_index():
    for tail in (SEEN.assign(date=DAYS)[2:], SEEN.assign(year=YEARS)[2:]):
        assert [slope(tail), slope(tail.reset_index())] == [2, 2]


def followed(data, how):
    """The path of a control that copies `data`."""
    game = sw.Game(4)
    player, size = game.player("one"), len(data)
    if how == "series":
        wish = game.series(data)
    else:
        wish = game.input("wish", data if how == "input" else np.zeros(size))[game.k]
    player.minimize((player.control("u") - wish) ** 2)
    return game.solve(inputs={"wish": data} if how == "update" else None)["u"]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("how", ["series", "input", "update"])
@pytest.mark.parametrize("kind", [*DATES, "year"])
def test_dated_data_is_in_order_and_whole(kind, how):
    index = DATES.get(kind, YEARS)
    data = pd.Series(np.arange(6.0), index, name="d").rename_axis(kind)
    for same in (data, data.to_frame(), data.reset_index()):
        assert_allclose(followed(same, how), range(4), atol=1e-9)
        for order in ([5, 4, 3, 2, 1, 0], [0, 2, 1, 3, 4, 5], [0, 1, 1, 2, 3, 4]):
            with refused("Sort them"):
                followed(same.iloc[order], how)
        with refused("gap") if kind == "year" else pytest.warns(UserWarning, match="gap"):
            followed(same.iloc[[0, 1, 3, 4, 5]], how)


@pytest.mark.parametrize("how", ["series", "input", "update"])
def test_one_column_beside_its_stages(how):
    frame = pd.DataFrame({"stage": range(6), "d": np.arange(6.0)}, DAYS)[::-1]
    assert_allclose(followed(frame, how), range(4), atol=1e-9)
    with refused("missing"):
        followed(frame.assign(stage=frame["stage"] + 2020), how)


def test_advice_does_not_run_dates_backwards(walk):
    with refused("sort the rows by date"):
        walk.game.solve(guess={"u": pd.Series(0.0, pd.date_range("2020", periods=10)[::-1])})
