// An owner wants to be at 1, and wants the dog at 2. The dog wants to be with the owner.
// Edit this into your own game; stagewise_model.h lists all that you can declare.

// What `--set` and `--params` can change: name, default, and what `host describe` says.
#define PARAMETERS(X)                                                                              \
  X(horizon, 10, "The number of stages.")                                                          \
  X(worry, 40, "How much the owner minds where the dog is.")

#include "stagewise_model.h"

enum { OWNER, DOG }; // The order of the states and of the controls.

static double square(double a) { return a * a; }

static void dynamics(StagewisePoint at, double *next) {
  next[OWNER] = at.x[OWNER] + tanh(at.u[OWNER]);
  next[DOG] = at.x[DOG] + tanh(at.u[DOG]);
}

static double unrest(StagewisePoint at) { return 1 / (1 + exp(-square(at.x[OWNER] - 1))); }
static double worry(StagewisePoint at) { return at.p->worry * square(at.x[DOG] - 2); }
static double longing(StagewisePoint at) { return square(tanh(at.x[OWNER] - at.x[DOG])); }

static double owner_stage(StagewisePoint at) { return unrest(at) + worry(at) + square(at.u[OWNER]); }
static double owner_terminal(StagewisePoint at) { return 100 * unrest(at) + worry(at); }
static double dog_stage(StagewisePoint at) { return longing(at) + square(at.u[DOG]); }

static void define(StagewiseModel *model, const StagewiseValues *p) {
  stagewise_horizon(model, p->horizon);
  stagewise_state(model, "owner", -1);
  stagewise_state(model, "dog", 2);
  model->dynamics = dynamics;

  stagewise_player(model, "owner", owner_stage, owner_terminal);
  stagewise_control(model, "walk");
  stagewise_player(model, "dog", dog_stage, longing);
  stagewise_control(model, "run");

  // Hard limits are one line each. The first bounds the last control. The second keeps a function
  // such as those above at zero or less, at stages 1 to 10.
  //     stagewise_bound(model, -0.5, 0.5);
  //     stagewise_constraint(model, "fence", fence, 1, 10);
}

STAGEWISE_EXPORT("{{name}}", "An owner leads a dog", define)
