// Uses every member of the C++ wrapper.
//
//     wrapper push.toml SCRATCH_FILE.json

#include <array>
#include <vector>

#include "check.h"
#include "stagewise_planner.hpp"

using stagewise::Planner;

template <class Call> static StagewiseCode code_of(Call call) {
  try {
    call();
    return STAGEWISE_OK;
  } catch (const stagewise::Error &error) {
    CHECK(*error.what());
    return error.code();
  }
}

int main(int argc, char **argv) {
  CHECK(argc == 3);
  Planner planner = Planner::formulas(argv[1]);
  stagewise::Options options;
  options.equilibrium = STAGEWISE_OPEN_LOOP;
  planner.set_options(options);
  planner.set_input("goals", std::vector<double>{0, 1});
  planner.set_input("goals.1", 2);
  CHECK(stagewise::row(planner.input("goals"), 0)[1] == 2);

  planner.interrupt();
  planner.resume();
  const double state[] = {6};
  NEAR(stagewise::row(planner.solve(state).states, 2)[0], 2);
  std::array<double, 2> controls{};
  planner.policy(0, state, controls);
  NEAR(controls[0], -2);
  NEAR(stagewise::row(planner.sensitivity("x0").states, 2)[0], 0.2);
  planner.save(argv[2]);

  planner.reset();
  CHECK(planner.solve(state, 0, std::chrono::microseconds(0)).status == STAGEWISE_STATUS_DEADLINE);
  Planner next = Planner::formulas(argv[1], R"({"horizon": 5})");
  next.prepare();
  planner.swap_game(next);
  CHECK(planner.layout().horizon == 5 && planner.initial_state()[0] == 1);
  CHECK(planner.solve(state).is_warm);

  CHECK(code_of([&] { planner.solve(controls); }) == STAGEWISE_ERROR_ARGUMENT);
  CHECK(code_of([] { Planner::plugin("no-such-game"); }) == STAGEWISE_ERROR_GAME);
  CHECK(code_of([] { Planner::table(nullptr); }) == STAGEWISE_ERROR_ARGUMENT);
  next = std::move(planner);
  CHECK(next.result().controls.rows == 5);
}
