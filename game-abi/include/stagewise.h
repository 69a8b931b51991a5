// The interface between the Stagewise host and a game written in C or C++.
// Generated from the game-abi crate by cbindgen: do not edit.
// Comments leave out the prefixes `Stagewise` of types and `STAGEWISE_` of constants.
//
// # Conventions
//
// - Stages run from 0 to `horizon - 1`. Stage `horizon` is the terminal one, without controls.
// - The variables of a stage are numbered states first, then controls in the players' order.
// - Arrays over stages are row-major, one row a stage, without padding.
// - Text is UTF-8 and ends with a NUL.
// - The host owns every buffer that it passes, and lends it for that call only. Buffers never
//   overlap. A pointer to an empty array may be null.
// - No function may unwind.

#ifndef STAGEWISE_H
#define STAGEWISE_H

#include <stddef.h>
#include <stdint.h>

// The longest horizon. A game should refuse a longer one before it allocates for it.
#define STAGEWISE_MAX_HORIZON 10000000

// The most states and controls together.
#define STAGEWISE_MAX_VARIABLES 4096

// The most players.
#define STAGEWISE_MAX_PLAYERS 1024

// The most constraints.
#define STAGEWISE_MAX_CONSTRAINTS 65536

// The `second` variable of a first derivative.
#define STAGEWISE_NO_VARIABLE 4294967295

// The version of this interface.
#define STAGEWISE_ABI_VERSION 1

// The first field of every [`GameTable`]: "STAGEWIS" in ASCII.
#define STAGEWISE_MAGIC 6004495977553545555

// A component of the next state.
#define STAGEWISE_OUTPUT_STATE 0

// A player's cost.
#define STAGEWISE_OUTPUT_COST 1

// A constraint.
#define STAGEWISE_OUTPUT_CONSTRAINT 2

// Each policy is best against the others' policies.
#define STAGEWISE_FEEDBACK 0

// Each control sequence is best against the others' sequences.
#define STAGEWISE_OPEN_LOOP 1

// The call wrote all its results.
#define STAGEWISE_DONE 0

// The game is not defined at these arguments. Nothing changed, and the solver tries a shorter
// step. Writing NaN has the same effect, and lets the solver name the stage and the player.
#define STAGEWISE_OUTSIDE_DOMAIN 1

// The call failed, and said why through `report_error`.
#define STAGEWISE_FAILED 2

// From `create`, or from setting inputs: the user's values are wrong, and `report_error` said
// which.
#define STAGEWISE_BAD_PARAMETERS 3

// Something is probably wrong.
#define STAGEWISE_LOG_WARN 1

// Of interest to users.
#define STAGEWISE_LOG_INFO 2

// Of interest to the game's author.
#define STAGEWISE_LOG_DEBUG 3

// The name of `StagewiseParameters`.
#define STAGEWISE_PARAMETERS "stagewise.parameters/1"

// The name of `StagewiseClosedForm`.
#define STAGEWISE_CLOSED_FORM "stagewise.closed-form/1"

// The name of `StagewiseDrawing`.
#define STAGEWISE_DRAWING "stagewise.drawing/1"

// The name of `StagewiseInputs`.
#define STAGEWISE_INPUTS "stagewise.inputs/1"

// The name of `StagewiseDiscounts`.
#define STAGEWISE_DISCOUNTS "stagewise.discounts/1"

// The name of `StagewiseStateGuess`.
#define STAGEWISE_STATE_GUESS "stagewise.state-guess/1"

// The name of `StagewiseShares`.
#define STAGEWISE_SHARES "stagewise.shares/1"

// The name of `StagewisePrices`.
#define STAGEWISE_PRICES "stagewise.prices/1"

// The name of `StagewiseOutputs`.
#define STAGEWISE_OUTPUTS "stagewise.outputs/1"

// The name of `StagewiseTitle`.
#define STAGEWISE_TITLE "stagewise.title/1"

