// libstagewise: solves dynamic games inside a C or C++ program. To write a game, see stagewise.h.
// Generated from the library's source: do not edit.
//
// Errors
//   A function that can fail returns a StagewiseCode, and stagewise_last_error() then says why. A
//   refused call changes nothing. A solve that finds no equilibrium is no error: see its `status`.
//   No pointer may be null unless its comment says so. Text is UTF-8 and ends with a NUL.
//
// Threads
//   Any thread may use a planner, one at a time; a call that finds it in use gets
//   STAGEWISE_ERROR_BUSY. Only stagewise_planner_interrupt() and stagewise_planner_resume() may
//   overlap other calls. Separate planners are independent.
//
// Lifetimes
//   Arguments are read during the call only. What the library returns is its own, and each function
//   says how long that lasts. Closing or swapping a planner ends all that came from it.
//
// Control loops
//   Functions marked REAL-TIME allocate nothing, never wait, and make no system call but reading the
//   clock, unless they return an error or the game's own code does. The library installs no signal
//   handler, never forks, prints nothing, and lets no panic out. A game runs in your process: if it
//   crashes or hangs, so does your program.
//
// Growth
//   Later releases add functions, constants, and fields at the end of the structs that begin with
//   `size`. They change nothing else. Treat a code or a status that you do not know as a failure.

#ifndef STAGEWISE_PLANNER_H
#define STAGEWISE_PLANNER_H

#include <math.h>
#include <stddef.h>
#include <stdint.h>

#include "stagewise.h"

// Lets a solve take as long as it needs.
#define STAGEWISE_NO_DEADLINE HUGE_VAL

// In place of an index: no player, stage or constraint in particular.
#define STAGEWISE_NO_INDEX SIZE_MAX

// A game, its solver, its last result and its warm starts.
typedef struct StagewisePlanner StagewisePlanner;

// How a call ended.
typedef int32_t StagewiseCode;

// How the curvature of the dynamics is weighted. Both reach the same equilibria.
typedef uint32_t StagewiseMethod;

// The commonest settings. Start from stagewise_default_options(), in which each is zero.
// stagewise_planner_set_option() sets these and all others by name.
typedef struct StagewiseOptions {
  // The size of this struct, as your program knows it.
  size_t size;
  // STAGEWISE_FEEDBACK or STAGEWISE_OPEN_LOOP.
  StagewiseEquilibrium equilibrium;
  StagewiseMethod method;
  // The largest step, relative to the size of the controls, that counts as converged. 0 for 1e-8.
  double tolerance;
  // The most steps of one solve. 0 for 500.
  size_t max_iterations;
  // The barrier parameter at which to stop. 0 for one that is low enough for the tolerance.
  double barrier;
  // The largest approximation that still counts as converged. 0 for any. Estimating them takes
  // time and memory, so with an accuracy no solve is REAL-TIME.
  double accuracy;
  // The most threads. 0 for one. With more, a large game's solve is not REAL-TIME.
  size_t threads;
} StagewiseOptions;

// A list of names.
typedef struct StagewiseNames {
  const char *const *names;
  size_t count;
} StagewiseNames;

// A game's sizes and names.
typedef struct StagewiseLayout {
  // The size of this struct, as the library knows it.
  size_t size;
  // The game's title, or else its plugin's name.
  const char *name;
  // The parameters in force, as a JSON object.
  const char *parameters;
  // The number of stages at which players act.
  size_t horizon;
  struct StagewiseNames states;
  // All players' controls, in the players' order.
  struct StagewiseNames controls;
  struct StagewiseNames players;
  struct StagewiseNames constraints;
  struct StagewiseNames inputs;
  // For each player, how many of the controls it owns.
  const size_t *control_counts;
  // The game's own start, with a number for each state.
  const double *initial_state;
} StagewiseLayout;

// Numbers row by row, without padding. With no rows or no columns, `values` is not to be read.
typedef struct StagewiseMatrix {
  const double *values;
  size_t rows;
  size_t columns;
} StagewiseMatrix;

