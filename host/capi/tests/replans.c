// The C side of the benchmark `embedding`. It prints the seconds and the steps of its warm replans.
//
//     replans PLUGIN INPUT EQUILIBRIUM ROUNDS TICKS

#define _POSIX_C_SOURCE 200809L

#include <time.h>

#include "check.h"

static double now(void) {
  struct timespec time = {0};
  clock_gettime(CLOCK_MONOTONIC, &time);
  return (double)time.tv_sec + 1e-9 * (double)time.tv_nsec;
}

int main(int argc, char **argv) {
  CHECK(argc == 6);
  const char *input = argv[2];
  const StagewiseOptions options = strcmp(argv[3], "feedback") ? open_loop() : stagewise_default_options();
  StagewisePlanner *planner = NULL;
  StagewiseMatrix first = {0};
  OK(stagewise_planner_open_plugin(argv[1], NULL, NULL, &options, &planner));
  OK(stagewise_planner_input(planner, input, &first));
  const double value = first.values[0];

  double seconds = 0;
  size_t steps = 0;
  for (long round = strtol(argv[4], NULL, 10), ticks = strtol(argv[5], NULL, 10); round > 0; round--) {
    OK(stagewise_planner_set_input(planner, input, &value, 1));
    OK(stagewise_planner_reset(planner, NULL, 0));
    const StagewiseResult *result = solve(planner, NULL, 0);
    const size_t states = result->states.columns;
    const double started = now();
    for (long tick = 1; tick <= ticks; tick++) {
      OK(stagewise_planner_set_input(planner, input, (double[]){value + (double)tick / 1024}, 1));
      OK(stagewise_planner_solve(planner, result->states.values + states, states, 1,
                                 STAGEWISE_NO_DEADLINE, &result));
      steps += result->iterations;
    }
    seconds += now() - started;
  }
  stagewise_planner_close(planner);
  printf("[%.9f, %zu]\n", seconds, steps);
  return 0;
}
