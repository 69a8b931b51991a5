//! Optional tables that a game offers by name.
//!
//! A name ends in a revision, and a revision never changes. Both sides ignore names that they do
//! not know. The threading rules are those of [`GameTable`](crate::GameTable).

use std::ffi::{CStr, c_char};

use crate::{Handle, Outcome, Stages};

/// The name of [`Parameters`].
pub const PARAMETERS: &CStr = c"stagewise.parameters/1";

/// Documents a game's parameters.
#[repr(C)]
#[derive(Clone, Copy, Debug)]
pub struct Parameters {
    /// A JSON list of `{"name", "type", "default", "doc"}`, which lives as long as the library; or
    /// null. Needs no instance, and any thread may call it.
    pub documentation: Option<unsafe extern "C" fn() -> *const c_char>,
}

/// The name of [`ClosedForm`].
pub const CLOSED_FORM: &CStr = c"stagewise.closed-form/1";

/// Which equilibrium is meant: `FEEDBACK` or `OPEN_LOOP`.
pub type Equilibrium = u32;
/// Each policy is best against the others' policies.
pub const FEEDBACK: Equilibrium = 0;
/// Each control sequence is best against the others' sequences.
pub const OPEN_LOOP: Equilibrium = 1;

/// An exact solution, against which the host measures its own.
#[repr(C)]
#[derive(Clone, Copy, Debug)]
pub struct ClosedForm {
    /// Writes `horizon` rows of controls and each player's total cost. For `FEEDBACK` it also
    /// writes `horizon` matrices of gains, one row a control. Returns `OUTSIDE_DOMAIN` if this
    /// instance has no closed form for this equilibrium.
    pub solve: Option<
        unsafe extern "C" fn(
            game: Handle,
            equilibrium: Equilibrium,
            initial_state: *const f64,
            controls: *mut f64,
            gains: *mut f64,
            costs: *mut f64,
        ) -> Outcome,
    >,
}

/// The name of [`Drawing`].
pub const DRAWING: &CStr = c"stagewise.drawing/1";

/// Says how to draw a game in the plane from above.
#[repr(C)]
#[derive(Clone, Copy, Debug)]
pub struct Drawing {
    /// A JSON object that lives until `destroy`, or null if there is nothing to draw:
    ///
    /// - `bodies`: a list of `{"player", "x", "y", "heading", "radius", "goal"}`. `player` is a
    ///   player's index; `x`, `y` and the optional `heading` are indices of states; the optional
    ///   `goal` is a point `[x, y]`. If it is an input, `goal_inputs` has the positions of its
    ///   two coordinates among the values of all inputs.
    /// - `lines`: a list of `{"kind", "points"}`, where `kind` is `"edge"` or `"lane"`.
    /// - `dt`: the optional duration of a stage, in seconds.
    pub hints: Option<unsafe extern "C" fn(game: Handle) -> *const c_char>,
}

/// The name of [`Inputs`].
pub const INPUTS: &CStr = c"stagewise.inputs/1";

/// A named array of numbers that the host may change between solves.
#[repr(C)]
#[derive(Clone, Copy, Debug)]
pub struct Input {
    /// A name that no other input has, and not `x0`.
    pub name: *const c_char,
    /// The length of each axis.
    pub shape: *const usize,
    /// The length of `shape`; zero for a single number.
    pub rank: usize,
    /// The values that the instance was created with, row-major. The host reads them once.
    pub values: *const f64,
}

/// Makes one number of a stage's functions F: the next states, the costs and the constraints, in
/// that order. With z for the states and controls, the number is
/// `values . F + slopes . (dF/dz) direction`.
///
/// Each array has a row for each stage. The terminal stage's rows are as wide as the others', and
/// their entries for next states and controls are ignored.
#[repr(C)]
#[derive(Clone, Copy, Debug)]
pub struct Weights {
    /// A weight for each function; zero for a constraint outside its stages, or for a price outside
    /// those of the constraints that name it.
    pub values: *const f64,
    /// A component for each state and control.
    pub direction: *const f64,
    /// A weight for each function's derivative along `direction`; zero as in `values`.
    pub slopes: *const f64,
}

/// Numbers that change between solves without a new instance. Results may depend on them, but the
/// description may not: a derivative that depends on an input is not constant.
#[repr(C)]
#[derive(Clone, Copy, Debug)]
pub struct Inputs {
    /// Writes the number of inputs, and returns them. They live until `destroy`.
    pub list: Option<unsafe extern "C" fn(game: Handle, count: *mut usize) -> *const Input>,
    /// Replaces all inputs by `values`: finite numbers, one input after another. To refuse them,
    /// it changes nothing, says why through `report_error`, and returns `BAD_PARAMETERS`.
    pub set: Option<unsafe extern "C" fn(game: Handle, values: *const f64) -> Outcome>,
    /// Adds to `gradient`, which is laid out as the values of `set`, the derivatives of the number
    /// that `weights` make, summed over the stages. May be null.
    pub gradient: Option<
        unsafe extern "C" fn(
            game: Handle,
            stages: *const Stages,
            weights: *const Weights,
            gradient: *mut f64,
        ) -> Outcome,
    >,
}