// How a solve ended. Only the first claims an equilibrium. The manual explains each.
typedef int32_t StagewiseStatus;

// One way in which an equilibrium is not exact.
typedef struct StagewiseApproximation {
  // Such as "policy-curvature" or "barrier".
  const char *cause;
  // NaN unless the options give an `accuracy`.
  double estimate;
} StagewiseApproximation;

// An equilibrium, or the best trajectory seen and the reason why it is none.
typedef struct StagewiseResult {
  // The size of this struct, as the library knows it.
  size_t size;
  StagewiseStatus status;
  // Non-zero if the plan is finite and meets the dynamics and every constraint, converged or not.
  int32_t is_feasible;
  // Non-zero if the solve started from an earlier plan.
  int32_t is_warm;
  // The status as a word, such as "converged", and the verdict as a sentence.
  const char *status_name;
  const char *message;
  // What kept it from converging, such as "deadline" or "kink"; empty if it converged.
  const char *cause;
  // Where that was observed. Each may be STAGEWISE_NO_INDEX.
  size_t player;
  size_t stage;
  size_t constraint;
  // `horizon + 1` rows of states, and `horizon` rows of controls.
  struct StagewiseMatrix states;
  struct StagewiseMatrix controls;
  // For each stage, a row for each control, with a column for each state.
  struct StagewiseMatrix gains;
  // `horizon + 1` rows with a column for each constraint, zero outside its stages.
  struct StagewiseMatrix multipliers;
  struct StagewiseMatrix constraint_values;
  // One row, with each player's total cost, or payoff for a maximiser.
  struct StagewiseMatrix costs;
  // The largest step left, relative to the size of the controls.
  double residual;
  // The worst violation of a constraint.
  double violation;
  size_t iterations;
  // The time of the solve.
  double seconds;
  const struct StagewiseApproximation *approximations;
  size_t approximation_count;
  // The barrier parameter at which it stands; zero without inequalities.
  double barrier;
  // How many disturbed guesses were tried.
  size_t restarts;
} StagewiseResult;

// The derivatives of an equilibrium. Each matrix has a row for each number of the result's matrix of
// that name, in the same order, and a column for each number of the input.
typedef struct StagewiseSensitivity {
  // The size of this struct, as the library knows it.
  size_t size;
  struct StagewiseMatrix states;
  struct StagewiseMatrix controls;
  struct StagewiseMatrix costs;
} StagewiseSensitivity;

// It succeeded.
#define STAGEWISE_OK 0

// A null, a wrong length, a number that is not finite, an unknown name or a bad file.
#define STAGEWISE_ERROR_ARGUMENT 1

// The game refused its parameters, or a formula is wrong.
#define STAGEWISE_ERROR_PARAMETERS 2

// The game could not be loaded, or failed.
#define STAGEWISE_ERROR_GAME 3

// The game needs more memory than there is.
#define STAGEWISE_ERROR_MEMORY 4

// There is no result yet, or it lacks what was asked for.
#define STAGEWISE_ERROR_UNAVAILABLE 5

// Another call is using the planner.
#define STAGEWISE_ERROR_BUSY 6

// A fault in the library. The planner can only be closed.
#define STAGEWISE_ERROR_INTERNAL 7

// By the costates.
#define STAGEWISE_METHOD_NEWTON 0

// By the gradients of the value functions.
#define STAGEWISE_METHOD_DDP 1

#define STAGEWISE_STATUS_CONVERGED 0

#define STAGEWISE_STATUS_MAX_ITERATIONS 1

#define STAGEWISE_STATUS_DEADLINE 2

#define STAGEWISE_STATUS_INTERRUPTED 3

#define STAGEWISE_STATUS_STALLED 4

#define STAGEWISE_STATUS_DIVERGED 5

#define STAGEWISE_STATUS_NOT_AN_EQUILIBRIUM 6

#define STAGEWISE_STATUS_DEGENERATE 7

