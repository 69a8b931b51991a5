"""NumPy code gives on symbols what it gives on numbers, both in the solver and in a result."""

import math

import numpy as np
import pytest
import scipy.interpolate
import scipy.special

import stagewise as sw

KNOTS, HEIGHTS = np.array([-1.0, 0.0, 0.4, 1.0, 3.0]), np.array([2.0, -1.0, 0.5, 0.0, 4.0])
MATRIX = np.array([[0.0, 2.0, 0.0], [1.0, 0.0, -1.5], [0.0, 3.0, 1.0]])


def filled(x, m):
    result = np.zeros_like(m)
    result[0], result[1:, 2] = x, x[:2] ** 2
    view = result[2]
    view += x
    result *= 2
    return result


def square(x, m, size):
    """Its leading element is zero, and its diagonal does not dominate."""
    return np.resize(
        np.concatenate([[x[0] - x[0]], np.sin(m.ravel() * 3), x, x**3, x + 1]), (size, size)
    )


UNARY = """sin cos tan arctan sinh cosh tanh arcsinh exp exp2 expm1 square reciprocal negative
    positive absolute fabs sign floor ceil trunc rint cbrt deg2rad rad2deg sinc"""
BINARY = """add subtract multiply divide floor_divide remainder fmod arctan2 hypot minimum maximum
    fmin fmax copysign logaddexp heaviside less less_equal greater greater_equal equal not_equal"""