// The name of `StagewiseHelpers`.
#define STAGEWISE_HELPERS "stagewise.helpers/1"

// The name of `StagewiseSteps`.
#define STAGEWISE_STEPS "stagewise.steps/1"

// The name of `StagewiseCurvature`.
#define STAGEWISE_CURVATURE "stagewise.curvature/1"

// The name of `StagewiseConstants`.
#define STAGEWISE_CONSTANTS "stagewise.constants/1"

// Which of a game's functions an [`Entry`] differentiates: one of the `OUTPUT_` constants.
typedef uint32_t StagewiseOutput;

// Which equilibrium is meant: `FEEDBACK` or `OPEN_LOOP`.
typedef uint32_t StagewiseEquilibrium;

// How a call ended: `DONE`, `OUTSIDE_DOMAIN`, `FAILED` or `BAD_PARAMETERS`.
typedef int32_t StagewiseOutcome;

// How much a logged message matters: one of the `LOG_` constants.
typedef uint32_t StagewiseLogLevel;

// A pointer to data that only its maker understands: `void *` in C.
typedef void *StagewiseHandle;

// A pointer to the table of an extension, or null: `const void *` in C.
typedef const void *StagewiseExtension;

// What the host lends to one instance, from `create` until `destroy` returns.
//
// Call these only during a call from the host, on its thread. The host copies each message.
typedef struct StagewiseHost {
  // The first argument of each function below.
  StagewiseHandle context;
  // Says why the current call is about to return `FAILED` or `BAD_PARAMETERS`.
  void (*report_error)(StagewiseHandle context, const char *message);
  // Writes to the host's log.
  void (*log)(StagewiseHandle context, StagewiseLogLevel level, const char *message);
  // The host's table for the extension of this name, or null if it has none.
  StagewiseExtension (*extension)(StagewiseHandle context, const char *name);
} StagewiseHost;

// A player, who owns the next `control_count` controls.
typedef struct StagewisePlayer {
  // A name that no other player has.
  const char *name;
  // How many controls the player owns; may be zero.
  size_t control_count;
  // Non-zero if the player's "cost" is a payoff to maximise. The game still gives values and
  // derivatives with the sign that its author wrote.
  uint32_t maximizes;
} StagewisePlayer;

// A scalar constraint `g(x, u) <= 0` or `g(x, u) == 0`, over a range of stages.
typedef struct StagewiseConstraint {
  // The name under which results list it.
  const char *name;
  // Non-zero for `g == 0`.
  uint32_t is_equality;
  // The first stage at which it holds.
  size_t first_stage;
  // The last stage at which it holds, at most `horizon`.
  size_t last_stage;
  // The players who answer for it, and share its multiplier.
  const size_t *players;
  // The length of `players`; zero means all players.
  size_t player_count;
} StagewiseConstraint;

// One derivative that may differ from zero.
//
// A mixed second derivative is listed once, with its variables in either order.
typedef struct StagewiseEntry {
  // The kind of function.
  StagewiseOutput output;
  // Which state, player or constraint.
  uint32_t index;
  // The variable to differentiate by.
  uint32_t first;
  // The variable to differentiate by again, or `NO_VARIABLE`.
  uint32_t second;
} StagewiseEntry;

// A derivative that has the same value at every stage and every point.
typedef struct StagewiseConstantEntry {
  // Which derivative.
  struct StagewiseEntry entry;
  // Its value.
  double value;
} StagewiseConstantEntry;

// The derivatives of a stage, in any order and each at most once. All others are zero.
typedef struct StagewisePattern {
  // The derivatives that `derivatives` writes, in the order in which it writes them.
  const struct StagewiseEntry *varying;
  // The length of `varying`.
  size_t varying_count;
  // The derivatives that never change. Listing them here instead saves time and memory.
  const struct StagewiseConstantEntry *constant;
  // The length of `constant`.
  size_t constant_count;
} StagewisePattern;

