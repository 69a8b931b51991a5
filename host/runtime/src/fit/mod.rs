//! The inverse game: the inputs under which the equilibrium comes nearest to what was observed.
//!
//! It is Levenberg and Marquardt's method, with the sensitivities as the Jacobian. A trial whose
//! inputs are refused, or have no equilibrium nearby, counts as a step that was too long.

mod data;
mod linear;
mod recorded;

use std::convert::Infallible;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::Instant;

use stagewise::{Findings, Guess, Irregularity, Parameter, Plan, Request, Solution, Status};

use crate::input::Sketch;
use crate::inputs::element_names;
use crate::sensitivity::{self, Named, is_solved};
use crate::{Call, Error, Result, Session, text};
pub use data::Observations;
use data::{Datum, data};
use linear::Linearised;

/// The first damping, relative to each parameter's own curvature, and the most.
const FIRST_DAMPING: f64 = 1e-2;
const MOST_DAMPING: f64 = 1e8;
const DAMPING_FACTOR: f64 = 8.0;
/// The fit has converged once what is left of the step is this fraction of a standard error.
const NEGLIGIBLE_STEP: f64 = 1e-3;
/// Where the solver's own error hides any further gain, a step this many times longer will do.
const HIDDEN: f64 = 100.0;

/// How to go about a fit. Start from the default.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct FitOptions<'a> {
    /// The start, or its first estimate, if not the game's.
    pub initial_state: Option<&'a [f64]>,
    /// Where the first solve begins.
    pub guess: Option<&'a Sketch>,
    /// The standard deviation of some states' and controls' errors, by name. The others' is 1. Only
    /// their ratios move the estimates and their standard errors.
    pub noise: &'a [(String, f64)],
    /// The most steps to take.
    pub max_steps: usize,
    /// Returns the best estimates so far at this time.
    pub deadline: Option<Instant>,
    /// Returns the best estimates so far once this flag is set.
    pub interrupt: Option<&'a AtomicBool>,
}

impl<'a> FitOptions<'a> {
    /// Those with the start, the guess and the time of a call that begins now.
    pub fn of(call: &'a Call, interrupt: Option<&'a AtomicBool>) -> Self {
        let (initial_state, guess) = (call.x0.as_deref(), Some(&call.guess));
        let deadline = call.deadline.and_then(|allowed| Instant::now().checked_add(allowed));
        Self { initial_state, guess, deadline, interrupt, ..Self::default() }
    }
}

impl Default for FitOptions<'_> {
    fn default() -> Self {
        Self {
            initial_state: None,
            guess: None,
            noise: &[],
            max_steps: 100,
            deadline: None,
            interrupt: None,
        }
    }
}

/// The estimate of one input, a part of one, or `x0`.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Estimate {
    /// The name that was asked for.
    pub name: String,
    /// Its shape; empty for a single number.
    pub shape: Vec<usize>,
    /// Its numbers, row by row.
    pub values: Vec<f64>,
    /// Theirs. NaN for one that is unidentified, and if there are no more observations than unknowns.
    pub standard_errors: Vec<f64>,
}

/// The outcome of a fit.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Fit {
    /// [`Status::Converged`] at a local minimum of the loss; or else why it stopped.
    pub status: Status,
    /// The same in words.
    pub message: String,
    /// The estimates, in the order asked.
    pub estimates: Vec<Estimate>,
    /// The numbers that the observations do not determine, such as `goals[2][0]`.
    pub unidentified: Vec<String>,
    /// The sum of the squared residuals, each over its noise.
    pub loss: f64,
    /// The standard deviation of those residuals.
    pub deviation: f64,
    /// How many values were observed.
    pub observations: usize,
    /// The steps taken.
    pub steps: usize,
    /// The equilibria that were sought on the way.
    pub solves: usize,
    /// The equilibrium under the estimates.
    pub solution: Solution,
}

/// An equilibrium, and how well it fits.
struct Point {
    inputs: Vec<f64>,
    start: Vec<f64>,
    solution: Solution,
    findings: Findings,
    residuals: Vec<f64>,
    /// Infinite if no equilibrium was found.
    loss: f64,
}

impl Point {
    fn value(&self, parameter: Parameter) -> f64 {
        match parameter {
            Parameter::Input(index) => self.inputs[index],
            Parameter::Start(state) => self.start[state],
        }
    }
}

