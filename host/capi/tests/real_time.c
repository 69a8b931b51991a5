// Counts allocations and system calls in a control loop. It needs Linux and the GNU C library.
//
//     real_time PLUGIN FILE INPUT
//
// PLUGIN may be "linked", and FILE empty. INPUT names one number, which changes at every tick.

#define _GNU_SOURCE

#include <errno.h>
#include <linux/filter.h>
#include <linux/seccomp.h>
#include <pthread.h>
#include <signal.h>
#include <sys/prctl.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "check.h"

static _Thread_local volatile long allocations, system_calls;

// These take the place of the C library's, for the plugins too.
void *__libc_malloc(size_t size);
void *__libc_calloc(size_t count, size_t size);
void *__libc_realloc(void *memory, size_t size);
void *__libc_memalign(size_t alignment, size_t size);
void __libc_free(void *memory);

void *malloc(size_t size) { return allocations++, __libc_malloc(size); }
void *calloc(size_t count, size_t size) { return allocations++, __libc_calloc(count, size); }
void *realloc(void *memory, size_t size) { return allocations++, __libc_realloc(memory, size); }
void free(void *memory) { allocations += memory != NULL, __libc_free(memory); }
int posix_memalign(void **memory, size_t alignment, size_t size) {
  allocations++;
  *memory = __libc_memalign(alignment, size);
  return *memory ? 0 : ENOMEM;
}

static void count_system_call(int number) { system_calls += number == SIGSYS; }

#define ALLOW(call)                                                                                \
  BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, SYS_##call, 0, 1), BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ALLOW)

// From now on this thread may read the clock, say why a check failed, and end. Any other call is
// counted instead of made.
static void trap_system_calls(void) {
  struct sock_filter rules[] = {
      BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(struct seccomp_data, nr)),
      ALLOW(clock_gettime),
      ALLOW(rt_sigreturn),
      ALLOW(exit_group),
      BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, SYS_write, 0, 3),
      BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(struct seccomp_data, args)),
      BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, STDERR_FILENO, 0, 1),
      BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ALLOW),
      BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_TRAP)};
  const struct sock_fprog filter = {COUNT(rules), rules};
  signal(SIGSYS, count_system_call);
  CHECK(prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0) == 0);
  CHECK(prctl(PR_SET_SECCOMP, SECCOMP_MODE_FILTER, &filter) == 0);
}

static const char *plugin, *file, *input;

static StagewisePlanner *open_game(StagewiseEquilibrium equilibrium, const char *parameters) {
  StagewiseOptions options = stagewise_default_options();
  options.equilibrium = equilibrium;
  StagewisePlanner *planner = NULL;
  OK(strcmp(plugin, "linked")
         ? stagewise_planner_open_plugin(plugin, file, parameters, &options, &planner)
         : stagewise_planner_open_table(stagewise_game(), file, parameters, &options, &planner));
  return planner;
}

// By whole stages and by parts, converged, late and interrupted.
static void control(StagewisePlanner *planner, int may_be_cold) {
  const StagewiseLayout *layout = NULL;
  const StagewiseResult *result = NULL;
  StagewiseMatrix first = {0};
  OK(stagewise_planner_layout(planner, &layout));
  OK(stagewise_planner_input(planner, input, &first));
  const size_t states = layout->states.count;
  const double *state = layout->initial_state, value = first.values[0];
  double controls[64];
  int converged = 0;
  for (int tick = 0; tick < 12; tick++) {
    OK(stagewise_planner_set_input(planner, input, (double[]){value + 0.002 * tick}, 1));
    if (tick == 5) OK(stagewise_planner_interrupt(planner));
    if (tick == 9 && may_be_cold) OK(stagewise_planner_reset(planner, NULL, 0));
    const double advance = tick % 2 ? 1 : 0.75, deadline_ms = tick == 3 ? 0 : 1e6;
    OK(stagewise_planner_solve(planner, state, states, advance, deadline_ms, &result));
    state = result->states.values + states;
    OK(stagewise_planner_policy(planner, 0.5, state, states, controls, layout->controls.count));
    converged += result->status == STAGEWISE_STATUS_CONVERGED;
  }
  CHECK(converged >= 9);
}

enum { OPEN_LOOP, FEEDBACK, SWAPPED };
static StagewisePlanner *planners[3];

// On a thread that has never called the library, as a control thread may not have.
static void *count(void *unused) {
  // The thread gets its heap now, so that a stray allocation is counted rather than fatal.
  __libc_free(__libc_malloc(100000));
  trap_system_calls();
  allocations = 0;
  for (size_t i = 0; i < COUNT(planners); i++) control(planners[i], i != FEEDBACK);
  if (allocations || system_calls) {
    fprintf(stderr, "%ld allocations and %ld system calls\n", allocations, system_calls);
    _exit(1);
  }
  // Both counts do notice: a refusal allocates its message.
  FAILS(stagewise_planner_resume(NULL), ARGUMENT, "null");
  syscall(SYS_getppid);
  CHECK(allocations > 0 && system_calls > 0);
  _exit(0);
  return unused;
}

int main(int argc, char **argv) {
  CHECK(argc == 4);
  plugin = argv[1];
  file = *argv[2] ? argv[2] : NULL;
  input = argv[3];
  planners[OPEN_LOOP] = open_game(STAGEWISE_OPEN_LOOP, NULL);
  // The verdict of a cold solve in feedback may allocate.
  planners[FEEDBACK] = open_game(STAGEWISE_FEEDBACK, NULL);
  solve(planners[FEEDBACK], NULL, 0);
  planners[SWAPPED] = open_game(STAGEWISE_OPEN_LOOP, "{\"horizon\": 8}");
  solve(planners[SWAPPED], NULL, 0);
  StagewisePlanner *longer = open_game(STAGEWISE_OPEN_LOOP, "{\"horizon\": 16}");
  OK(stagewise_planner_swap(planners[SWAPPED], longer));

  pthread_t thread;
  CHECK(pthread_create(&thread, NULL, count, NULL) == 0);
  pthread_join(thread, NULL);
  return 1;
}
