"""`spline2`, against SciPy, and as a map that is an input."""

import numpy as np
import pytest
from scipy.interpolate import CubicSpline

import stagewise as sw

XS, YS = np.array([-1.0, -0.2, 0.4, 1.0, 3.0]), np.array([-1.0, 0.5, 1.0, 2.0])
MAP = 0.1 * np.random.default_rng(0).normal(size=(5, 4))


def natural(at, knots, values):
    curve, inside = CubicSpline(knots, values, bc_type="natural"), np.clip(at, *knots[[0, -1]])
    return curve(inside) + (at - inside) * curve(inside, 1)


def test_the_surface_is_a_product_of_natural_splines():
    xs, ys = np.r_[XS, -4, 0.1, 2.2, 5], np.r_[YS, -3, 0.7, 6]
    expected = [[natural(x, XS, natural(y, YS, MAP.T)) for y in ys] for x in xs]
    np.testing.assert_allclose(sw.spline2(xs[:, None], ys, XS, YS, MAP), expected, atol=1e-12)
    assert sw.spline2(XS[1], YS[2], XS, YS, MAP) == pytest.approx(MAP[1, 2])


def walk():
    game = sw.Game(horizon=6)
    p, one = game.state("p", [-1.5, -0.5]), game.player("one")
    u, heights = one.control("u", 2), game.input("heights", MAP)
    game.next(p, p + u)
    one.minimize(2 * u @ u + sw.spline2(*p, XS, YS, heights), 3 * np.sum((p - 2) ** 2))
    return game


def test_sensitivities_by_the_grid_match_solving_again():
    game = walk()
    found = game.solve(tolerance=1e-12).sensitivity("heights").states
    for index in np.ndindex(MAP.shape):
        step = np.zeros_like(MAP)
        step[index] = 1e-5
        up, down = (game.solve(inputs={"heights": MAP + h}, tolerance=1e-12) for h in (step, -step))
        np.testing.assert_allclose(found[..., *index], (up.states - down.states) / 2e-5, atol=1e-6)


def test_a_file_reads_a_whole_input_by_its_name(tmp_path):
    walk().save(tmp_path / "walk.toml")
    text = (tmp_path / "walk.toml").read_text()
    assert ", heights)" in text and "heights[" not in text


@pytest.mark.parametrize(
    ("grid", "words"),
    [
        ((XS, YS, MAP.T), "a row of values"),
        ((XS[::-1], YS, MAP), "ascend"),
        ((XS[:1], YS, MAP[:1]), "2 or more"),
    ],
)
def test_a_bad_grid_is_refused(grid, words):
    for x in (0.0, sw.Game(1).state("x", 0.0)):
        with pytest.raises(sw.InputError, match=words):
            sw.spline2(x, 0.0, *grid)
