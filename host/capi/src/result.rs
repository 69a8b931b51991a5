//! A solution and its derivatives, as C reads them: the arrays in place, and the rest in room that
//! is reserved once.

use std::ffi::c_char;
use std::fmt::{self, Display, Write};

use solver::{Description, Status};
use stagewise_runtime as runtime;

use crate::matrix::Matrix;

/// How a solve ended. Only the first claims an equilibrium. The manual explains each.
pub type StatusCode = i32;

pub const STAGEWISE_STATUS_CONVERGED: StatusCode = 0;
pub const STAGEWISE_STATUS_MAX_ITERATIONS: StatusCode = 1;
pub const STAGEWISE_STATUS_DEADLINE: StatusCode = 2;
pub const STAGEWISE_STATUS_INTERRUPTED: StatusCode = 3;
pub const STAGEWISE_STATUS_STALLED: StatusCode = 4;
pub const STAGEWISE_STATUS_DIVERGED: StatusCode = 5;
pub const STAGEWISE_STATUS_NOT_AN_EQUILIBRIUM: StatusCode = 6;
pub const STAGEWISE_STATUS_DEGENERATE: StatusCode = 7;
pub const STAGEWISE_STATUS_INFEASIBLE: StatusCode = 8;
pub const STAGEWISE_STATUS_NON_FINITE: StatusCode = 9;
pub const STAGEWISE_STATUS_APPROXIMATE: StatusCode = 10;

/// `STAGEWISE_NO_INDEX`.
const NO_INDEX: usize = usize::MAX;
/// The longest message, in bytes. Only names of absurd length have one cut short.
const MESSAGE_BYTES: usize = 4096;
/// The longest name of a status or a cause, with room to spare.
const WORD_BYTES: usize = 64;
/// More than there are kinds of approximation.
const MOST_APPROXIMATIONS: usize = 8;

/// One way in which an equilibrium is not exact.
#[repr(C)]
pub struct Approximation {
    /// Such as "policy-curvature" or "barrier".
    cause: *const c_char,
    /// NaN unless the options give an `accuracy`.
    estimate: f64,
}

/// An equilibrium, or the best trajectory seen and the reason why it is none.
#[repr(C)]
pub struct LentResult {
    /// The size of this struct, as the library knows it.
    size: usize,
    status: StatusCode,
    /// Non-zero if the plan is finite and meets the dynamics and every constraint, converged or not.
    is_feasible: i32,
    /// Non-zero if the solve started from an earlier plan.
    is_warm: i32,
    /// The status as a word, such as "converged", and the verdict as a sentence.
    status_name: *const c_char,
    message: *const c_char,
    /// What kept it from converging, such as "deadline" or "kink"; empty if it converged.
    cause: *const c_char,
    /// Where that was observed. Each may be STAGEWISE_NO_INDEX.
    player: usize,
    stage: usize,
    constraint: usize,
    /// `horizon + 1` rows of states, and `horizon` rows of controls.
    states: Matrix,
    controls: Matrix,
    /// For each stage, a row for each control, with a column for each state.
    gains: Matrix,
    /// `horizon + 1` rows with a column for each constraint, zero outside its stages.
    multipliers: Matrix,
    constraint_values: Matrix,
    /// One row, with each player's total cost, or payoff for a maximiser.
    costs: Matrix,
    /// The largest step left, relative to the size of the controls.
    residual: f64,
    /// The worst violation of a constraint.
    violation: f64,
    iterations: usize,
    /// The time of the solve.
    seconds: f64,
    approximations: *const Approximation,
    approximation_count: usize,
    /// The barrier parameter at which it stands; zero without inequalities.
    barrier: f64,
    /// How many disturbed guesses were tried.
    restarts: usize,
}

/// A [`LentResult`], and what it points to outside the solution.
pub struct ResultStore {
    outcome: Option<LentResult>,
    /// The numbers of states, controls and constraints.
    widths: [usize; 3],
    status_name: Text,
    message: Text,
    cause: Text,
    costs: Vec<f64>,
    approximations: Vec<Approximation>,
    causes: [Text; MOST_APPROXIMATIONS],
}

impl ResultStore {
    pub(crate) fn new(game: &Description) -> Self {
        Self {
            outcome: None,
            widths: [game.state_count(), game.control_count(), game.constraints.len()],
            status_name: Text::new(WORD_BYTES),
            message: Text::new(MESSAGE_BYTES),
            cause: Text::new(WORD_BYTES),
            costs: Vec::with_capacity(game.players.len()),
            approximations: Vec::with_capacity(MOST_APPROXIMATIONS),
            causes: std::array::from_fn(|_| Text::new(WORD_BYTES)),
        }
    }

    /// The outcome as it was last refreshed.
    pub(crate) fn lend(&self) -> *const LentResult {
        self.outcome.as_ref().map_or(std::ptr::null(), std::ptr::from_ref)
    }