// A game's sizes, names and sparsity. The game owns all that it points to, and keeps it unchanged
// until `destroy`.
typedef struct StagewiseDescription {
  // The number of stages at which players act; may be zero.
  size_t horizon;
  // The number of states.
  size_t state_count;
  // `state_count` names, or null for `x0`, `x1`, ...
  const char *const *state_names;
  // `state_count` values: the start, unless the user gives another.
  const double *initial_state;
  // The number of controls: the sum of the players' counts.
  size_t control_count;
  // `control_count` names, or null for `u0`, `u1`, ...
  const char *const *control_names;
  // The players.
  const struct StagewisePlayer *players;
  // The length of `players`, at least one.
  size_t player_count;
  // The constraints.
  const struct StagewiseConstraint *constraints;
  // The length of `constraints`.
  size_t constraint_count;
  // The highest order of derivative that the game gives: 0, 1 or 2. The patterns list nothing
  // above it, and the host takes the missing orders from finite differences.
  uint32_t derivative_order;
  // The derivatives of stages 0 to `horizon - 1`.
  struct StagewisePattern stage_pattern;
  // The derivatives of the terminal stage: costs and constraints, by states.
  struct StagewisePattern terminal_pattern;
  // The parameters in force, defaults included, as a JSON object; or null for those given.
  const char *parameters;
} StagewiseDescription;

// The points at which to evaluate a run of consecutive stages.
//
// The terminal stage always comes alone: `first == horizon`, `count == 1`, and no controls.
typedef struct StagewiseStages {
  // The first stage.
  size_t first;
  // How many stages; at least one.
  size_t count;
  // `count` rows of states.
  const double *states;
  // `count` rows of controls.
  const double *controls;
} StagewiseStages;

// A game. Functions may be null only where their comment says so.
//
// The host calls one instance from one thread at a time, though not always the same thread.
// Separate instances may be created and run in parallel. Results depend only on the parameters,
// the inputs and the arguments, never on earlier calls.
typedef struct StagewiseGameTable {
  // `MAGIC`.
  uint64_t magic;
  // `ABI_VERSION`.
  uint32_t abi_version;
  // The size of this struct in bytes.
  uint32_t size;
  // The game's name, such as "planar-robots". Lives as long as the library.
  const char *name;
  // One line about the game, or null. Lives as long as the library.
  const char *summary;
  // Makes an instance from `parameters`, a JSON object. On `DONE` the host owns `*game` until it
  // passes it to `destroy`; otherwise there is nothing to destroy.
  StagewiseOutcome (*create)(const struct StagewiseHost *host,
                             const char *parameters,
                             StagewiseHandle *game);
  // Frees an instance. It is the last call for that instance.
  StagewiseOutcome (*destroy)(StagewiseHandle game);
  // Fills in `description`, which arrives zeroed.
  StagewiseOutcome (*describe)(StagewiseHandle game, struct StagewiseDescription *description);
  // Writes `horizon` rows of controls from which to solve for `initial_state`. They arrive
  // zeroed. May be null.
  StagewiseOutcome (*guess)(StagewiseHandle game, const double *initial_state, double *controls);
  // Writes the state that follows `state` under `control` at `stage`.
  StagewiseOutcome (*step)(StagewiseHandle game,
                           size_t stage,
                           const double *state,
                           const double *control,
                           double *next);
  // Writes, for each stage, a row with every player's cost and a row with every constraint's
  // value. The host ignores a constraint's values outside its stages.
  StagewiseOutcome (*evaluate)(StagewiseHandle game,
                               const struct StagewiseStages *stages,
                               double *costs,
                               double *constraints);
  // Writes, for each stage, a row with the value of every varying entry of that stage's pattern.
  // May be null if `derivative_order` is 0.
  StagewiseOutcome (*derivatives)(StagewiseHandle game,
                                  const struct StagewiseStages *stages,
                                  double *values);
  // The table of the extension of this name, or null if the game has none. The table lives as
  // long as the library. Any thread may call this at any time. May be null.
  StagewiseExtension (*extension)(const char *name);
} StagewiseGameTable;

