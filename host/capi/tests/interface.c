// Uses every function of the header, well and badly. It prints only what fails.
//
//     interface push.toml SCRATCH_FILE.json

#define _POSIX_C_SOURCE 200809L

#include <pthread.h>
#include <signal.h>
#include <stdatomic.h>

#include "check.h"

static const char *push_file, *scratch_file;

static StagewisePlanner *push(const char *parameters) {
  const StagewiseOptions options = open_loop();
  StagewisePlanner *planner = NULL;
  OK(stagewise_planner_open_formulas(push_file, parameters, &options, &planner));
  return planner;
}

static StagewisePlanner *linked(const StagewiseGameTable *table, const char *parameters) {
  const StagewiseOptions options = open_loop();
  StagewisePlanner *planner = NULL;
  OK(stagewise_planner_open_table(table, NULL, parameters, &options, &planner));
  return planner;
}

// Checks a result against the closed form in push.toml.
static void check_push(const StagewiseResult *result, size_t horizon, double x, double left,
                       double right) {
  const double stages = (double)horizon, end = (x + stages * (left + right)) / (1 + 2 * stages);
  CHECK(result->status == STAGEWISE_STATUS_CONVERGED && result->is_feasible);
  CHECK(result->states.rows == horizon + 1 && result->controls.rows == horizon);
  NEAR(result->states.values[horizon], end);
  NEAR(result->controls.values[0], left - end);
  NEAR(result->controls.values[2 * horizon - 1], right - end);
  NEAR(result->costs.values[1], (stages + 1) * pow(right - end, 2));
}

static void a_formula_file_is_described_and_solved(void) {
  StagewisePlanner *planner = push("{\"horizon\": 3}");
  const StagewiseLayout *layout = NULL;
  OK(stagewise_planner_layout(planner, &layout));
  CHECK(layout->size == sizeof *layout && layout->horizon == 3 && layout->initial_state[0] == 1);
  CHECK(layout->states.count == 1 && layout->constraints.count == 0);
  CHECK(!strcmp(layout->controls.names[1], "b") && !strcmp(layout->players.names[0], "left"));
  CHECK(!strcmp(layout->inputs.names[0], "goals") && layout->control_counts[1] == 1);
  CHECK(!strcmp(layout->name, "formula") && strstr(layout->parameters, "\"horizon\":3"));

  const StagewiseResult *result = solve(planner, NULL, 0), *again = NULL;
  check_push(result, 3, 1, -1, 3);
  CHECK(result->size == sizeof *result && !result->is_warm && result->approximation_count == 0);
  CHECK(!strcmp(result->status_name, "converged") && *result->message && !*result->cause);
  CHECK(result->player == STAGEWISE_NO_INDEX && result->multipliers.rows == 4);
  OK(stagewise_planner_result(planner, &again));
  CHECK(again == result);

  OK(stagewise_planner_set_input(planner, "goals.1", (double[]){5}, 1));
  StagewiseMatrix goals = {0};
  OK(stagewise_planner_input(planner, "goals", &goals));
  CHECK(goals.rows == 1 && goals.columns == 2 && goals.values[1] == 5);
  // The state may be a row of the last result.
  const double next = result->states.values[1];
  result = solve(planner, result->states.values + 1, 1);
  check_push(result, 3, next, -1, 5);
  CHECK(result->is_warm);
  check_push(solve(planner, (double[]){-2}, 0.25), 3, -2, -1, 5);

  OK(stagewise_planner_reset(planner, (double[]){1, 2, 3, 4, 5, 6}, 6));
  OK(stagewise_planner_solve(planner, (double[]){0}, 1, 0, 0, &result));
  CHECK(!result->is_warm && result->status == STAGEWISE_STATUS_DEADLINE);
  CHECK(!strcmp(result->cause, "deadline") && result->states.values[3] == 21);
  stagewise_planner_close(planner);
}

