// What the test programs share.

#ifndef CHECK_H
#define CHECK_H

#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "stagewise_planner.h"

#define COUNT(array) (sizeof(array) / sizeof *(array))

static inline void check_at(int holds, const char *what, const char *file, int line) {
  if (holds) return;
  fprintf(stderr, "%s:%d: %s\nlast error: %s\n", file, line, what, stagewise_last_error());
  exit(1);
}

#define CHECK(condition) check_at(!!(condition), #condition, __FILE__, __LINE__)
#define OK(call) CHECK((call) == STAGEWISE_OK)
#define NEAR(found, expected) CHECK(fabs((found) - (expected)) < 1e-6)

// The call fails with this code, and its message has these words.
#define FAILS(call, code, words) \
  CHECK((call) == STAGEWISE_ERROR_##code && strstr(stagewise_last_error(), words))

static inline StagewiseOptions open_loop(void) {
  StagewiseOptions options = stagewise_default_options();
  options.equilibrium = STAGEWISE_OPEN_LOOP;
  return options;
}

// Solves without a deadline.
static inline const StagewiseResult *solve(StagewisePlanner *planner, const double *state,
                                           double advance) {
  const StagewiseLayout *layout = NULL;
  const StagewiseResult *result = NULL;
  OK(stagewise_planner_layout(planner, &layout));
  OK(stagewise_planner_solve(planner, state ? state : layout->initial_state, layout->states.count,
                             advance, STAGEWISE_NO_DEADLINE, &result));
  return result;
}

#endif // CHECK_H