# Each takes a vector of 3 and a matrix of 3 by 3, all within (-1, 1).
CASES = {
    **{name: lambda x, m, f=getattr(np, name): f(3 * m) for name in UNARY.split()},  # noqa: B008
    **{name: lambda x, m, f=getattr(np, name): f(m, x) for name in BINARY.split()},  # noqa: B008
    "domains": lambda x, m: [np.arcsin(x), np.arccos(x), np.arctanh(x), np.arccosh(2 + x)],
    "logs": lambda x, m: [f(2 + x) for f in (np.log, np.log2, np.log10, np.log1p, np.sqrt)],
    "scipy": lambda x, m: [getattr(scipy.special, f)(x) for f in ("erf", "erfc", "expit", "ndtr")],
    "own": lambda x, m: [sw.sigmoid(x), sw.softplus(x), sw.erf(x)],
    "binding": lambda x, m: [
        x[0] - (x[1] - x[2]),
        x[0] / (x[1] * x[2]),
        -(x[0] ** 2),
        (-x[0]) ** 2,
        (x[0] ** 2) ** 1.5,
        (x[0] + 2) ** (x[1] + 2) ** x[2],
        2 ** -x[0],
        (-2.0) ** 2 * x[1] - -3.0,
        -(-x[0]),  # noqa: B002
        x[0] * (x[1] % 0.3),
        1e-7 * x[0] + 1e22 * x[1] / 1e21,
    ],
    "logic": lambda x, m: [
        (m > 0) & (x < 0.5),
        ~((m > 0) | (x < 0)) & (m < 0.5),
        np.logical_xor(m > 0, x > 0),
        (m > 0) == (x > 0),
        np.logical_not(np.floor(m)),
    ],
    "conditions as numbers": lambda x, m: (m > 0) * x + (m < x).astype(float),
    "any and all": lambda x, m: [np.any(m > 0.5, axis=0), np.all(m > -0.5, axis=1)],
    "where": lambda x, m: np.where(m > x, m, 2.0),
    "select": lambda x, m: np.select([m < -0.3, m < 0.3], [m, -m], 7),
    "clip": lambda x, m: [np.clip(m, -0.2, x + 1), m.clip(None, 0.1), np.clip(m, 0, np.inf)],
    "broadcasting": lambda x, m: x[:, None, None] * m + np.arange(3),
    "slices": lambda x, m: [m[::-1, 1], m[[0, 2, 2], [1, 1, 0]], m.T[1], m[np.eye(3) > 0]],
    "matmul": lambda x, m: [
        m @ x,
        x @ m,
        MATRIX @ x,
        x @ MATRIX,
        (m @ m.T)[0],
        MATRIX.tolist() @ x,
    ],
    "products": lambda x, m: [x @ x, np.dot(x, m[0]), x.dot(x), np.inner(x, x), np.trace(m)],
    "outer": lambda x, m: [np.outer(x, x), np.subtract.outer(x, m[0]), np.diag(x), np.tril(m)],
    "einsum": lambda x, m: [np.einsum("ij,j->i", m, x), np.tensordot(m, x, 1)],
    "kron": lambda x, m: np.kron(np.eye(2), m),
    "reductions": lambda x, m: [
        m.sum(),
        np.prod(x),
        m.mean(),
        m.max(),
        np.min(x),
        np.std(m),
        sum(x),
    ],
    "along axes": lambda x, m: [m.sum(0), np.max(m, axis=1), m.mean(-1), m.var(0, ddof=1)],
    "running": lambda x, m: [np.cumsum(x), np.cumprod(x), np.maximum.accumulate(x), np.roll(x, 1)],
    "joining": lambda x, m: np.concatenate(
        [x, [1.0], np.hstack([x[0], 2]), np.diff(x), np.r_[x, 1]]
    ),
    "blocks": lambda x, m: np.block([[m, np.eye(3)], [np.vstack([x, x]), np.zeros((2, 3))]]),
    "moving": lambda x, m: np.concatenate([np.tile(x, 2), np.delete(m, 1), np.split(x, 3)[1]]),
    "np.array": lambda x, m: np.sin(np.array([x[0], x[1] * 2])) @ np.array([[x[2], 1], [0, x[0]]]),
    "filling": filled,
    "polyval": lambda x, m: np.polyval([2, 0, -1], x) + np.polyval(x, 0.5),
    "cross": lambda x, m: [np.cross(m, x), np.cross([0, 0, 1], m), np.cross(m, m.T, axis=0)],
    "norms": lambda x, m: (
        [np.linalg.norm(x, p) for p in (None, 1, 2, 3, np.inf)] + [np.linalg.norm(m)]
    ),
    "norms of rows": lambda x, m: m / np.linalg.norm(m, axis=1, keepdims=True),
    "fixed system": lambda x, m: np.linalg.solve(MATRIX, x),
    "inverse": lambda x, m: [
        np.linalg.inv(m),
        np.linalg.solve(m, m.T),
        np.linalg.matrix_power(m, 3),
    ],
    "cholesky": lambda x, m: np.linalg.cholesky(m @ m.T + np.eye(3)),
    **{
        f"system of {n}": lambda x, m, n=n: np.append(
            np.linalg.solve(square(x, m, n), np.arange(1.0, n + 1)), np.linalg.det(square(x, m, n))
        )
        for n in (2, 3, 4, 5)
    },
    "interp": lambda x, m: [
        np.interp(4 * x, KNOTS, HEIGHTS),
        np.interp(x, [-0.1, 0.1], m[0, :2], 5, 6),
    ],
    "spline": lambda x, m: sw.spline(4 * x, KNOTS, np.stack([HEIGHTS, HEIGHTS**2], axis=1)),
    "spline2": lambda x, m: [
        sw.spline2(4 * x, 3 * m[0], KNOTS, KNOTS[1:], np.outer(HEIGHTS, HEIGHTS[1:]) ** 2),
        sw.spline2(2 * x, x[0], KNOTS[:3], KNOTS[1:4], m),
        sw.spline2(x, 0.3, KNOTS[:3] + x[1], KNOTS[:2], m.T[:, :2] * x[2]),
        x + sw.spline2(0.1, 0.2 + 0 * x[0], KNOTS[:3], KNOTS[:3], MATRIX),
    ],
    "long sum": lambda x, m: sum(np.sin(i * x[0]) for i in range(3000)),
    "long condition": lambda x, m: np.all(np.arange(1, 400) * x[0] < 1e3),
}