static void the_policy_and_the_sensitivities_are_those_of_the_closed_form(void) {
  StagewisePlanner *planner = push(NULL);
  solve(planner, (double[]){6}, 0);
  const StagewiseSensitivity *by = NULL;
  OK(stagewise_planner_sensitivity(planner, "goals", &by));
  CHECK(by->size == sizeof *by && by->states.rows == 3 && by->controls.columns == 2);
  NEAR(by->states.values[2 * 2], 0.4);
  NEAR(by->controls.values[0], 0.6);
  NEAR(by->controls.values[1], -0.4);
  OK(stagewise_planner_sensitivity(planner, "x0", &by));
  NEAR(by->states.values[2], 0.2);
  NEAR(by->costs.values[1], 3 * 2 * (2 - 3) * 0.2);
  FAILS(stagewise_planner_sensitivity(planner, "gaols", &by), ARGUMENT, "goals");
  OK(stagewise_planner_save(planner, scratch_file));
  CHECK(remove(scratch_file) == 0);
  OK(stagewise_planner_set_input(planner, "goals.0", (double[]){0}, 1));
  // The result keeps the inputs of its solve, and reading it leaves the new ones in force.
  OK(stagewise_planner_sensitivity(planner, "x0", &by));
  NEAR(by->costs.values[1], 3 * 2 * (2 - 3) * 0.2);
  const char *json = NULL;
  OK(stagewise_planner_json(planner, "inputs", &json));
  CHECK(!strcmp(json, "{\"inputs\":{\"goals\":[-1.0,3.0]}}"));

  // At the last stage, in feedback, the end is (x + 0 + 3) / 3 from any x.
  OK(stagewise_planner_set_options(planner, NULL));
  double controls[2] = {0};
  FAILS(stagewise_planner_policy(planner, 1, (double[]){9}, 1, controls, 2), UNAVAILABLE, "solve");
  const StagewiseResult *result = solve(planner, (double[]){6}, 0);
  CHECK(result->is_warm && result->gains.rows == 4 && result->gains.columns == 1);
  NEAR(result->gains.values[3], -1.0 / 3);
  OK(stagewise_planner_policy(planner, 1, (double[]){9}, 1, controls, 2));
  NEAR(controls[0], -4);
  NEAR(controls[1], -1);
  const double *x = result->states.values, *u = result->controls.values;
  OK(stagewise_planner_policy(planner, 0.5, (double[]){(x[0] + x[1]) / 2}, 1, controls, 2));
  NEAR(controls[1], (u[1] + u[3]) / 2);
  stagewise_planner_close(planner);
}

static void a_linked_game_has_multipliers(void) {
  // With b = 1 twice, a = -1 - end and end = 3 + 2 a, so the end is 1/3.
  StagewisePlanner *planner = linked(stagewise_game(), "{\"limit\": 1}");
  const StagewiseResult *result = solve(planner, NULL, 0);
  CHECK(result->status == STAGEWISE_STATUS_CONVERGED && result->multipliers.columns == 1);
  NEAR(result->states.values[2], 1.0 / 3);
  NEAR(result->multipliers.values[1], 2 * (3 - 1.0 / 3) - 2);
  NEAR(result->constraint_values.values[1], 0);
  CHECK(result->approximation_count > 0);
  CHECK(!strcmp(result->approximations[result->approximation_count - 1].cause, "finite-differences"));
  stagewise_planner_close(planner);
}

static void a_plugin_is_found_by_its_name(void) {
  StagewisePlanner *planner = NULL;
  OK(stagewise_planner_open_plugin("owner-dog", NULL, NULL, NULL, &planner));
  CHECK(fabs(solve(planner, NULL, 0)->costs.values[0] - 96.92429) < 1e-5);
  stagewise_planner_close(planner);
  OK(stagewise_planner_open_plugin("formula", push_file, NULL, NULL, &planner));
  stagewise_planner_close(planner);
}

static void what_cannot_be_opened_is_refused(void) {
  StagewisePlanner *planner = NULL;
  FAILS(stagewise_planner_open_plugin(NULL, NULL, NULL, NULL, &planner), ARGUMENT, "`plugin`");
  FAILS(stagewise_planner_open_plugin("drivng", NULL, NULL, NULL, &planner), GAME, "drivng");
  FAILS(stagewise_planner_open_plugin(push_file, NULL, NULL, NULL, &planner), GAME, "not a shared");
  FAILS(stagewise_planner_open_plugin("driving", NULL, NULL, NULL, NULL), ARGUMENT, "`planner`");
  FAILS(stagewise_planner_open_plugin("driving", NULL, "{\"cra\": 1}", NULL, &planner), PARAMETERS, "cra");
  FAILS(stagewise_planner_open_formulas(NULL, NULL, NULL, &planner), ARGUMENT, "null");
  FAILS(stagewise_planner_open_formulas("absent.toml", NULL, NULL, &planner), ARGUMENT, "absent");
  FAILS(stagewise_planner_open_formulas(push_file, "[1]", NULL, &planner), ARGUMENT, "JSON object");
  FAILS(stagewise_planner_open_formulas(push_file, "\xff", NULL, &planner), ARGUMENT, "UTF-8");
  FAILS(stagewise_planner_open_table(NULL, NULL, NULL, NULL, &planner), ARGUMENT, "`table`");
  const StagewiseGameTable blank = {0};
  FAILS(stagewise_planner_open_table(&blank, NULL, NULL, NULL, &planner), GAME, "MAGIC");
  CHECK(planner == NULL);
  stagewise_planner_close(NULL);
}

