// A short way to write a Stagewise game in C11 or C++17: give its dynamics, costs and constraints
// as plain functions, and the host takes their derivatives from finite differences.
//
// In one source file, list the game's parameters, include this header, write a function that
// declares the game, and export it:
//
//     #define PARAMETERS(X) X(horizon, 10, "The number of stages.")
//     #include "stagewise_model.h"
//     static void define(StagewiseModel *model, const StagewiseValues *p) { ... }
//     STAGEWISE_EXPORT("name", "One line about the game.", define)
//
// A function that is not defined at a point returns NaN there, and the solver takes a shorter step.
// To give derivatives yourself, fill in the table of stagewise.h instead.

#ifndef STAGEWISE_MODEL_H
#define STAGEWISE_MODEL_H

#ifndef PARAMETERS
#error "define PARAMETERS(X), with at least one parameter, before including this header"
#endif

#include <math.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "stagewise.h"

// An infinity means "no bound", and NaN "outside the domain". This option lets the compiler drop both.
#if defined(__FINITE_MATH_ONLY__) && __FINITE_MATH_ONLY__
#error "a game needs infinities and NaN: add -fno-finite-math-only after -Ofast or -ffast-math"
#endif

// Finite differences are too slow for a game long before it reaches these sizes.
enum { STAGEWISE_MOST = 256, STAGEWISE_MOST_CONSTRAINTS = 2048, STAGEWISE_NAME_BYTES = 96 };

// The parameters in force: one number for each `X(name, default, "documentation")`.
#define STAGEWISE_FIELD(name, value, doc) double name;
typedef struct StagewiseValues {
  PARAMETERS(STAGEWISE_FIELD)
} StagewiseValues;

// Where a function is evaluated.
typedef struct StagewisePoint {
  size_t k;                 // The stage.
  const double *x;          // The states, in the order declared.
  const double *u;          // All players' controls, in the order declared; zero at the last stage.
  const StagewiseValues *p; // The parameters.
  size_t index;             // The player whose cost this is, or the number of this constraint.
  const double *inputs;     // The present values of all inputs; see `stagewise_input`.
} StagewisePoint;

typedef double StagewiseScalar(StagewisePoint at);
typedef void StagewiseVector(StagewisePoint at, double *out);

// A constraint's function, or else `sign * (u[control] - limit)`; and who answers for it.
typedef struct StagewiseRule {
  StagewiseScalar *function;
  size_t control, player;
  double sign, limit;
} StagewiseRule;

typedef struct StagewiseModel {
  // Writes the next state. A game with states must set it.
  StagewiseVector *dynamics;
  // Writes all controls at a stage, from its state; they arrive zeroed. The default is zero.
  StagewiseVector *guess;

  // The rest is filled in by the functions below.
  StagewiseValues values;
  StagewiseDescription description;
  StagewiseOutcome outcome;
  int has_horizon;
  const StagewiseHost *host;
  double start[STAGEWISE_MOST], zeros[STAGEWISE_MOST];
  const char *state_names[STAGEWISE_MOST], *control_names[STAGEWISE_MOST];
  StagewisePlayer players[STAGEWISE_MOST];
  StagewiseScalar *costs[STAGEWISE_MOST][2];
  StagewiseConstraint constraints[STAGEWISE_MOST_CONSTRAINTS];
  StagewiseRule rules[STAGEWISE_MOST_CONSTRAINTS];
  StagewiseInput inputs[STAGEWISE_MOST];
  size_t input_shapes[STAGEWISE_MOST][2], input_count, input_length;
  double *input_values, *exposed[STAGEWISE_MOST];
  char names[4 * STAGEWISE_MOST + STAGEWISE_MOST_CONSTRAINTS][STAGEWISE_NAME_BYTES];
  size_t name_count;
  char *json;
} StagewiseModel;

