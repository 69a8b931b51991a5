// libstagewise for C++17: ownership and exceptions over stagewise_planner.h, whose comments state
// what each call does, its threads, and how long what it returns lasts. It allocates only to throw.

#ifndef STAGEWISE_PLANNER_HPP
#define STAGEWISE_PLANNER_HPP

#include <chrono>
#include <cstddef>
#include <iterator>
#include <memory>
#include <stdexcept>
#include <type_traits>
#include <utility>

#include "stagewise_planner.h"

namespace stagewise {

using Layout = StagewiseLayout;
using Matrix = StagewiseMatrix;
using Result = StagewiseResult;
using Sensitivity = StagewiseSensitivity;
using Milliseconds = std::chrono::duration<double, std::milli>;

// The default settings, to be changed field by field.
struct Options : StagewiseOptions {
  // cppcheck-suppress uninitDerivedMemberVar
  Options() noexcept : StagewiseOptions(stagewise_default_options()) {}
};

// A call that failed.
class Error : public std::runtime_error {
public:
  explicit Error(StagewiseCode code) : std::runtime_error(stagewise_last_error()), code_(code) {}
  StagewiseCode code() const noexcept { return code_; }

private:
  StagewiseCode code_;
};

// Consecutive numbers that belong to someone else: an array, a std::vector, an Eigen vector.
template <class Number> class Span {
  template <class Range> using Data = decltype(std::data(std::declval<Range &>()));

public:
  Span() noexcept = default;
  Span(Number *data, std::size_t size) noexcept : data_(data), size_(size) {}
  template <class Range, class = std::enable_if_t<std::is_convertible_v<Data<Range>, Number *>>>
  // cppcheck-suppress noExplicitConstructor
  Span(Range &&range) noexcept : Span(std::data(range), static_cast<std::size_t>(std::size(range))) {}

  Number *data() const noexcept { return data_; }
  std::size_t size() const noexcept { return size_; }
  Number *begin() const noexcept { return data_; }
  Number *end() const noexcept { return data_ + size_; }
  Number &operator[](std::size_t index) const noexcept { return data_[index]; }

private:
  Number *data_ = nullptr;
  std::size_t size_ = 0;
};

using Numbers = Span<const double>;

inline Numbers row(const Matrix &matrix, std::size_t index) {
  if (index >= matrix.rows) throw std::out_of_range("stagewise::row: there is no such row");
  return {matrix.values + index * matrix.columns, matrix.columns};
}

// A game, its solver, its last result and its warm start. It can be moved, and not copied.
class Planner {
public:
  static Planner plugin(const char *plugin, const char *parameters = nullptr,
                        const Options &options = {}, const char *file = nullptr) {
    return open(stagewise_planner_open_plugin, plugin, file, parameters, &options);
  }

  static Planner formulas(const char *file, const char *parameters = nullptr,
                          const Options &options = {}) {
    return open(stagewise_planner_open_formulas, file, parameters, &options);
  }

  static Planner table(const StagewiseGameTable *table, const char *parameters = nullptr,
                       const Options &options = {}, const char *file = nullptr) {
    return open(stagewise_planner_open_table, table, file, parameters, &options);
  }

  // The C handle, which stays this object's.
  StagewisePlanner *get() const noexcept { return handle_.get(); }

  const Layout &layout() const { return *fetch<const Layout *>(stagewise_planner_layout); }

  Numbers initial_state() const { return {layout().initial_state, layout().states.count}; }

  void set_options(const Options &options) { check(stagewise_planner_set_options(get(), &options)); }

  void set_option(const char *name, const char *value) {
    check(stagewise_planner_set_option(get(), name, value));
  }

  void use_plan(const char *name) { check(stagewise_planner_use_plan(get(), name)); }

  void set_input(const char *name, Numbers values) {
    check(stagewise_planner_set_input(get(), name, values.data(), values.size()));
  }

  void set_input(const char *name, double value) { set_input(name, Numbers(&value, 1)); }

  Matrix input(const char *name) const { return fetch<Matrix>(stagewise_planner_input, name); }

  void reset(Numbers guess = {}) { check(stagewise_planner_reset(get(), guess.data(), guess.size())); }

  const Result &solve(Numbers state, double advance = 0,
                      Milliseconds deadline = Milliseconds(STAGEWISE_NO_DEADLINE)) {
    return *fetch<const Result *>(stagewise_planner_solve, state.data(), state.size(), advance,
                                  deadline.count());
  }

  const Result &result() const { return *fetch<const Result *>(stagewise_planner_result); }

  void policy(double stage, Numbers state, Span<double> controls) const {
    check(stagewise_planner_policy(get(), stage, state.data(), state.size(), controls.data(),
                                   controls.size()));
  }

  const Sensitivity &sensitivity(const char *name) {
    return *fetch<const Sensitivity *>(stagewise_planner_sensitivity, name);
  }

  const char *json(const char *fields = nullptr) {
    return fetch<const char *>(stagewise_planner_json, fields);
  }

  StagewiseStatus verify(const char **json = nullptr) {
    StagewiseStatus status{};
    check(stagewise_planner_verify(get(), &status, json));
    return status;
  }

  void save(const char *path) { check(stagewise_planner_save(get(), path)); }

  void interrupt() const noexcept { stagewise_planner_interrupt(get()); }

  void resume() const noexcept { stagewise_planner_resume(get()); }

  void prepare() { check(stagewise_planner_prepare(get())); }

  // Takes the game of `next`, and leaves it the old one. Unlike std::swap, it keeps the warm start.
  void swap_game(Planner &next) { check(stagewise_planner_swap(get(), next.get())); }

private:
  struct Close {
    void operator()(StagewisePlanner *planner) const noexcept { stagewise_planner_close(planner); }
  };

  explicit Planner(StagewisePlanner *handle) noexcept : handle_(handle) {}

  static void check(StagewiseCode code) {
    if (code != STAGEWISE_OK) throw Error(code);
  }

  template <class Function, class... Arguments>
  static Planner open(Function function, Arguments... arguments) {
    StagewisePlanner *handle = nullptr;
    check(function(arguments..., &handle));
    return Planner(handle);
  }

  // Calls a function that gives its answer through its last argument.
  template <class Answer, class Function, class... Arguments>
  Answer fetch(Function function, Arguments... arguments) const {
    Answer answer{};
    check(function(get(), arguments..., &answer));
    return answer;
  }

  std::unique_ptr<StagewisePlanner, Close> handle_;
};

} // namespace stagewise

#endif // STAGEWISE_PLANNER_HPP