static void bad_arguments_change_nothing(void) {
  StagewisePlanner *planner = push(NULL);
  const StagewiseResult *result = NULL;
  const double one[] = {1, 1}, bad[] = {NAN, INFINITY};
  double controls[2] = {0};
  FAILS(stagewise_planner_result(planner, &result), UNAVAILABLE, "no result");
  result = solve(planner, NULL, 0);

  FAILS(stagewise_planner_solve(NULL, one, 1, 0, 1, NULL), ARGUMENT, "`planner` is null");
  FAILS(stagewise_planner_solve(planner, NULL, 1, 0, 1, NULL), ARGUMENT, "`state` is null");
  FAILS(stagewise_planner_solve(planner, NULL, 0, 0, 1, NULL), ARGUMENT, "not 0");
  FAILS(stagewise_planner_solve(planner, one, 2, 0, 1, NULL), ARGUMENT, "not 2");
  FAILS(stagewise_planner_solve(planner, one, SIZE_MAX, 0, 1, NULL), ARGUMENT, "count");
  FAILS(stagewise_planner_solve(planner, bad, 1, 0, 1, NULL), ARGUMENT, "NaN");
  FAILS(stagewise_planner_solve(planner, one, 1, -1, 1, NULL), ARGUMENT, "advance");
  FAILS(stagewise_planner_solve(planner, one, 1, NAN, 1, NULL), ARGUMENT, "advance");
  FAILS(stagewise_planner_solve(planner, one, 1, 0, NAN, NULL), ARGUMENT, "deadline_ms");
  FAILS(stagewise_planner_solve(planner, one, 1, 0, -1, NULL), ARGUMENT, "deadline_ms");
  FAILS(stagewise_planner_set_input(planner, NULL, one, 2), ARGUMENT, "`name` is null");
  FAILS(stagewise_planner_set_input(planner, "goal", one, 2), ARGUMENT, "goals");
  FAILS(stagewise_planner_set_input(planner, "goals", NULL, 2), ARGUMENT, "`values` is null");
  FAILS(stagewise_planner_set_input(planner, "goals", one, 1), ARGUMENT, "2 numbers");
  FAILS(stagewise_planner_set_input(planner, "goals", bad, 2), ARGUMENT, "not finite");
  FAILS(stagewise_planner_input(planner, "goals", NULL), ARGUMENT, "`input` is null");
  FAILS(stagewise_planner_reset(planner, one, 2), ARGUMENT, "4 numbers");
  FAILS(stagewise_planner_policy(planner, 2, one, 1, controls, 2), ARGUMENT, "horizon");
  FAILS(stagewise_planner_policy(planner, NAN, one, 1, controls, 2), ARGUMENT, "stage");
  FAILS(stagewise_planner_policy(planner, 0, bad, 1, controls, 2), ARGUMENT, "NaN");
  FAILS(stagewise_planner_policy(planner, 0, one, 1, controls, 1), ARGUMENT, "2 numbers");
  FAILS(stagewise_planner_policy(planner, 0, one, 1, NULL, 2), ARGUMENT, "`controls` is null");
  FAILS(stagewise_planner_layout(planner, NULL), ARGUMENT, "`layout` is null");
  FAILS(stagewise_planner_save(planner, NULL), ARGUMENT, "`path` is null");
  FAILS(stagewise_planner_interrupt(NULL), ARGUMENT, "null");
  FAILS(stagewise_planner_swap(planner, NULL), ARGUMENT, "`next` is null");
  FAILS(stagewise_planner_swap(planner, planner), ARGUMENT, "itself");

  StagewiseOptions options = stagewise_default_options();
  options.tolerance = NAN;
  FAILS(stagewise_planner_set_options(planner, &options), ARGUMENT, "tolerance");
  options = (StagewiseOptions){.size = sizeof options, .equilibrium = 7};
  FAILS(stagewise_planner_set_options(planner, &options), ARGUMENT, "equilibrium 7");
  options = (StagewiseOptions){0};
  FAILS(stagewise_planner_set_options(planner, &options), ARGUMENT, "`size`");

  check_push(result, 2, 1, -1, 3);
  OK(stagewise_planner_solve(planner, one, 1, 1e300, 1e300, &result));
  check_push(result, 2, 1, -1, 3);
  CHECK(result->is_warm);
  stagewise_planner_close(planner);
}

