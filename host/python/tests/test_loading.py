"""Games that are loaded again, or from other files, in one process."""

import pickle
import subprocess

import numpy as np
import pytest

import stagewise as sw

PLUGIN = """
#define PARAMETERS(X) X(horizon, 1, "stages")
#include "stagewise_model.h"
extern double offset;
struct Car { static constexpr double goals[] = {GOAL}; };
static void flow(StagewisePoint at, double *next) { next[0] = at.u[0]; }
static double end(StagewisePoint at) { return pow(at.x[0] - Car::goals[at.index] - offset, 2); }
static void define(StagewiseModel *model, const StagewiseValues *p) {
  stagewise_horizon(model, p->horizon);
  stagewise_state(model, "x", 0);
  model->dynamics = flow;
  stagewise_player(model, "one", NULL, end);
  stagewise_control(model, "u");
}
STAGEWISE_EXPORT("goal", "", define)
"""
FOLLOWER = """
horizon = 2
define.d = { from_file = "d.csv", column = "level" }
players = [{ name = "one", controls = ["u"], stage = "(u - d[k])^2" }]
"""


def test_a_rebuilt_plugin_has_its_own_data_and_helper(repository, tmp_path):
    def build(source, library, *flags):
        command = ["c++", "-std=c++17", "-shared", "-fPIC", "-x", "c++", "-", "-o", library, *flags]
        subprocess.run(command, input=source, text=True, cwd=tmp_path, check=True)

    # The second and the third plugin are the same bytes.
    for goal, offset in [(1, 10), (2, 10), (2, 20)]:
        build(f"double offset = {offset};", "liboffset.so")
        flags = f"-I{repository}/game-abi/include", "-L.", "-loffset", "-Wl,-rpath,$ORIGIN"
        build(PLUGIN.replace("GOAL", str(goal)), "game.so", *flags)
        pickled = pickle.dumps(sw.load(tmp_path / "game.so"))
        assert pickle.loads(pickled).solve().states[-1, 0] == pytest.approx(goal + offset)
    build("double offset = 30;", "liboffset.so")
    with pytest.raises(sw.PluginError, match="has changed since"):
        pickle.loads(pickled)


def test_a_solve_or_a_case_may_name_another_table_or_column(tmp_path):
    (tmp_path / "d.csv").write_text("level,high\n1,10\n2,20\n")
    (tmp_path / "e.csv").write_text("level\n7\n8\n")
    (tmp_path / "g.toml").write_text(FOLLOWER)
    changes = [{"define.d.column": "high"}, {"define.d.from_file": str(tmp_path / "e.csv")}]
    for game in sw.load(tmp_path / "g.toml"), sw.load("formula", tmp_path / "g.toml"):
        copy = pickle.loads(pickle.dumps(game))
        for results in (
            [copy.solve(set=change) for change in changes],
            sw.study(game, [{"set": change} for change in changes]),
        ):
            np.testing.assert_allclose([it.controls[:, 0] for it in results], [[10, 20], [7, 8]])
