import os
import pickle
import signal
import subprocess
import threading
from concurrent.futures import Future, ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from distributed import Client, LocalCluster
from numpy.testing import assert_allclose, assert_array_equal

import stagewise as sw

INTERCEPTS = np.linspace(5, 20, 120)


class Counting(ProcessPoolExecutor):
    """Counts the tasks, and those that bring the game along."""

    tasks = games = 0

    def submit(self, function, key, game, cases):
        self.tasks += 1
        self.games += game is not None
        return super().submit(function, key, game, cases)


@pytest.fixture(scope="module")
def client():
    settings = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1"}
    with LocalCluster(dashboard_address=None, **settings) as cluster, Client(cluster) as client:
        yield client


@pytest.fixture(params=["default", "threads", "processes", "dask"])
def executor(request):
    if request.param in ("default", "dask"):
        yield request.getfixturevalue("client") if request.param == "dask" else None
    else:
        is_threads = request.param == "threads"
        pool = ThreadPoolExecutor(3) if is_threads else ProcessPoolExecutor(2, get_context("spawn"))
        with pool:
            yield pool


def test_order_is_kept_and_a_bad_case_costs_only_itself(cournot, executor):
    cases = [{"inputs": {cournot.a: a}} for a in INTERCEPTS]
    bad = {3: {"inputs": {"b": 1}}, 40: {"x0": [1, 2]}, 41: None, 77: {"inputs": {"a": lambda: 0}}}
    bad[90] = {"set": {"horizon": -1}}
    cases, seen = [bad.get(i, case) for i, case in enumerate(cases)], []
    with pytest.warns(sw.ConvergenceWarning, match="5 of 120 cases.*case 3"):
        found = sw.study(
            cournot.game, cases, executor=executor, chunk=7, progress=lambda *it: seen.append(it)
        )
    assert [i for i, outcome in enumerate(found) if outcome.status == "error"] == list(bad)
    assert "no input `b`" in found[3].message
    good = found.converged
    assert_allclose(found.costs[good, 0], (INTERCEPTS[good] / 3) ** 2)
    assert_allclose(found[-1][cournot.q], [[20 / 3, 17 / 3]])
    assert seen == sorted(seen)
    assert seen[-1] == (120, 120)
    assert pickle.loads(pickle.dumps(found[3])).message == found[3].message


def test_a_process_is_sent_the_game_once(cournot):
    with Counting(1, get_context("spawn")) as pool:
        sw.study(cournot.game, [{"a": a} for a in INTERCEPTS], executor=pool, chunk=10)
    assert (pool.tasks, pool.games) == (12, 1)


def test_a_killed_worker_loses_nothing(client):
    game = sw.load("driving")
    cases = [{"speeds.2": speed} for speed in np.linspace(0.8, 1.0, 300)]
    workers = client.run(os.getpid)
    living = [next(iter(workers.values()))]

    def kill(done, total):
        if living and done >= total // 4:
            os.kill(living.pop(), signal.SIGKILL)

    found = sw.study(game, cases, executor=client, chunk=5, progress=kill, equilibrium="open-loop")
    assert_array_equal(found.costs, sw.study(game, cases, equilibrium="open-loop").costs)
    client.wait_for_workers(2)
    assert not living
    assert set(client.run(os.getpid).values()) != set(workers.values())


@pytest.fixture(scope="module")
def faulty(repository, tmp_path_factory):
    """From a start of 1000 it crashes, from 1001 it aborts, and from 1002 it exits."""
    library = tmp_path_factory.mktemp("faulty") / "libfaulty.so"
    source, headers = repository / "tests/fixtures/faulty.c", repository / "game-abi/include"
    subprocess.run(["cc", "-shared", "-fPIC", "-I", headers, source, "-o", library], check=True)
    return sw.load(library)