#define STAGEWISE_STATUS_INFEASIBLE 8

#define STAGEWISE_STATUS_NON_FINITE 9

#define STAGEWISE_STATUS_APPROXIMATE 10

#ifdef __cplusplus
extern "C" {
#endif // __cplusplus

// The library's version, such as "1.1.0". Lasts for ever.
const char *stagewise_version(void);

// Why this thread's last failed call failed, or "". Lasts until another call of this thread fails.
const char *stagewise_last_error(void);

// Opens a plugin by its path, or by a name such as "driving". The file is read afresh and copied, so
// it may then be replaced. Each distinct library stays in memory until the process ends.
//
// `file` is a JSON or TOML file of parameters. `parameters` is a JSON object that overrides it key by
// key, where a key may be dotted: {"horizon": 30, "speeds.2": 1}. Either may be null, and so may
// `options`. On failure `*planner` is null. All that holds for the next two functions too.
StagewiseCode stagewise_planner_open_plugin(const char *plugin,
                                            const char *file,
                                            const char *parameters,
                                            const struct StagewiseOptions *options,
                                            struct StagewisePlanner **planner);

// Opens a formula file, or formulas that `parameters` holds whole. It needs no plugin.
StagewiseCode stagewise_planner_open_formulas(const char *file,
                                              const char *parameters,
                                              const struct StagewiseOptions *options,
                                              struct StagewisePlanner **planner);

// Opens a game that is linked into the program, such as stagewise_game(). The table and its code
// must outlast the planner.
StagewiseCode stagewise_planner_open_table(const StagewiseGameTable *table,
                                           const char *file,
                                           const char *parameters,
                                           const struct StagewiseOptions *options,
                                           struct StagewisePlanner **planner);

// Frees a planner, which no other thread may be using or about to interrupt. Null is ignored.
void stagewise_planner_close(struct StagewisePlanner *planner);

// REAL-TIME. Lends the game's sizes and names, until the planner is closed or swapped.
StagewiseCode stagewise_planner_layout(struct StagewisePlanner *planner,
                                       const struct StagewiseLayout **layout);

// Replaces all options, those set by name too. The warm starts stay, and the result goes.
StagewiseCode stagewise_planner_set_options(struct StagewisePlanner *planner,
                                            const struct StagewiseOptions *options);

// Sets one option by the name of its flag, with underscores: ("equilibrium", "markov"),
// ("max_iterations", "50"), ("cooperate", "true"), ("weights", "[2, 1]") or ("box", "x=0.1:2"). `value`
// is JSON or else text, and null restores the default. The warm starts stay, and the result goes.
StagewiseCode stagewise_planner_set_option(struct StagewisePlanner *planner,
                                           const char *name,
                                           const char *value);

// REAL-TIME. Sets an input, such as "goals", or a part of one, such as "goals.1", row by row.
StagewiseCode stagewise_planner_set_input(struct StagewisePlanner *planner,
                                          const char *name,
                                          const double *values,
                                          size_t count);

// REAL-TIME. Lends an input or a part of one, with a column for each entry of its last axis, until
// an input is set.
StagewiseCode stagewise_planner_input(struct StagewisePlanner *planner,
                                      const char *name,
                                      struct StagewiseMatrix *input);

// Chooses the warm start that solves use and replace from now on; at first it is "". A planner keeps
// up to 256, so that it can follow several equilibria. This is REAL-TIME if the name has been used
// since the last change of options or swap.
StagewiseCode stagewise_planner_use_plan(struct StagewisePlanner *planner, const char *name);

// REAL-TIME. Forgets the warm start. Until there is another, solves start from `guess`, which has
// `horizon` rows of controls, or from the game's own guess if it is null and `count` is 0.
StagewiseCode stagewise_planner_reset(struct StagewisePlanner *planner,
                                      const double *guess,
                                      size_t count);

// REAL-TIME. Solves from the measured `state`, starting from the last good plan if there is one.
//
// `advance` is how many stages have passed since the last solve that returned STAGEWISE_OK, and need
// not be whole. The solver starts no step that it expects to end more than `deadline_ms` after this
// call began, but it always evaluates its starting plan. `result` may be null; if not, it is set as
// by stagewise_planner_result().
//
// Two solves may allocate: one in feedback that has no plan to start from, and one that starts from
// your own guess in a game with `soft` or `previous`.
StagewiseCode stagewise_planner_solve(struct StagewisePlanner *planner,
                                      const double *state,
                                      size_t count,
                                      double advance,
                                      double deadline_ms,
                                      const struct StagewiseResult **result);

// REAL-TIME, from any thread or signal handler. Has the running solve return its best plan with
// STAGEWISE_STATUS_INTERRUPTED. The request stands until some solve ends so, or it is withdrawn.
StagewiseCode stagewise_planner_interrupt(struct StagewisePlanner *planner);

// REAL-TIME, from any thread or signal handler. Withdraws an interrupt that no solve has met.
StagewiseCode stagewise_planner_resume(struct StagewisePlanner *planner);

// Solves on trial for about 20 ms, and fails if the game does or is not finite. Call it on the thread
// that opened `next`, so that the swap need not. Any finite solve of `next` serves as well.
StagewiseCode stagewise_planner_prepare(struct StagewisePlanner *next);

// Exchanges the games and options of two planners, so that `next` holds the old ones, to be closed on
// another thread or swapped back. On failure `planner` is as it was.
//
// `planner` keeps its warm start, matched to the new game by names, and has no result until it solves.
// An input keeps its value, unless the new game gives it another shape or value than the old one was
// opened with. The swap allocates a few plans, and prepares `next` if that was not done.
StagewiseCode stagewise_planner_swap(struct StagewisePlanner *planner, struct StagewisePlanner *next);

// REAL-TIME. Lends the last result, until the next solve or change of options that succeeds.
StagewiseCode stagewise_planner_result(struct StagewisePlanner *planner,
                                       const struct StagewiseResult **result);

// REAL-TIME. Writes the controls that the last result's policy gives for `state` at `stage`, which is
// from 0 and below the horizon. Between two stages the plan is interpolated. Bounds are not applied.
// In a game with `previous`, those values may follow the states in `state`, in the order of the
// result's field `previous`. Without them, the stage before is taken to have gone as planned.
StagewiseCode stagewise_planner_policy(struct StagewisePlanner *planner,
                                       double stage,
                                       const double *state,
                                       size_t state_count,
                                       double *controls,
                                       size_t control_count);

// Lends the last result's derivatives by an input, a part of one, or "x0", until this is called
// again. The result must have converged.
StagewiseCode stagewise_planner_sensitivity(struct StagewisePlanner *planner,
                                            const char *name,
                                            const struct StagewiseSensitivity **sensitivity);

// Lends the last result as `host --json` prints it, with the answers to any other question, until this
// or stagewise_planner_verify() is called again. `fields` is such as "steady_state,costates", or null
// for all.
StagewiseCode stagewise_planner_json(struct StagewisePlanner *planner,
                                     const char *fields,
                                     const char **json);

// Lets each player try to do better than the last result alone, as `host verify` does. `status` is
// STAGEWISE_STATUS_CONVERGED if none can. `json` may be null; if not, it is lent the verdict and each
// player's evidence, until this or stagewise_planner_json() is called again.
StagewiseCode stagewise_planner_verify(struct StagewisePlanner *planner,
                                       StagewiseStatus *status,
                                       const char **json);

// Writes the last result to a .json, .csv or .html file.
StagewiseCode stagewise_planner_save(struct StagewisePlanner *planner, const char *path);

#ifdef __cplusplus
}  // extern "C"
#endif  // __cplusplus

static inline StagewiseOptions stagewise_default_options(void) {
  const StagewiseOptions options = {sizeof(StagewiseOptions), 0, 0, 0, 0, 0, 0, 0};
  return options;
}

#endif // STAGEWISE_PLANNER_H