// Ends the making of the game with a message: BAD_PARAMETERS blames the user, FAILED the game.
static inline void stagewise_refuse(StagewiseModel *model, StagewiseOutcome outcome,
                                    const char *format, ...) {
  if (model->outcome != STAGEWISE_DONE) return;
  char message[1024];
  va_list arguments;
  va_start(arguments, format);
  vsnprintf(message, sizeof message, format, arguments);
  va_end(arguments);
  model->host->report_error(model->host->context, message);
  model->outcome = outcome;
}

// Keeps a copy of the name of one more item in a list of `count`; null if the game has failed.
static inline const char *stagewise_admit(StagewiseModel *model, const char *name, size_t count,
                                          size_t most) {
  if (count >= most || strlen(name) >= STAGEWISE_NAME_BYTES)
    stagewise_refuse(model, STAGEWISE_FAILED, "`%s` passes the limit of %zu items or %d bytes",
                     name, most, STAGEWISE_NAME_BYTES - 1);
  return model->outcome == STAGEWISE_DONE ? strcpy(model->names[model->name_count++], name) : NULL;
}

// Sets the number of stages, and returns it. Call it before `stagewise_bound`.
static inline size_t stagewise_horizon(StagewiseModel *model, double stages) {
  model->has_horizon = 1;
  if (stages >= 0 && stages <= STAGEWISE_MAX_HORIZON && stages == floor(stages))
    model->description.horizon = (size_t)stages;
  else
    stagewise_refuse(model, STAGEWISE_BAD_PARAMETERS,
                     "horizon: expected a whole number from 0 to %d, but found %.15g",
                     STAGEWISE_MAX_HORIZON, stages);
  return model->description.horizon;
}

// Adds a state.
static inline void stagewise_state(StagewiseModel *model, const char *name, double start) {
  size_t *count = &model->description.state_count;
  if (!(name = stagewise_admit(model, name, *count, STAGEWISE_MOST))) return;
  model->start[*count] = start;
  model->state_names[(*count)++] = name;
}

// Adds an input: numbers that users can change between solves, and differentiate an equilibrium by.
// It begins as `rows` rows of `columns` `values`. With 0 columns it is a list, such as a table by
// stage, and with 0 rows too a single number. Returns where it starts in `at.inputs`, which is
// where the input before it ends.
static inline size_t stagewise_input(StagewiseModel *model, const char *name, size_t rows,
                                     size_t columns, const double *values) {
  size_t first = model->input_length, index = model->input_count;
  size_t rank = columns ? 2 : rows ? 1 : 0, width = columns ? columns : 1, height = rank ? rows : 1;
  if (!(name = stagewise_admit(model, name, index, STAGEWISE_MOST))) return first;
  double *all = NULL;
  if (height < (SIZE_MAX / sizeof *all - first) / width)
    all = (double *)realloc(model->input_values, (first + height * width + 1) * sizeof *all);
  if (!all) {
    stagewise_refuse(model, STAGEWISE_FAILED, "out of memory for input `%s`", name);
    return first;
  }
  if (height) memcpy(all + first, values, height * width * sizeof *all);
  model->input_values = all;
  model->input_length += height * width;
  model->input_shapes[index][0] = rows;
  model->input_shapes[index][1] = columns;
  StagewiseInput input = {name, model->input_shapes[index], rank, NULL};
  model->inputs[model->input_count++] = input;
  return first;
}

// Makes a parameter an input too, as in `stagewise_expose(model, "care", &p->care)`. Functions go
// on reading it from `at.p`.
static inline void stagewise_expose(StagewiseModel *model, const char *name,
                                    const double *parameter) {
  size_t offset = (size_t)((uintptr_t)parameter - (uintptr_t)&model->values);
  if (offset >= sizeof model->values)
    stagewise_refuse(model, STAGEWISE_FAILED, "`%s` must be a field of the parameters", name);
  stagewise_input(model, name, 0, 0, parameter);
  if (model->outcome == STAGEWISE_DONE)
    model->exposed[model->input_count - 1] = (double *)((char *)&model->values + offset);
}