def traced(function, x, m):
    """The solver's value of `function`, and the one that a result works out."""
    game = sw.Game(horizon=1)
    symbols = game.state("x", x), game.input("m", m)
    game.next(symbols[0], symbols[0])
    one = game.player("one")
    one.minimize(one.control("u") ** 2 + symbols[1].sum())
    value = game.output("value", function(*symbols))
    answer = game.solve()
    return answer["value"][0], answer[value + 0 * symbols[0][0] + game.k][0]


@pytest.mark.parametrize("name", CASES)
@pytest.mark.parametrize("seed", [1, 2])
def test_symbols_give_what_numbers_do(name, seed):
    random = np.random.default_rng(seed)
    x, m = random.uniform(-1, 1, 3), random.uniform(-1, 1, (3, 3))
    expected = np.array(CASES[name](x, m), float)
    for found in traced(CASES[name], x, m):
        assert found.shape == expected.shape
        np.testing.assert_allclose(found, expected, rtol=1e-9, atol=1e-11)


def test_the_spline_is_natural_and_goes_straight_on():
    natural = scipy.interpolate.CubicSpline(KNOTS, HEIGHTS, bc_type="natural")
    inside = np.linspace(-1, 3, 17)
    np.testing.assert_allclose(sw.spline(inside, KNOTS, HEIGHTS), natural(inside), atol=1e-12)
    assert sw.spline(5.0, KNOTS, HEIGHTS) == pytest.approx(natural(3) + 2 * natural(3, 1))


def store(x):
    try:
        np.zeros(2)[0] = x[0]
    except ValueError as error:
        # NumPy raises its own error from ours, and the traceback shows both.
        raise error.__cause__ or error from None


def accumulate(x):
    total = np.zeros(2)
    total += x


@pytest.mark.parametrize(
    ("mistake", "advice"),
    [
        (lambda x: 1 if x[0] > 0 else 2, "np.where"),
        (lambda x: max(x[0], 0), "np.maximum"),
        (lambda x: 0 <= x[0] <= 1, r"\(a < x\) & \(x < b\)"),
        (lambda x: math.sin(x[0]), r"np.sin\(x\)"),
        (lambda x: np.array(x, float), "np.stack"),
        (lambda x: x[0] ^ 2, r"x\*\*2"),
        (lambda x: [1, 2][x[0]], "game.series"),
        (lambda x: np.arange(3.0)[x[0]], "game.series"),
        (lambda x: x[x[0]], "np.interp"),
        (lambda x: x[x > 0], "np.where"),
        (lambda x: np.sort(x), "`sort` cannot"),
        (lambda x: np.linalg.eig(np.diag(x)), "`eig` cannot"),
        (lambda x: scipy.special.gamma(x), "sw.spline"),
        (lambda x: x + "one", "real numbers"),
        (lambda x: x * 1j, "real numbers"),
        (lambda x: x + sw.Game(3).state("x", [0, 0]), "another game"),
        (lambda x: np.concatenate([x, sw.Game(3).state("x", [0, 0])]), "another game"),
        (store, "np.zeros_like"),
        (accumulate, r"a = a \+ x"),
    ],
)
def test_a_mistake_says_what_to_write(walk, mistake, advice):
    with pytest.raises(sw.TraceError, match=advice):
        mistake(walk.x)


def test_adding_in_place_changes_an_array_but_no_scalar(walk):
    moved, pushed = walk.x, walk.u
    moved += 1
    pushed += 1
    assert repr(walk.x) == repr(moved) == "Symbol([x[0] + 1, x[1] + 1])"
    assert (repr(walk.u), repr(pushed)) == ("Symbol(u)", "Symbol(u + 1)")


def test_shared_work_is_written_once(walk, tmp_path):
    value = walk.x[0]
    for _ in range(200):
        value = np.sin(value) * np.cos(value)
    walk.game.output("value", value)
    walk.game.save(tmp_path / "game.toml")
    assert (tmp_path / "game.toml").stat().st_size < 20_000