// Documents a game's parameters.
typedef struct StagewiseParameters {
  // A JSON list of `{"name", "type", "default", "doc"}`, which lives as long as the library; or
  // null. Needs no instance, and any thread may call it.
  const char *(*documentation)(void);
} StagewiseParameters;

// An exact solution, against which the host measures its own.
typedef struct StagewiseClosedForm {
  // Writes `horizon` rows of controls and each player's total cost. For `FEEDBACK` it also
  // writes `horizon` matrices of gains, one row a control. Returns `OUTSIDE_DOMAIN` if this
  // instance has no closed form for this equilibrium.
  StagewiseOutcome (*solve)(StagewiseHandle game,
                            StagewiseEquilibrium equilibrium,
                            const double *initial_state,
                            double *controls,
                            double *gains,
                            double *costs);
} StagewiseClosedForm;

// Says how to draw a game in the plane from above.
typedef struct StagewiseDrawing {
  // A JSON object that lives until `destroy`, or null if there is nothing to draw:
  //
  // - `bodies`: a list of `{"player", "x", "y", "heading", "radius", "goal"}`. `player` is a
  //   player's index; `x`, `y` and the optional `heading` are indices of states; the optional
  //   `goal` is a point `[x, y]`. If it is an input, `goal_inputs` has the positions of its
  //   two coordinates among the values of all inputs.
  // - `lines`: a list of `{"kind", "points"}`, where `kind` is `"edge"` or `"lane"`.
  // - `dt`: the optional duration of a stage, in seconds.
  const char *(*hints)(StagewiseHandle game);
} StagewiseDrawing;

// A named array of numbers that the host may change between solves.
typedef struct StagewiseInput {
  // A name that no other input has, and not `x0`.
  const char *name;
  // The length of each axis.
  const size_t *shape;
  // The length of `shape`; zero for a single number.
  size_t rank;
  // The values that the instance was created with, row-major. The host reads them once.
  const double *values;
} StagewiseInput;

// Makes one number of a stage's functions F: the next states, the costs and the constraints, in
// that order. With z for the states and controls, the number is
// `values . F + slopes . (dF/dz) direction`.
//
// Each array has a row for each stage. The terminal stage's rows are as wide as the others', and
// their entries for next states and controls are ignored.
typedef struct StagewiseWeights {
  // A weight for each function; zero for a constraint outside its stages, or for a price outside
  // those of the constraints that name it.
  const double *values;
  // A component for each state and control.
  const double *direction;
  // A weight for each function's derivative along `direction`; zero as in `values`.
  const double *slopes;
} StagewiseWeights;

// Numbers that change between solves without a new instance. Results may depend on them, but the
// description may not: a derivative that depends on an input is not constant.
typedef struct StagewiseInputs {
  // Writes the number of inputs, and returns them. They live until `destroy`.
  const struct StagewiseInput *(*list)(StagewiseHandle game, size_t *count);
  // Replaces all inputs by `values`: finite numbers, one input after another. To refuse them,
  // it changes nothing, says why through `report_error`, and returns `BAD_PARAMETERS`.
  StagewiseOutcome (*set)(StagewiseHandle game, const double *values);
  // Adds to `gradient`, which is laid out as the values of `set`, the derivatives of the number
  // that `weights` make, summed over the stages. May be null.
  StagewiseOutcome (*gradient)(StagewiseHandle game,
                               const struct StagewiseStages *stages,
                               const struct StagewiseWeights *weights,
                               double *gradient);
} StagewiseInputs;