/// The name of [`Discounts`].
pub const DISCOUNTS: &CStr = c"stagewise.discounts/1";

/// Leaves discounting to the host, so that no weight can underflow.
///
/// A host that discounts answers this name too, with a pointer that is not null and leads to
/// nothing. Ask in `create`; for any other host, weigh the costs yourself.
#[repr(C)]
#[derive(Clone, Copy, Debug)]
pub struct Discounts {
    /// A factor above zero for each player, which lives until `destroy`; or null. The host weighs
    /// the costs of stage `k` by `factor^k`, and the instance gives them without that weight.
    pub factors: Option<unsafe extern "C" fn(game: Handle) -> *const f64>,
}

/// The name of [`StateGuess`].
pub const STATE_GUESS: &CStr = c"stagewise.state-guess/1";

/// States to start the solver from, which need not obey the dynamics.
#[repr(C)]
#[derive(Clone, Copy, Debug)]
pub struct StateGuess {
    /// Writes `horizon + 1` rows of states. Returns `OUTSIDE_DOMAIN` if this instance has no guess.
    pub guess: Option<
        unsafe extern "C" fn(game: Handle, initial_state: *const f64, states: *mut f64) -> Outcome,
    >,
}

/// The name of [`Shares`].
pub const SHARES: &CStr = c"stagewise.shares/1";

/// Gives the players who answer for a constraint unequal multipliers, in a fixed ratio.
#[repr(C)]
#[derive(Clone, Copy, Debug)]
pub struct Shares {
    /// A number above zero for each of them, in the order of the constraint's `players`, which
    /// lives until `destroy`; or null for equal shares.
    pub of: Option<unsafe extern "C" fn(game: Handle, constraint: usize) -> *const f64>,
}

/// The name of [`Prices`].
pub const PRICES: &CStr = c"stagewise.prices/1";

/// Makes constraints soft. Each who answers for one pays its price for each unit by which it is broken
/// at a stage, discounted as its costs are. The host adds that to the costs.
///
/// A price is the value of a helper constraint that has no stages and no derivatives. It is zero or
/// more at the stages of the constraints that name it, and depends on no state or control. Those
/// constraints have the same players as it has, no shares, and players who discount alike.
///
/// A host that takes prices answers this name too, with a pointer that is not null and leads to
/// nothing. Ask in `create`: any other host would take the constraints as hard.
#[repr(C)]
#[derive(Clone, Copy, Debug)]
pub struct Prices {
    /// The constraint whose value is the price of this one, or `NO_VARIABLE` if this one is hard.
    pub of: Option<unsafe extern "C" fn(game: Handle, constraint: usize) -> u32>,
}

/// The name of [`Outputs`].
pub const OUTPUTS: &CStr = c"stagewise.outputs/1";

/// Named quantities that a result reports at each stage.
#[repr(C)]
#[derive(Clone, Copy, Debug)]
pub struct Outputs {
    /// Writes the number of outputs, and returns their names. They live until `destroy`.
    pub names:
        Option<unsafe extern "C" fn(game: Handle, count: *mut usize) -> *const *const c_char>,
    /// Writes a row of outputs for each stage. `costates` has, for each stage, a row of states for
    /// each player. An output that has no value at the terminal stage is NaN there.
    pub evaluate: Option<
        unsafe extern "C" fn(
            game: Handle,
            stages: *const Stages,
            costates: *const f64,
            values: *mut f64,
        ) -> Outcome,
    >,
}

/// The name of [`Title`].
pub const TITLE: &CStr = c"stagewise.title/1";

/// Names an instance, where the table's name serves many games.
#[repr(C)]
#[derive(Clone, Copy, Debug)]
pub struct Title {
    /// One line that lives until `destroy`, or null.
    pub text: Option<unsafe extern "C" fn(game: Handle) -> *const c_char>,
}

/// The name of [`Helpers`].
pub const HELPERS: &CStr = c"stagewise.helpers/1";

/// A helper control, at least zero, by which a soft constraint may be broken.
#[repr(C)]
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Slack {
    /// The constraint.
    pub constraint: u32,
    /// The control, by its position among all controls.
    pub control: u32,
    /// The helper state that carries the control into the next stage, where the constraint reads
    /// it; or `NO_VARIABLE` if the constraint reads the control itself.
    pub state: u32,
    /// The constraint's derivative by the slack: -1, or 1 for the other side of an equality.
    pub sign: i32,
}