static void options_by_name_ask_the_other_questions(void) {
  StagewisePlanner *planner = push(NULL);
  const char *json = NULL;
  StagewiseStatus status = -1;
  FAILS(stagewise_planner_json(planner, NULL, &json), UNAVAILABLE, "no result");
  FAILS(stagewise_planner_set_option(planner, "tolerence", "1"), ARGUMENT, "`tolerance`?");
  FAILS(stagewise_planner_set_option(planner, "max_iterations", "few"), ARGUMENT, "whole number");
  FAILS(stagewise_planner_set_option(planner, "weights", "[1, 2]"), ARGUMENT, "`cooperate`");

  // The planner's four equal pushes u cost 4 u^2 + (2 + 4 u)^2 + (4 u - 2)^2, so they are 0.
  OK(stagewise_planner_set_option(planner, "cooperate", "true"));
  NEAR(solve(planner, NULL, 0)->states.values[2], 1);
  OK(stagewise_planner_json(planner, "status, cooperation", &json));
  CHECK(strstr(json, "\"nash_status\":\"converged\"") && !strstr(json, "\"gains\""));
  FAILS(stagewise_planner_json(planner, "cost", &json), ARGUMENT, "`costs`?");
  FAILS(stagewise_planner_verify(planner, &status, NULL), ARGUMENT, "cannot be verified");

  OK(stagewise_planner_set_option(planner, "cooperate", NULL));
  check_push(solve(planner, NULL, 0), 2, 1, -1, 3);
  OK(stagewise_planner_verify(planner, &status, &json));
  CHECK(status == STAGEWISE_STATUS_CONVERGED && strstr(json, "best_response_gain"));

  OK(stagewise_planner_set_option(planner, "max_iterations", "0"));
  OK(stagewise_planner_reset(planner, NULL, 0));
  CHECK(strstr(solve(planner, NULL, 0)->message, "more with `max_iterations`"));
  OK(stagewise_planner_verify(planner, &status, NULL));
  CHECK(status == STAGEWISE_STATUS_NOT_AN_EQUILIBRIUM);
  stagewise_planner_close(planner);
}

static void each_name_has_its_own_warm_start_through_a_swap(void) {
  StagewisePlanner *planner = push(NULL), *next = push("{\"horizon\": 3}");
  OK(stagewise_planner_use_plan(planner, "mine"));
  CHECK(!solve(planner, NULL, 0)->is_warm);
  OK(stagewise_planner_swap(planner, next));
  CHECK(solve(planner, NULL, 0)->is_warm);
  OK(stagewise_planner_use_plan(planner, ""));
  CHECK(!solve(planner, NULL, 0)->is_warm);
  stagewise_planner_close(next);
  stagewise_planner_close(planner);
}

static void a_plan_that_misleads_is_dropped(void) {
  // The guess, which pushes nothing, costs little where the goals now are; the old plan's pushes do.
  StagewisePlanner *planner = push("{\"inputs.goals\": [-50, 50]}");
  solve(planner, (double[]){0}, 0);
  OK(stagewise_planner_set_input(planner, "goals", (double[]){6, 7}, 2));
  const StagewiseResult *result = solve(planner, (double[]){5}, 0);
  CHECK(!result->is_warm);
  check_push(result, 2, 5, 6, 7);
  stagewise_planner_close(planner);
}

static void a_later_programs_options_serve_unless_it_sets_a_new_one(void) {
  StagewisePlanner *planner = push(NULL);
  struct {
    StagewiseOptions options;
    double later;
  } grown = {open_loop(), 0};
  grown.options.size = sizeof grown;
  OK(stagewise_planner_set_options(planner, &grown.options));
  check_push(solve(planner, NULL, 0), 2, 1, -1, 3);
  grown.later = 1;
  FAILS(stagewise_planner_set_options(planner, &grown.options), ARGUMENT, "later library");
  stagewise_planner_close(planner);
}