    /// Makes it this one, and lends it.
    pub(crate) fn refresh(&mut self, solution: &runtime::Outcome) -> *const LentResult {
        let (plan, diagnosis) = (&solution.plan, solution.diagnosis);
        let [states, controls, constraints] = self.widths;
        self.costs.clear();
        self.costs.extend(solution.players.iter().map(|player| player.cost));
        self.approximations.clear();
        for (approximation, cause) in solution.approximations.iter().zip(&mut self.causes) {
            let estimate = approximation.size().unwrap_or(f64::NAN);
            let cause = cause.set(approximation.cause());
            self.approximations.push(Approximation { cause, estimate });
        }
        self.outcome = Some(LentResult {
            size: size_of::<LentResult>(),
            status: number(solution.status),
            is_feasible: solution.is_feasible().into(),
            is_warm: solution.is_warm.into(),
            status_name: self.status_name.set(solution.status),
            message: self.message.set(&solution.message),
            cause: match diagnosis {
                Some(diagnosis) => self.cause.set(diagnosis.cause),
                None => c"".as_ptr(),
            },
            player: diagnosis.and_then(|it| it.player).unwrap_or(NO_INDEX),
            stage: diagnosis.and_then(|it| it.stage).unwrap_or(NO_INDEX),
            constraint: diagnosis.and_then(|it| it.constraint).unwrap_or(NO_INDEX),
            states: Matrix::with_rows(&plan.states, plan.horizon + 1, states),
            controls: Matrix::with_rows(&plan.controls, plan.horizon, controls),
            gains: Matrix::with_rows(&plan.gains, plan.horizon * controls, states),
            multipliers: Matrix::with_rows(&plan.multipliers, plan.horizon + 1, constraints),
            constraint_values: Matrix::with_rows(
                &solution.constraint_values,
                plan.horizon + 1,
                constraints,
            ),
            costs: Matrix::new(&self.costs, self.costs.len()),
            residual: solution.residual,
            violation: solution.violation,
            iterations: solution.iterations,
            seconds: solution.timings.solve.as_secs_f64(),
            approximations: self.approximations.as_ptr(),
            approximation_count: self.approximations.len(),
            barrier: plan.barrier,
            restarts: solution.restarts,
        });
        self.lend()
    }
}

pub(crate) fn number(status: Status) -> StatusCode {
    match status {
        Status::Converged => STAGEWISE_STATUS_CONVERGED,
        Status::MaxIterations => STAGEWISE_STATUS_MAX_ITERATIONS,
        Status::Deadline => STAGEWISE_STATUS_DEADLINE,
        Status::Interrupted => STAGEWISE_STATUS_INTERRUPTED,
        Status::Stalled => STAGEWISE_STATUS_STALLED,
        Status::Diverged => STAGEWISE_STATUS_DIVERGED,
        Status::NotAnEquilibrium => STAGEWISE_STATUS_NOT_AN_EQUILIBRIUM,
        Status::Degenerate => STAGEWISE_STATUS_DEGENERATE,
        Status::Infeasible => STAGEWISE_STATUS_INFEASIBLE,
        Status::NonFinite => STAGEWISE_STATUS_NON_FINITE,
        Status::Approximate => STAGEWISE_STATUS_APPROXIMATE,
        _ => -1,
    }
}

/// The derivatives of an equilibrium. Each matrix has a row for each number of the result's matrix of
/// that name, in the same order, and a column for each number of the input.
#[repr(C)]
pub struct Sensitivity {
    /// The size of this struct, as the library knows it.
    size: usize,
    states: Matrix,
    controls: Matrix,
    costs: Matrix,
}

impl Sensitivity {
    /// With the numbers that it points to.
    pub(crate) fn of(found: runtime::Sensitivity) -> (Self, runtime::Sensitivity) {
        let [states, controls, costs] = [&found.states, &found.controls, &found.costs]
            .map(|values| Matrix::new(values, found.shape.iter().product()));
        (Self { size: size_of::<Self>(), states, controls, costs }, found)
    }
}

/// A C string that never outgrows its room.
struct Text(String);

impl Text {
    fn new(bytes: usize) -> Self {
        Self(String::with_capacity(bytes + 1))
    }

    fn set(&mut self, words: impl Display) -> *const c_char {
        self.0.clear();
        write!(self, "{words}").ok();
        self.0.push('\0');
        self.0.as_ptr().cast()
    }
}

impl Write for Text {
    fn write_str(&mut self, words: &str) -> fmt::Result {
        let fitting = words.floor_char_boundary(self.0.capacity() - self.0.len() - 1);
        self.0.push_str(&words[..fitting]);
        if fitting == words.len() { Ok(()) } else { Err(fmt::Error) }
    }
}