// Leaves discounting to the host, so that no weight can underflow.
//
// A host that discounts answers this name too, with a pointer that is not null and leads to
// nothing. Ask in `create`; for any other host, weigh the costs yourself.
typedef struct StagewiseDiscounts {
  // A factor above zero for each player, which lives until `destroy`; or null. The host weighs
  // the costs of stage `k` by `factor^k`, and the instance gives them without that weight.
  const double *(*factors)(StagewiseHandle game);
} StagewiseDiscounts;

// States to start the solver from, which need not obey the dynamics.
typedef struct StagewiseStateGuess {
  // Writes `horizon + 1` rows of states. Returns `OUTSIDE_DOMAIN` if this instance has no guess.
  StagewiseOutcome (*guess)(StagewiseHandle game, const double *initial_state, double *states);
} StagewiseStateGuess;

// Gives the players who answer for a constraint unequal multipliers, in a fixed ratio.
typedef struct StagewiseShares {
  // A number above zero for each of them, in the order of the constraint's `players`, which
  // lives until `destroy`; or null for equal shares.
  const double *(*of)(StagewiseHandle game, size_t constraint);
} StagewiseShares;

// Makes constraints soft. Each who answers for one pays its price for each unit by which it is broken
// at a stage, discounted as its costs are. The host adds that to the costs.
//
// A price is the value of a helper constraint that has no stages and no derivatives. It is zero or
// more at the stages of the constraints that name it, and depends on no state or control. Those
// constraints have the same players as it has, no shares, and players who discount alike.
//
// A host that takes prices answers this name too, with a pointer that is not null and leads to
// nothing. Ask in `create`: any other host would take the constraints as hard.
typedef struct StagewisePrices {
  // The constraint whose value is the price of this one, or `NO_VARIABLE` if this one is hard.
  uint32_t (*of)(StagewiseHandle game, size_t constraint);
} StagewisePrices;

// Named quantities that a result reports at each stage.
typedef struct StagewiseOutputs {
  // Writes the number of outputs, and returns their names. They live until `destroy`.
  const char *const *(*names)(StagewiseHandle game, size_t *count);
  // Writes a row of outputs for each stage. `costates` has, for each stage, a row of states for
  // each player. An output that has no value at the terminal stage is NaN there.
  StagewiseOutcome (*evaluate)(StagewiseHandle game,
                               const struct StagewiseStages *stages,
                               const double *costates,
                               double *values);
} StagewiseOutputs;

// Names an instance, where the table's name serves many games.
typedef struct StagewiseTitle {
  // One line that lives until `destroy`, or null.
  const char *(*text)(StagewiseHandle game);
} StagewiseTitle;

// A helper control, at least zero, by which a soft constraint may be broken.
typedef struct StagewiseSlack {
  // The constraint.
  uint32_t constraint;
  // The control, by its position among all controls.
  uint32_t control;
  // The helper state that carries the control into the next stage, where the constraint reads
  // it; or `NO_VARIABLE` if the constraint reads the control itself.
  uint32_t state;
  // The constraint's derivative by the slack: -1, or 1 for the other side of an equality.
  int32_t sign;
} StagewiseSlack;

// Which of a game's variables and constraints are helpers. They come after the user's own.
typedef struct StagewiseHelperList {
  // How many of the last states. They start at their initial values whatever the user's start.
  size_t state_count;
  // For each player, how many of its last controls.
  const size_t *control_counts;
  // How many of the last constraints.
  size_t constraint_count;
  // The helper controls that are slacks.
  const struct StagewiseSlack *slacks;
  // The length of `slacks`.
  size_t slack_count;
} StagewiseHelperList;

// States, controls and constraints that the solver needs, and that results, guesses and starts
// leave out.
typedef struct StagewiseHelpers {
  // A list that lives until `destroy`, or null if there are none.
  const struct StagewiseHelperList *(*list)(StagewiseHandle game);
} StagewiseHelpers;

