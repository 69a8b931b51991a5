//! A solution and its derivatives, as C reads them: the arrays in place, and the rest in room that
//! is reserved once.

use std::ffi::c_char;
use std::fmt::{self, Display, Write};

use solver::{Description, Status};
use stagewise_runtime::planner::Planner;

use crate::failure::Failure;
use crate::matrix::Matrix;

/// `STAGEWISE_NO_INDEX`.
const NO_INDEX: usize = usize::MAX;
/// The longest message, in bytes. Only names of absurd length have one cut short.
const MESSAGE_BYTES: usize = 4096;
/// The longest name of a status or a cause, with room to spare.
const WORD_BYTES: usize = 64;
/// More than there are kinds of approximation.
const MOST_APPROXIMATIONS: usize = 8;

/// `StagewiseApproximation`.
#[repr(C)]
struct Approximation {
    cause: *const c_char,
    estimate: f64,
}

/// `StagewiseResult`.
#[repr(C)]
pub(crate) struct Outcome {
    size: usize,
    status: i32,
    is_feasible: i32,
    is_warm: i32,
    status_name: *const c_char,
    message: *const c_char,
    cause: *const c_char,
    player: usize,
    stage: usize,
    constraint: usize,
    states: Matrix,
    controls: Matrix,
    gains: Matrix,
    multipliers: Matrix,
    constraint_values: Matrix,
    costs: Matrix,
    residual: f64,
    violation: f64,
    iterations: usize,
    seconds: f64,
    approximations: *const Approximation,
    approximation_count: usize,
}

/// An [`Outcome`], and what it points to outside the solution.
pub(crate) struct OutcomeStore {
    outcome: Option<Outcome>,
    status_name: Text,
    message: Text,
    cause: Text,
    costs: Vec<f64>,
    approximations: Vec<Approximation>,
    causes: [Text; MOST_APPROXIMATIONS],
}

impl OutcomeStore {
    pub(crate) fn new(game: &Description) -> Self {
        Self {
            outcome: None,
            status_name: Text::new(WORD_BYTES),
            message: Text::new(MESSAGE_BYTES),
            cause: Text::new(WORD_BYTES),
            costs: Vec::with_capacity(game.players.len()),
            approximations: Vec::with_capacity(MOST_APPROXIMATIONS),
            causes: std::array::from_fn(|_| Text::new(WORD_BYTES)),
        }
    }

    /// The outcome as it was last refreshed.
    pub(crate) fn lend(&self) -> *const Outcome {
        self.outcome.as_ref().map_or(std::ptr::null(), std::ptr::from_ref)
    }

    /// Makes it that of the planner's last solve, and lends it.
    pub(crate) fn refresh(&mut self, planner: &Planner) -> Result<*const Outcome, Failure> {
        let (solution, game) = (planner.solution()?, planner.model().description());
        let (plan, diagnosis) = (&solution.plan, solution.diagnosis);
        let (states, controls, constraints) =
            (game.state_count(), game.control_count(), game.constraints.len());
        self.costs.clear();
        self.costs.extend(solution.players.iter().map(|player| player.cost));
        self.approximations.clear();
        for (approximation, cause) in solution.approximations.iter().zip(&mut self.causes) {
            let estimate = approximation.size().unwrap_or(f64::NAN);
            let cause = cause.set(approximation.cause());
            self.approximations.push(Approximation { cause, estimate });
        }
        self.outcome = Some(Outcome {
            size: size_of::<Outcome>(),
            status: number(solution.status),
            is_feasible: solution.is_feasible().into(),
            is_warm: planner.was_warm().into(),
            status_name: self.status_name.set(solution.status),
            message: self.message.set(solution.finding().trim_end()),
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
        });
        Ok(self.lend())
    }
}

/// `StagewiseStatus`.
fn number(status: Status) -> i32 {
    match status {
        Status::Converged => 0,
        Status::MaxIterations => 1,
        Status::Deadline => 2,
        Status::Interrupted => 3,
        Status::Stalled => 4,
        Status::Diverged => 5,
        Status::NotAnEquilibrium => 6,
        Status::Degenerate => 7,
        Status::Infeasible => 8,
        Status::NonFinite => 9,
        Status::Approximate => 10,
        _ => -1,
    }
}

/// `StagewiseSensitivity`.
#[repr(C)]
pub(crate) struct Sensitivity {
    size: usize,
    states: Matrix,
    controls: Matrix,
    costs: Matrix,
}

impl Sensitivity {
    /// With the numbers that it points to.
    pub(crate) fn of(
        found: stagewise_runtime::Sensitivity,
    ) -> (Self, stagewise_runtime::Sensitivity) {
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