def test_on_dask_a_crash_costs_only_its_case(faulty):
    starts = np.linspace(1, 2, 60)
    starts[[5, 6, 40]] = 1000, 1001, 1002
    settings = {"n_workers": 1, "threads_per_worker": 3, "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(host="127.0.0.1", **settings) as cluster, Client(cluster) as client:
        workers = client.run(os.getpid)
        for executor, chunk in ((client, 4), (client.get_executor(), 1)):
            with pytest.warns(sw.ConvergenceWarning, match="3 of 60"):
                found = sw.study(faulty, starts[:, None], executor=executor, chunk=chunk)
            good = starts < 1000
            assert_array_equal(found.converged, good)
            assert_array_equal(found.costs[good], sw.study(faulty, starts[good, None]).costs)
            assert "Segmentation fault" in found[5].message
            assert "exit code 0" in found[40].message
        assert client.run(os.getpid) == workers


def within_a_minute(function):
    """Its result. A hang fails the test, and not the whole run."""
    found = []
    thread = threading.Thread(target=lambda: found.append(function()), daemon=True)
    thread.start()
    thread.join(60)
    assert found
    return found[0]


@pytest.mark.filterwarnings("ignore::stagewise.ConvergenceWarning")
@pytest.mark.parametrize("kind", ["threads", "processes", "dask"])
def test_a_study_ends_when_its_executor_does(kind, request):
    if kind == "dask":
        pool = Client(request.getfixturevalue("client").scheduler.address, set_as_default=False)
    else:
        is_threads = kind == "threads"
        pool = ThreadPoolExecutor(1) if is_threads else ProcessPoolExecutor(1, get_context("spawn"))

    def end(done, total):
        if done == 20:
            pool.close() if kind == "dask" else pool.shutdown(wait=False, cancel_futures=True)

    game, options = sw.load("driving"), {"workers": 8, "chunk": 20, "equilibrium": "open-loop"}
    found = within_a_minute(
        lambda: sw.study(game, [{}] * 400, executor=pool, progress=end, **options)
    )
    assert 20 <= found.converged.sum() < 400
    assert {case.status for case in found} == {"converged", "error"}
    assert any("cancelled" in case.message for case in found)


@pytest.mark.parametrize("end", ["closed", "restarted", "closed under its executor"])
def test_a_study_ends_when_dask_leaves_its_futures_pending(walk, end):
    """It does so by chance, when a client ends between a task's last step and its collection."""
    client = SimpleNamespace(status="running" if end == "restarted" else "closed", nthreads=dict)
    executor = SimpleNamespace(submit=lambda *_: Future(), _client=client)
    client.get_executor = lambda pure: executor
    client.submit = lambda *_, key: SimpleNamespace(cancelled=lambda: end == "restarted")
    given = executor if "executor" in end else client
    with pytest.warns(sw.ConvergenceWarning, match="9 of 9.*cancelled"):
        within_a_minute(lambda: sw.study(walk.game, [{}] * 9, executor=given))


def test_a_table_names_inputs_states_and_parameters():
    game = sw.load("owner-dog")
    table = pd.DataFrame(
        {"id": ["a", "b"], "care": [30, 40], "x_dog": [1.5, 2], "horizon": [10, 6]}
    )
    found = sw.study(game, table)
    assert_array_equal(found[0].states, game.solve(x0=[-1, 1.5], inputs={"care": 30}).states)
    assert_array_equal(found[1].states, sw.load("owner-dog", horizon=6).solve().states)
    frame = pickle.loads(pickle.dumps(found)).to_pandas()
    assert list(frame["id"]) == ["a", "b"]
    assert_array_equal(frame[["cost owner", "cost dog"]], found.costs)


def test_rows_of_an_array_are_initial_states(walk):
    starts = np.array([[-1.0, 2.0], [0.0, 1.5]])
    assert_array_equal([it.states[0] for it in sw.study(walk.game, starts)], starts)
    assert sw.study(walk.game, []).costs.shape == (0, 2)


def test_what_is_wrong_for_all_cases_raises(walk):
    with pytest.raises(sw.InputError, match="tolerance"):
        sw.study(walk.game, [{}], tolerance=2)
    with pytest.raises(sw.InputError, match="executor"):
        sw.study(walk.game, [{}], executor="dask")


def test_progress_is_one_line(walk, capsys, monkeypatch):
    monkeypatch.setattr("stagewise._progress.INTERVAL", 0)
    sw.study(walk.game, [{}] * 6, progress=True)
    shown = capsys.readouterr().err
    assert shown.count("\n") == 1
    assert shown.rpartition("\r")[2].startswith("6 of 6 cases, in ")