// The dynamics for many stages in one call, which multiple shooting can use.
typedef struct StagewiseSteps {
  // Writes, for each stage, the row that `step` would. The terminal stage never comes.
  StagewiseOutcome (*next)(StagewiseHandle game, const struct StagewiseStages *stages, double *next);
} StagewiseSteps;

// One outer product in the second derivatives of the dynamics.
typedef struct StagewiseCurvatureTerm {
  // One form, by its position among all forms.
  uint32_t first;
  // The other, which may be the same.
  uint32_t second;
} StagewiseCurvatureTerm;

// The factors that an instance gives.
typedef struct StagewiseCurvatureShape {
  // The next states that have coefficients, in ascending order.
  const uint32_t *states;
  // The length of `states`.
  size_t state_count;
  // The number of forms.
  size_t form_count;
  // The terms.
  const struct StagewiseCurvatureTerm *terms;
  // The length of `terms`.
  size_t term_count;
} StagewiseCurvatureShape;

// Second derivatives of the dynamics as factors, for next states that have too many to list.
//
// A form is a vector with a number for each state and control, such as the gradient of the argument
// of a sine. A term of forms `a` and `b` has a coefficient `c` for each next state in the shape, and
// adds `c (a b' + b a') / 2` to the second derivatives that the pattern lists for that state. The
// pattern still lists every first derivative, and `derivative_order` must be 2.
//
// A host that takes factors answers this name too, with a pointer that is not null and leads to
// nothing. Ask in `create`; for any other host, list every second derivative.
typedef struct StagewiseCurvature {
  // A shape that lives until `destroy`, or null if this instance has no factors.
  const struct StagewiseCurvatureShape *(*shape)(StagewiseHandle game);
  // Writes a row for each stage: each form in turn, then each term's coefficients. The rows start
  // `stride` numbers apart, and what lies between them must stay. A form need not be finite where
  // all the coefficients of its terms are zero. The terminal stage never comes.
  StagewiseOutcome (*factors)(StagewiseHandle game,
                              const struct StagewiseStages *stages,
                              double *values,
                              size_t stride);
} StagewiseCurvature;

// A number that a player chooses once, at stage 0. Results name it as its control is named.
typedef struct StagewiseConstant {
  // The helper control that chooses it, by its position among all controls. At later stages it
  // moves nothing, and its player does best to leave it at zero.
  uint32_t control;
  // The helper state that carries it from stage 1 on. At stage 0 it is the guess: the game's
  // guesses read it, and so do outputs, for which the host sets it to the choice.
  uint32_t state;
} StagewiseConstant;

// A state whose start depends on constants. The functions of stage 0 do not read it.
typedef struct StagewiseChosenStart {
  // The state, which is no helper.
  uint32_t state;
  // The helper state whose value at stage 1 is that start.
  uint32_t carrier;
} StagewiseChosenStart;

// An instance's constants, and the starts that depend on them.
typedef struct StagewiseConstantList {
  // The constants.
  const struct StagewiseConstant *constants;
  // The length of `constants`.
  size_t constant_count;
  // The starts.
  const struct StagewiseChosenStart *starts;
  // The length of `starts`.
  size_t start_count;
} StagewiseConstantList;

// Says which of the [`Helpers`] stand for constants, so that results, guesses and warm starts have
// those. The horizon must be 1 or more.
//
// A host that takes constants answers this name too, with a pointer that is not null and leads to
// nothing. Ask in `create`: any other host would leave them out of its results.
typedef struct StagewiseConstants {
  // A list that lives until `destroy`, or null if there are none.
  const struct StagewiseConstantList *(*list)(StagewiseHandle game);
} StagewiseConstants;

#ifdef __cplusplus
extern "C"
#endif
#if defined(_WIN32)
__declspec(dllexport)
#elif defined(__GNUC__)
__attribute__((visibility("default")))
#endif
// The one function that a plugin defines. The table lives as long as the library.
const StagewiseGameTable *stagewise_game(void);

#endif // STAGEWISE_H