/// Which of a game's variables and constraints are helpers. They come after the user's own.
#[repr(C)]
#[derive(Clone, Copy, Debug)]
pub struct HelperList {
    /// How many of the last states. They start at their initial values whatever the user's start.
    pub state_count: usize,
    /// For each player, how many of its last controls.
    pub control_counts: *const usize,
    /// How many of the last constraints.
    pub constraint_count: usize,
    /// The helper controls that are slacks.
    pub slacks: *const Slack,
    /// The length of `slacks`.
    pub slack_count: usize,
}

/// States, controls and constraints that the solver needs, and that results, guesses and starts
/// leave out.
#[repr(C)]
#[derive(Clone, Copy, Debug)]
pub struct Helpers {
    /// A list that lives until `destroy`, or null if there are none.
    pub list: Option<unsafe extern "C" fn(game: Handle) -> *const HelperList>,
}

/// The name of [`Steps`].
pub const STEPS: &CStr = c"stagewise.steps/1";

/// The dynamics for many stages in one call, which multiple shooting can use.
#[repr(C)]
#[derive(Clone, Copy, Debug)]
pub struct Steps {
    /// Writes, for each stage, the row that `step` would. The terminal stage never comes.
    pub next: Option<
        unsafe extern "C" fn(game: Handle, stages: *const Stages, next: *mut f64) -> Outcome,
    >,
}

/// The name of [`Curvature`].
pub const CURVATURE: &CStr = c"stagewise.curvature/1";

/// One outer product in the second derivatives of the dynamics.
#[repr(C)]
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct CurvatureTerm {
    /// One form, by its position among all forms.
    pub first: u32,
    /// The other, which may be the same.
    pub second: u32,
}

/// The factors that an instance gives.
#[repr(C)]
#[derive(Clone, Copy, Debug)]
pub struct CurvatureShape {
    /// The next states that have coefficients, in ascending order.
    pub states: *const u32,
    /// The length of `states`.
    pub state_count: usize,
    /// The number of forms.
    pub form_count: usize,
    /// The terms.
    pub terms: *const CurvatureTerm,
    /// The length of `terms`.
    pub term_count: usize,
}

/// Second derivatives of the dynamics as factors, for next states that have too many to list.
///
/// A form is a vector with a number for each state and control, such as the gradient of the argument
/// of a sine. A term of forms `a` and `b` has a coefficient `c` for each next state in the shape, and
/// adds `c (a b' + b a') / 2` to the second derivatives that the pattern lists for that state. The
/// pattern still lists every first derivative, and `derivative_order` must be 2.
///
/// A host that takes factors answers this name too, with a pointer that is not null and leads to
/// nothing. Ask in `create`; for any other host, list every second derivative.
#[repr(C)]
#[derive(Clone, Copy, Debug)]
pub struct Curvature {
    /// A shape that lives until `destroy`, or null if this instance has no factors.
    pub shape: Option<unsafe extern "C" fn(game: Handle) -> *const CurvatureShape>,
    /// Writes a row for each stage: each form in turn, then each term's coefficients. The rows start
    /// `stride` numbers apart, and what lies between them must stay. A form need not be finite where
    /// all the coefficients of its terms are zero. The terminal stage never comes.
    pub factors: Option<
        unsafe extern "C" fn(
            game: Handle,
            stages: *const Stages,
            values: *mut f64,
            stride: usize,
        ) -> Outcome,
    >,
}

/// The name of [`Constants`].
pub const CONSTANTS: &CStr = c"stagewise.constants/1";

/// A number that a player chooses once, at stage 0. Results name it as its control is named.
#[repr(C)]
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Constant {
    /// The helper control that chooses it, by its position among all controls. At later stages it
    /// moves nothing, and its player does best to leave it at zero.
    pub control: u32,
    /// The helper state that carries it from stage 1 on. At stage 0 it is the guess: the game's
    /// guesses read it, and so do outputs, for which the host sets it to the choice.
    pub state: u32,
}

/// A state whose start depends on constants. The functions of stage 0 do not read it.
#[repr(C)]
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct ChosenStart {
    /// The state, which is no helper.
    pub state: u32,
    /// The helper state whose value at stage 1 is that start.
    pub carrier: u32,
}

/// An instance's constants, and the starts that depend on them.
#[repr(C)]
#[derive(Clone, Copy, Debug)]
pub struct ConstantList {
    /// The constants.
    pub constants: *const Constant,
    /// The length of `constants`.
    pub constant_count: usize,
    /// The starts.
    pub starts: *const ChosenStart,
    /// The length of `starts`.
    pub start_count: usize,
}

/// Says which of the [`Helpers`] stand for constants, so that results, guesses and warm starts have
/// those. The horizon must be 1 or more.
///
/// A host that takes constants answers this name too, with a pointer that is not null and leads to
/// nothing. Ask in `create`: any other host would leave them out of its results.
#[repr(C)]
#[derive(Clone, Copy, Debug)]
pub struct Constants {
    /// A list that lives until `destroy`, or null if there are none.
    pub list: Option<unsafe extern "C" fn(game: Handle) -> *const ConstantList>,
}