// Adds a player, with its cost at each stage and at the end; null is zero. To make them payoffs,
// set `maximizes` in the result.
static inline StagewisePlayer *stagewise_player(StagewiseModel *model, const char *name,
                                                StagewiseScalar *stage, StagewiseScalar *terminal) {
  size_t *count = &model->description.player_count;
  if (!(name = stagewise_admit(model, name, *count, STAGEWISE_MOST))) return model->players;
  model->costs[*count][0] = stage;
  model->costs[*count][1] = terminal;
  model->players[*count].name = name;
  return &model->players[(*count)++];
}

// Gives the last player one more control.
static inline void stagewise_control(StagewiseModel *model, const char *name) {
  StagewiseDescription *game = &model->description;
  if (!game->player_count) stagewise_refuse(model, STAGEWISE_FAILED, "`%s` needs a player", name);
  if (!(name = stagewise_admit(model, name, game->control_count, STAGEWISE_MOST))) return;
  model->players[game->player_count - 1].control_count++;
  model->control_names[game->control_count++] = name;
}

// Requires `function <= 0` at stages `first` to `last`, and makes all players answer for it.
// Change `is_equality` or `players` in the result for anything else.
static inline StagewiseConstraint *stagewise_constraint(StagewiseModel *model, const char *name,
                                                        StagewiseScalar *function, size_t first,
                                                        size_t last) {
  size_t *count = &model->description.constraint_count;
  if (!(name = stagewise_admit(model, name, *count, STAGEWISE_MOST_CONSTRAINTS)))
    return model->constraints;
  model->rules[*count].function = function;
  StagewiseConstraint *constraint = &model->constraints[(*count)++];
  constraint->name = name;
  constraint->first_stage = first;
  constraint->last_stage = last;
  return constraint;
}

// One side of `stagewise_bound`, where `relation` is ">=", "<=" or "==".
static inline void stagewise_limit(StagewiseModel *model, const char *relation, double limit) {
  const StagewiseDescription *game = &model->description;
  if (model->outcome != STAGEWISE_DONE || !game->horizon || isinf(limit)) return;
  StagewiseRule rule = {NULL, game->control_count - 1, game->player_count - 1,
                        *relation == '>' ? -1.0 : 1.0, limit};
  char name[2 * STAGEWISE_NAME_BYTES];
  snprintf(name, sizeof name, "%s %s %g", model->control_names[rule.control], relation, limit);
  StagewiseConstraint *bound = stagewise_constraint(model, name, NULL, 0, game->horizon - 1);
  StagewiseRule *kept = &model->rules[bound - model->constraints];
  *kept = rule;
  bound->is_equality = *relation == '=';
  bound->players = &kept->player;
  bound->player_count = 1;
}

// Keeps the last control between `low` and `high`, either of which may be infinite. Its owner
// answers for that.
static inline void stagewise_bound(StagewiseModel *model, double low, double high) {
  const StagewiseDescription *game = &model->description;
  if (!model->has_horizon) {
    stagewise_refuse(model, STAGEWISE_FAILED, "call `stagewise_horizon` before `stagewise_bound`");
  } else if (!game->control_count || !model->players[game->player_count - 1].control_count) {
    stagewise_refuse(model, STAGEWISE_FAILED, "a bound must follow its control");
  } else if (low < high) {
    stagewise_limit(model, ">=", low);
    stagewise_limit(model, "<=", high);
  } else if (low == high && isfinite(low)) {
    // Two inequalities would leave an interior point method no interior.
    stagewise_limit(model, "==", low);
  } else {
    stagewise_refuse(model, STAGEWISE_BAD_PARAMETERS,
                     "no value of `%s` lies within its bounds, %g to %g",
                     model->control_names[game->control_count - 1], low, high);
  }
}

#include "stagewise_model_table.h"

#endif // STAGEWISE_MODEL_H