/// Why a search goes no further.
enum Stop {
    Ended(Status),
    NoSolution,
    NoDerivative(Irregularity),
    Failed(Error),
}

impl From<Error> for Stop {
    fn from(error: Error) -> Self {
        Self::Failed(error)
    }
}

struct Search<'a> {
    session: &'a mut Session,
    options: &'a FitOptions<'a>,
    data: Vec<Datum>,
    unknowns: Vec<Parameter>,
    steps: usize,
    solves: usize,
}

impl Session {
    /// Estimates the inputs of these `names`, or `x0`, from their present values on. The game is
    /// left with the estimates, or after an error with the inputs that it had.
    pub fn fit(
        &mut self,
        observed: &Observations,
        names: &[impl AsRef<str>],
        options: &FitOptions<'_>,
    ) -> Result<Fit> {
        let named = Named::all(self.model.description(), names)?;
        let unknowns: Vec<_> =
            named.iter().flat_map(|one| one.parameters.iter().copied()).collect();
        if unknowns.is_empty() {
            return Err(Error::Input("name an input to estimate".into()));
        }
        if let Some(twice) = named.iter().enumerate().find(|(index, one)| {
            named[..*index]
                .iter()
                .any(|earlier| one.parameters.iter().any(|p| earlier.parameters.contains(p)))
        }) {
            return Err(Error::Input(format!(
                "`{}` overlaps another name to estimate",
                twice.1.name
            )));
        }
        let (data, before) =
            (data(self.model.description(), observed, options.noise)?, self.model().inputs());
        let mut search = Search { session: self, options, data, unknowns, steps: 0, solves: 0 };
        let outcome = search.run(named);
        if outcome.is_err() {
            // The first error is the one to report.
            let _ = self.model_mut().replace_inputs(before.numbers());
        }
        outcome
    }
}

