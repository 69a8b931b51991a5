"""The tests run against the installed package. `HOST` names the executable."""

import os
import sys
from collections import Counter
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

import stagewise as sw
from stagewise import _batch

sys.path.insert(0, str(Path(__file__).parents[1] / "examples"))
os.environ.setdefault("MPLBACKEND", "agg")


def pytest_configure(config):
    config.addinivalue_line("filterwarnings", "error::stagewise.ConvergenceWarning")


@pytest.fixture(scope="session")
def repository():
    return Path(__file__).parents[3]


@pytest.fixture(scope="session")
def host(repository):
    return Path(os.environ.get("HOST", repository / "target/debug/host"))


@pytest.fixture
def walk():
    """An owner and a dog, with their symbols."""
    game = sw.Game(horizon=10)
    x = game.state("x", start=[-1.0, 2.0])
    owner, dog = game.player("owner"), game.player("dog")
    u, v = owner.control("u"), dog.control("v")
    care = game.input("care", 40.0)
    game.next(x, x + np.tanh(np.stack([u, v])))
    owner.minimize(stage=care * (x[1] - 2) ** 2 + u**2, terminal=(x[0] - 1) ** 2)
    dog.minimize(stage=np.tanh(x[0] - x[1]) ** 2 + v**2)
    return SimpleNamespace(**locals())


@pytest.fixture
def cournot():
    """One round of a duopoly, in which each firm makes (a - 2 c_own + c_other) / 3."""
    game = sw.Game(horizon=1)
    a, c = game.input("a", 10.0), game.input("c", [1.0, 2.0])
    stock = game.state("stock", start=0.0)
    firms = [game.player(name) for name in ("one", "two")]
    q = np.stack([firm.control(f"q{i}") for i, firm in enumerate(firms)])
    game.next(stock, stock + q.sum())
    price = game.output("price", a - stock - q.sum())
    for i, firm in enumerate(firms):
        firm.maximize((price - c[i]) * q[i])
    return SimpleNamespace(game=game, a=a, c=c, stock=stock, firms=firms, q=q, price=price)


@pytest.fixture
def work(monkeypatch):
    """Counts what is asked of the native module by way of a layer: solves and derivatives."""
    counts, solve, ask = Counter(), _batch.solve_cold, sw.Result._ask

    def solving(*arguments):
        counts.update(["solve"])
        return solve(*arguments)

    def asking(result, method, *arguments):
        counts.update([method.__name__])
        return ask(result, method, *arguments)

    monkeypatch.setattr(_batch, "solve_cold", solving)
    monkeypatch.setattr(sw.Result, "_ask", asking)
    return counts
