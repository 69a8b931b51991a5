// Drives the merge again and again, with noise and changing inputs, and swaps the model midway.
//
//     closed_loop [REPLANS [DEADLINE_MS]]
//
// The exit code is 1 if a call failed, cars came closer than the noise explains, more than one
// replan in a hundred did not converge, the swap lost the warm start, or memory grew.

#include <sys/resource.h>

#include <algorithm>
#include <chrono>
#include <cmath>
#include <cstdio>
#include <cstdlib>
#include <future>
#include <vector>

#include <stagewise_planner.hpp>

#include "road.hpp"

namespace {

using Clock = std::chrono::steady_clock;
using stagewise::Milliseconds;
using stagewise::Planner;

// By then the cars have merged, and are put back at the start.
constexpr std::size_t ticks_of_a_merge = 20;
constexpr double separation = 0.16;
constexpr const char *bold = R"({"separation": 0.16})";
constexpr const char *cautious = R"({"separation": 0.17, "horizon": 24})";
constexpr const char *mistaken = R"({"seperation": 0.17})";
// Code that first runs late in the loop is paged in then.
constexpr long most_growth_kib = 1024;

// Loads a model and tries it out, which takes too long for the control thread.
Planner prepare(const char *parameters) {
  stagewise::Options options;
  options.equilibrium = STAGEWISE_OPEN_LOOP;
  Planner planner = Planner::plugin(DRIVING, parameters, options);
  planner.prepare();
  return planner;
}

long peak_memory_kib() {
  rusage usage{};
  getrusage(RUSAGE_SELF, &usage);
#ifdef __APPLE__
  return usage.ru_maxrss / 1024;
#else
  return usage.ru_maxrss;
#endif
}

class Loop {
public:
  Loop(std::size_t replans, Milliseconds deadline) : deadline_(deadline), latencies_(replans) {}

  std::size_t ticks() const { return ticks_; }

  // Applies the plan for one stage, measures the cars, and plans again.
  void tick() {
    if (ticks_ % ticks_of_a_merge == 0) begin_merge();
    road_.drive(controls_);
    closest_ = std::min(closest_, road_.closest());

    const auto started = Clock::now();
    planner_.set_input("speeds", wanted_speeds());
    const stagewise::Result &result = planner_.solve(road_.state(), 1, deadline_);
    if (result.is_feasible) {
      follow_plan();
    } else {
      controls_ = fallback_; // The next step of the last feasible plan is safer.
    }
    latencies_[ticks_++] = Milliseconds(Clock::now() - started).count();
    converged_ += result.status == STAGEWISE_STATUS_CONVERGED;
    warm_ += result.is_warm != 0;
  }

  // Ticks until so many have passed, and notes how much memory grew meanwhile.
  void run_to(std::size_t end) {
    const long before = peak_memory_kib();
    while (ticks_ < end) tick();
    growth_kib_ += peak_memory_kib() - before;
  }

  // Goes on with the old model while another thread prepares the new, and then switches. This loop
  // does not pace itself, so it has to wait if it reaches `latest` first. Says whether the new
  // model went on from the old one's plan.
  bool swap(const char *parameters, std::size_t latest) {
    auto coming = std::async(std::launch::async, prepare, parameters);
    while (ticks_ < latest && coming.wait_for(Clock::duration(0)) != std::future_status::ready) tick();
    // In the midst of a merge, so that the next replan needs the old model's plan.
    if (ticks_ % ticks_of_a_merge == 0) tick();
    try {
      Planner next = coming.get();
      const auto started = Clock::now();
      planner_.swap_game(next);
      const Milliseconds took = Clock::now() - started;
      std::printf("tick %zu: swapped to %s in %.3f ms\n", ticks_, parameters, took.count());
      closing_ = std::async(std::launch::async, [old = std::move(next)]() mutable {
        const Planner last = std::move(old);
      });
      const std::size_t warm_before = warm_;
      tick();
      return warm_ > warm_before;
    } catch (const stagewise::Error &error) {
      std::printf("tick %zu: the old model stays, since %s\n", ticks_, error.what());
      return false;
    }
  }