impl Search<'_> {
    fn run(&mut self, named: Vec<Named>) -> Result<Fit> {
        let mut point = self.first_point()?;
        let mut model = None;
        let Err(stop) = self.descend(&mut point, &mut model);
        let verdict = match stop {
            Stop::Ended(status) => ending(status),
            Stop::NoSolution => {
                let Solution { status, message, .. } = &point.solution;
                (*status, format!("The game has no solution at the first estimates. {message}"))
            }
            Stop::NoDerivative(why) => {
                let why = sensitivity::explain(why, self.session.model.whole_description());
                (Status::Degenerate, format!("There is no derivative at these estimates: {why}."))
            }
            Stop::Failed(error) => return Err(error),
        };
        self.session.model.replace_inputs(&point.inputs)?;
        self.session.findings.clone_from(&point.findings);
        Ok(self.conclude(verdict, named, point, model))
    }

    /// Moves `point` downhill, and leaves its linearisation in `model` if it has one.
    fn descend(
        &mut self,
        point: &mut Point,
        model: &mut Option<Linearised>,
    ) -> Result<Infallible, Stop> {
        let mut damping = FIRST_DAMPING;
        if !point.loss.is_finite() {
            return Err(Stop::NoSolution);
        }
        loop {
            let here = model.insert(self.linearise(point)?);
            let rounding = self.session.terms.tolerance() * here.size();
            let distance = here.explained()
                / (NEGLIGIBLE_STEP * here.deviation()).max(rounding).max(f64::MIN_POSITIVE);
            tracing::info!(step = self.steps, loss = point.loss, distance, "fit");
            if distance <= 1.0 {
                return Err(Stop::Ended(Status::Converged));
            } else if self.steps >= self.options.max_steps {
                return Err(Stop::Ended(Status::MaxIterations));
            }
            let stuck = if distance <= HIDDEN { Status::Converged } else { Status::Stalled };
            *point = self.step(point, here, &mut damping)?.ok_or(Stop::Ended(stuck))?;
            (self.steps, *model) = (self.steps + 1, None);
        }
    }

    /// The equilibrium from the guess or, if it fits better, the one nearest to the observations.
    fn first_point(&mut self) -> Result<Point> {
        let model = self.session.model();
        let inputs = model.inputs().numbers().to_vec();
        let start =
            self.options.initial_state.unwrap_or(&model.description().initial_state).to_vec();
        let guessed = self.solve(inputs.clone(), start.clone(), None)?;
        let Plan { states, controls, .. } = &guessed.solution.plan;
        let mut seen = [&states[..], controls].concat();
        self.data.iter().for_each(|datum| seen[datum.position] = datum.value);
        if !seen.iter().all(|value| value.is_finite()) {
            return Ok(guessed);
        }
        let (states, controls) = seen.split_at(states.len());
        let near = self.solve(inputs, start, Some((Guess::Controls(controls), Some(states))))?;
        Ok(if near.loss < guessed.loss { near } else { guessed })
    }

    /// Raises the damping until a step lowers the loss, if any does.
    fn step(
        &mut self,
        from: &Point,
        model: &Linearised,
        damping: &mut f64,
    ) -> Result<Option<Point>, Stop> {
        while *damping <= MOST_DAMPING {
            let changes: Vec<_> = self.unknowns.iter().copied().zip(model.step(*damping)).collect();
            if let Some(trial) = self.nearby(from, &changes)?.filter(|it| it.loss < from.loss) {
                *damping /= DAMPING_FACTOR;
                return Ok(Some(trial));
            }
            *damping = (*damping * DAMPING_FACTOR).max(model.least_damping());
        }
        Ok(None)
    }

    /// Follows the equilibrium of `from` through these changes, if the game allows them and has one.
    fn nearby(
        &mut self,
        from: &Point,
        changes: &[(Parameter, f64)],
    ) -> Result<Option<Point>, Stop> {
        let (mut inputs, mut start) = (from.inputs.clone(), from.start.clone());
        for &(unknown, change) in changes {
            match unknown {
                Parameter::Input(index) => inputs[index] += change,
                Parameter::Start(state) => start[state] += change,
            }
        }
        // Over an infinite horizon the plan is only the part that is shown, and no start for the rest.
        let warm = (Guess::Warm { plan: &from.solution.plan, advance: 0 }, None);
        match self.solve(inputs, start, (!self.session.terms.question.stationary).then_some(warm)) {
            Ok(it) if matches!(it.solution.status, Status::Deadline | Status::Interrupted) => {
                Err(Stop::Ended(it.solution.status))
            }
            Err(Error::Input(_)) => Ok(None),
            point => Ok(Some(point?).filter(|point| point.loss.is_finite())),
        }
    }

    /// Solves `near` a guess and its states, with no restart; or else as the user's own solve would.
    fn solve(
        &mut self,
        inputs: Vec<f64>,
        start: Vec<f64>,
        near: Option<(Guess<'_>, Option<&[f64]>)>,
    ) -> Result<Point> {
        self.session.model_mut().replace_inputs(&inputs)?;
        let blank = Sketch::default();
        let own = self.options.guess.unwrap_or(&blank);
        let (guess, states) = near.unwrap_or((own.guess(), own.states.as_deref()));
        let mut request =
            Request::default().initial_state(&start).guess(guess).may_restart(near.is_none());
        if let Some(states) = states {
            request = request.guess_states(states);
        }
        if let Some(constants) = &own.constants {
            request = request.guess_constants(constants);
        }
        if let Some(deadline) = self.options.deadline {
            request = request.deadline(deadline);
        }
        if let Some(flag) = self.options.interrupt {
            request = request.interrupt(flag);
        }
        self.solves += 1;
        let solution = self.session.solve(request)?;
        let Plan { states, controls, .. } = &solution.plan;
        let residual = |datum: &Datum| datum.weight * (datum.pick(states, controls) - datum.value);
        let residuals: Vec<_> = self.data.iter().map(residual).collect();
        let loss = if is_solved(solution.status) {
            residuals.iter().map(|r| r * r).sum()
        } else {
            f64::INFINITY
        };
        Ok(Point {
            inputs,
            start,
            solution,
            findings: self.session.findings.clone(),
            residuals,
            loss,
        })
    }

    fn linearise(&mut self, at: &Point) -> Result<Linearised, Stop> {
        let has_tangents = self.session.terms.is_the_solvers();
        let jacobian = if has_tangents { self.tangents(at) } else { self.differences(at) }?;
        let values: Vec<_> = self.unknowns.iter().map(|&unknown| at.value(unknown)).collect();
        let Plan { states, controls, .. } = &at.solution.plan;
        let size = self.weighted(states, controls).fold(0.0, f64::hypot);
        let model = Linearised::new(jacobian, &at.residuals, &values, size);
        model.ok_or(Stop::NoDerivative(Irregularity::Degenerate))
    }

    /// The Jacobian of the residuals, column by column, from the sensitivities.
    fn tangents(&mut self, at: &Point) -> Result<Vec<f64>, Stop> {
        self.session.model.replace_inputs(&at.inputs)?;
        let FitOptions { deadline, interrupt, .. } = *self.options;
        let ending = || {
            let is_late = deadline.is_some_and(|deadline| Instant::now() >= deadline);
            let is_interrupted = interrupt.is_some_and(|flag| flag.load(Relaxed));
            is_interrupted.then_some(Status::Interrupted).or(is_late.then_some(Status::Deadline))
        };
        let tangents =
            self.session.tangents(&|| ending().is_some(), &at.solution.plan, &self.unknowns);
        let tangents =
            tangents.map_err(|error| ending().map_or(Stop::Failed(error), Stop::Ended))?;
        // At a corner, a derivative between those of its two sides serves as well as either.
        let mut irregularities = tangents.iter().filter_map(|tangent| tangent.irregularity);
        match irregularities.find(|why| !matches!(why, Irregularity::WeaklyActive { .. })) {
            Some(why) => Err(Stop::NoDerivative(why)),
            None => {
                Ok(tangents.iter().flat_map(|it| self.weighted(&it.states, &it.controls)).collect())
            }
        }
    }

    /// The same for a question without sensitivities, by answering it on each side that has an answer.
    /// The width, the cube root of the tolerance, balances the answers' error against truncation.
    fn differences(&mut self, at: &Point) -> Result<Vec<f64>, Stop> {
        let mut jacobian = Vec::new();
        for unknown in self.unknowns.clone() {
            let size = Some(at.value(unknown).abs()).filter(|size| size.is_normal());
            let width = self.session.terms.tolerance().cbrt() * size.unwrap_or(1.0);
            let sides =
                [self.nearby(at, &[(unknown, width)])?, self.nearby(at, &[(unknown, -width)])?];
            let [above, below] = sides.each_ref().map(|side| side.as_ref().unwrap_or(at));
            let span = above.value(unknown) - below.value(unknown);
            if span == 0.0 {
                return Err(Stop::NoDerivative(Irregularity::Undefined));
            }
            jacobian
                .extend(above.residuals.iter().zip(&below.residuals).map(|(a, b)| (a - b) / span));
        }
        Ok(jacobian)
    }

    /// What was observed of these states and controls, each over its noise.
    fn weighted(&self, states: &[f64], controls: &[f64]) -> impl Iterator<Item = f64> {
        self.data.iter().map(move |datum| datum.weight * datum.pick(states, controls))
    }

    fn conclude(
        &self,
        (status, mut message): (Status, String),
        named: Vec<Named>,
        point: Point,
        model: Option<Linearised>,
    ) -> Fit {
        let (mut estimates, mut unidentified, mut unknown) = (Vec::new(), Vec::new(), 0);
        for Named { name, shape, parameters } in named {
            let mut standard_errors = Vec::new();
            for element in element_names(&name, &shape) {
                let error =
                    model.as_ref().map_or(Some(f64::NAN), |model| model.standard_error(unknown));
                unidentified.extend(error.is_none().then_some(element));
                standard_errors.push(error.unwrap_or(f64::NAN));
                unknown += 1;
            }
            let values = parameters.into_iter().map(|parameter| point.value(parameter)).collect();
            estimates.push(Estimate { name, shape, values, standard_errors });
        }
        if !unidentified.is_empty() {
            let names = text::listed(&unidentified);
            message +=
                &format!(" The observations cannot identify {names}: other values fit as well.");
        }
        Fit {
            status,
            message,
            estimates,
            unidentified,
            loss: point.loss,
            deviation: model.map_or(f64::NAN, |model| model.deviation()),
            observations: self.data.len(),
            steps: self.steps,
            solves: self.solves,
            solution: point.solution,
        }
    }
}

fn ending(status: Status) -> (Status, String) {
    let message = match status {
        Status::Converged => "The estimates are at a local minimum of the loss.",
        Status::MaxIterations => "The steps ran out; go on from these estimates.",
        Status::Deadline => "The time ran out; these are the best estimates so far.",
        Status::Interrupted => "These are the best estimates so far.",
        _ => {
            "No step lowers the loss, though its gradient is not zero. The estimates may be at the edge \
             of what the game allows, or where a constraint becomes active or an equilibrium ends."
        }
    };
    (status, message.into())
}
