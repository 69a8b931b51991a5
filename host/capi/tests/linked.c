// A game that is linked into the tests: push.toml, with ways to go wrong.

#define PARAMETERS(X)                                                                              \
  X(horizon, 2, "The number of stages.")                                                           \
  X(limit, 100, "The most that the right player may push.")                                        \
  X(poison, 0, "If not zero, no cost is a number.")

#include "stagewise_model.h"
// Both headers must fit in one file.
#include "stagewise_planner.h"

static void dynamics(StagewisePoint at, double *next) { next[0] = at.x[0] + at.u[0] + at.u[1]; }

static double effort(StagewisePoint at) {
  return at.p->poison != 0 ? NAN : pow(at.u[at.index], 2);
}

static double miss(StagewisePoint at) { return pow(at.x[0] - at.inputs[at.index], 2); }

static void define(StagewiseModel *model, const StagewiseValues *p) {
  static const double goals[] = {-1, 3};
  stagewise_horizon(model, p->horizon);
  stagewise_input(model, "goals", 2, 0, goals);
  stagewise_state(model, "x", 1);
  model->dynamics = dynamics;
  stagewise_player(model, "left", effort, miss);
  stagewise_control(model, "a");
  stagewise_player(model, "right", effort, miss);
  stagewise_control(model, "b");
  stagewise_bound(model, -INFINITY, p->limit);
}

STAGEWISE_EXPORT("linked", "Two players push one point.", define)