static void a_swap_keeps_the_plan_and_the_inputs_or_else_the_old_game(void) {
  StagewisePlanner *planner = push(NULL), *next = linked(stagewise_game(), "{\"poison\": 1}");
  const StagewiseResult *result = NULL;
  OK(stagewise_planner_set_input(planner, "goals.1", (double[]){5}, 1));
  solve(planner, NULL, 0);
  FAILS(stagewise_planner_prepare(next), GAME, "unusable");
  FAILS(stagewise_planner_swap(planner, next), GAME, "unusable");
  OK(stagewise_planner_result(planner, &result));
  check_push(result, 2, 1, -1, 5);
  stagewise_planner_close(next);

  next = linked(stagewise_game(), "{\"horizon\": 4}");
  OK(stagewise_planner_prepare(next));
  OK(stagewise_planner_swap(planner, next));
  FAILS(stagewise_planner_result(planner, &result), UNAVAILABLE, "no result");
  // With no time, the result is the plan that it starts from: the old game's, whose end was 1.8.
  OK(stagewise_planner_solve(planner, (double[]){1}, 1, 0, 0, &result));
  CHECK(result->is_warm && result->controls.rows == 4);
  NEAR(result->controls.values[1], 5 - 1.8);
  check_push(solve(planner, NULL, 0), 4, 1, -1, 5);

  OK(stagewise_planner_swap(planner, next));
  check_push(solve(planner, NULL, 0), 2, 1, -1, 5);
  stagewise_planner_close(next);
  stagewise_planner_close(planner);
}

// The linked game's `step`, which can be held up in the midst of a solve, or made to fail.
enum { FREE, WILL_WAIT, WAITING, FAILING };
static atomic_int gate;

static StagewiseOutcome gated_step(StagewiseHandle game, size_t stage, const double *state,
                                   const double *control, double *next) {
  if (gate == FAILING) return STAGEWISE_FAILED;
  if (gate == WILL_WAIT) gate = WAITING;
  while (gate == WAITING) sched_yield();
  return stagewise_game()->step(game, stage, state, control, next);
}

static void *interrupt_the_solve(void *planner) {
  while (gate != WAITING) sched_yield();
  FAILS(stagewise_planner_reset(planner, NULL, 0), BUSY, "another call");
  OK(stagewise_planner_interrupt(planner));
  gate = FREE;
  return NULL;
}

static void another_thread_interrupts_and_a_failing_game_spoils_nothing(void) {
  StagewiseGameTable table = *stagewise_game();
  table.step = gated_step;
  StagewisePlanner *planner = linked(&table, NULL);
  pthread_t other;
  gate = WILL_WAIT;
  CHECK(pthread_create(&other, NULL, interrupt_the_solve, planner) == 0);
  CHECK(solve(planner, NULL, 0)->status == STAGEWISE_STATUS_INTERRUPTED);
  CHECK(pthread_join(other, NULL) == 0);
  check_push(solve(planner, NULL, 0), 2, 1, -1, 3);

  OK(stagewise_planner_interrupt(planner));
  OK(stagewise_planner_resume(planner));
  const StagewiseResult *result = solve(planner, (double[]){4}, 0);
  gate = FAILING;
  FAILS(stagewise_planner_solve(planner, (double[]){0}, 1, 0, 1e3, NULL), GAME, "`step`");
  gate = FREE;
  check_push(result, 2, 4, -1, 3);
  stagewise_planner_close(planner);
}

enum { SIGNALS = 32 };

static void read_handlers(void (*handlers[SIGNALS])(int)) {
  for (int number = 1; number < SIGNALS; number++) {
    struct sigaction action = {0};
    sigaction(number, NULL, &action);
    handlers[number] = action.sa_handler;
  }
}

int main(int argc, char **argv) {
  CHECK(argc == 3 && strchr(stagewise_version(), '.') && !*stagewise_last_error());
  push_file = argv[1];
  scratch_file = argv[2];
  void (*before[SIGNALS])(int) = {0}, (*after[SIGNALS])(int) = {0};
  read_handlers(before);

  a_formula_file_is_described_and_solved();
  the_policy_and_the_sensitivities_are_those_of_the_closed_form();
  a_linked_game_has_multipliers();
  a_plugin_is_found_by_its_name();
  what_cannot_be_opened_is_refused();
  bad_arguments_change_nothing();
  options_by_name_ask_the_other_questions();
  each_name_has_its_own_warm_start_through_a_swap();
  a_plan_that_misleads_is_dropped();
  a_later_programs_options_serve_unless_it_sets_a_new_one();
  a_swap_keeps_the_plan_and_the_inputs_or_else_the_old_game();
  another_thread_interrupts_and_a_failing_game_spoils_nothing();

  read_handlers(after);
  CHECK(!memcmp(before, after, sizeof before));
  return 0;
}
