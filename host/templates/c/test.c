// Tests of the game's equations, which `make test` runs.

#include <assert.h>

#include "game.c"

int main(void) {
  // A dog beside its owner pays only for running.
  const double x[] = {1, 1}, u[] = {0, 3};
  const StagewiseValues p = {.horizon = 10, .worry = 40};
  const StagewisePoint at = {.x = x, .u = u, .p = &p};
  assert(owner_stage(at) == 40.5);
  assert(dog_stage(at) == 9);
  puts("The tests passed.");
}
