// Stands in for the real cars of the merge.

#ifndef ROAD_HPP
#define ROAD_HPP

#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>
#include <limits>
#include <random>

#include <stagewise_planner.hpp>

class Road {
public:
  static constexpr std::size_t cars = 3;
  // The duration of a stage, and the most that one disturbs a state.
  static constexpr double dt = 0.15, noise = 0.002;

  // For each car: x, y, heading and speed; and its rate of turn and acceleration.
  using State = std::array<double, 12>;
  using Controls = std::array<double, 6>;

  const State &state() const { return state_; }

  void place(stagewise::Numbers start) {
    std::copy_n(start.begin(), std::min(start.size(), state_.size()), state_.begin());
  }

  // Moves the cars on by one stage, more finely than the planner does.
  void drive(const Controls &controls) {
    constexpr int substeps = 20;
    for (std::size_t car = 0; car < cars; car++) {
      double &x = state_[4 * car], &y = state_[4 * car + 1];
      double &heading = state_[4 * car + 2], &speed = state_[4 * car + 3];
      const double turn = controls[2 * car], acceleration = controls[2 * car + 1];
      for (int substep = 0; substep < substeps; substep++) {
        const double t = (substep + 0.5) * dt / substeps;
        const double distance = (speed + acceleration * t) * dt / substeps;
        x += distance * std::cos(heading + turn * t);
        y += distance * std::sin(heading + turn * t);
      }
      heading += turn * dt;
      speed += acceleration * dt;
    }
    std::uniform_real_distribution<double> disturbance(-noise, noise);
    for (double &value : state_) value += disturbance(random_);
  }

  // The least distance between two cars' centres.
  double closest() const {
    double least = std::numeric_limits<double>::infinity();
    for (std::size_t a = 0; a < state_.size(); a += 4)
      for (std::size_t b = 0; b < a; b += 4)
        least = std::min(least, std::hypot(state_[a] - state_[b], state_[a + 1] - state_[b + 1]));
    return least;
  }

private:
  State state_{};
  std::mt19937 random_{0};
};

#endif // ROAD_HPP