  // Prints the figures, and says whether all went well.
  bool report() {
    std::sort(latencies_.begin(), latencies_.end());
    const auto percentile = [&](double share) {
      return latencies_[static_cast<std::size_t>(std::ceil(share * static_cast<double>(ticks_))) - 1];
    };
    std::printf("%zu replans: %zu warm, %zu converged\n", ticks_, warm_, converged_);
    std::printf("latency: median %.3f ms, 99.9th percentile %.3f ms, worst %.3f ms\n",
                percentile(0.5), percentile(0.999), percentile(1));
    std::printf("memory: %ld KiB at most, and %ld KiB of growth outside the swaps\n",
                peak_memory_kib(), growth_kib_);
    std::printf("closest approach: %.4f, planned %.2f or more\n", closest_, separation);
    // Each of two cars is disturbed along both axes.
    const bool kept_apart = closest_ >= separation - 2 * std::sqrt(2) * Road::noise;
    return kept_apart && 100 * converged_ >= 99 * ticks_ && growth_kib_ <= most_growth_kib;
  }

private:
  // The first plan is made before the cars move, so it is cold and has no deadline.
  void begin_merge() {
    road_.place(planner_.initial_state());
    planner_.reset();
    planner_.solve(road_.state());
    follow_plan();
  }

  void follow_plan() {
    planner_.policy(0, road_.state(), controls_);
    const stagewise::Numbers next = stagewise::row(planner_.result().controls, 1);
    std::copy_n(next.begin(), fallback_.size(), fallback_.begin());
  }

  // The drivers keep changing their minds.
  std::array<double, Road::cars> wanted_speeds() const {
    const double phase = 0.05 * static_cast<double>(ticks_);
    return {0.9 + 0.03 * std::sin(phase), 0.9 + 0.03 * std::sin(1.3 * phase),
            0.9 + 0.03 * std::sin(1.7 * phase)};
  }

  Planner planner_ = prepare(bold);
  std::future<void> closing_;
  Milliseconds deadline_;
  Road road_;
  Road::Controls controls_{}, fallback_{};
  std::vector<double> latencies_;
  std::size_t ticks_ = 0, converged_ = 0, warm_ = 0;
  double closest_ = HUGE_VAL;
  long growth_kib_ = 0;
};

bool run(std::size_t replans, Milliseconds deadline) {
  Loop loop(replans, deadline);
  const std::size_t eighth = replans / 8;
  while (loop.ticks() < ticks_of_a_merge) loop.tick();
  loop.run_to(2 * eighth);
  const bool took_the_mistake = loop.swap(mistaken, 3 * eighth);
  loop.run_to(4 * eighth);
  const bool has_swapped = loop.swap(cautious, 5 * eighth);
  loop.run_to(replans);
  return loop.report() && has_swapped && !took_the_mistake;
}

// NaN unless all of the text is a number.
double number(const char *text) {
  char *end = nullptr;
  const double value = std::strtod(text, &end);
  return end != text && *end == '\0' ? value : std::nan("");
}

} // namespace

int main(int argc, char **argv) {
  const double replans = argc > 1 ? number(argv[1]) : 100000;
  const double deadline_ms = argc > 2 ? number(argv[2]) : 10;
  if (argc > 3 || !(replans >= 100 && replans <= 1e8 && deadline_ms >= 0)) {
    std::fputs("usage: closed_loop [REPLANS (100 to 1e8) [DEADLINE_MS]]\n", stderr);
    return 2;
  }
  try {
    return run(static_cast<std::size_t>(replans), Milliseconds(deadline_ms)) ? 0 : 1;
  } catch (const stagewise::Error &error) {
    std::fprintf(stderr, "closed_loop: %s\n", error.what());
    return 1;
  }
}
