//! The inverse game: the inputs under which the equilibrium comes nearest to what was observed.
//!
//! It is Levenberg and Marquardt's method, with the sensitivities as the Jacobian. A trial whose
//! inputs are refused, or have no equilibrium nearby, counts as a step that was too long.

mod linear;

use std::sync::atomic::AtomicBool;
use std::time::Instant;

use stagewise::{Guess, Irregularity, Parameter, Plan, Request, Solution, Status};

use crate::input::Sketch;
use crate::inputs::element_names;
use crate::sensitivity::{self, Named, is_solved};
use crate::{Error, Result, Session, text};
use linear::Linearised;

/// The first damping, relative to each parameter's own curvature, and the most.
const FIRST_DAMPING: f64 = 1e-2;
const MOST_DAMPING: f64 = 1e8;
const DAMPING_FACTOR: f64 = 8.0;
/// The fit has converged once what is left of the step is this fraction of a standard error.
const NEGLIGIBLE_STEP: f64 = 1e-3;
/// Where the solver's own error hides any further gain, a step this many times longer will do.
const HIDDEN: f64 = 100.0;

/// What was seen of a trajectory. NaN marks a value that was not, and an array may be empty.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Observations {
    /// Laid out as [`Plan::states`].
    pub states: Vec<f64>,
    /// Laid out as [`Plan::controls`].
    pub controls: Vec<f64>,
}

impl Observations {
    /// Those of these states and controls.
    pub fn new(states: Vec<f64>, controls: Vec<f64>) -> Self {
        Self { states, controls }
    }
}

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

/// One observed value.
struct Datum {
    /// Its position among a plan's states, and then its controls.
    position: usize,
    value: f64,
    weight: f64,
}

/// An equilibrium, and how well it fits.
struct Point {
    inputs: Vec<f64>,
    start: Vec<f64>,
    solution: Solution,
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
        let named = self.parameters(names)?;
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
        let (data, before) = (data(self, observed, options.noise)?, self.model().inputs());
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
        let (mut damping, mut model) = (FIRST_DAMPING, None);
        let (status, message) = loop {
            if !point.loss.is_finite() {
                let Solution { status, message, .. } = &point.solution;
                break (
                    *status,
                    format!("The game has no solution at the first estimates. {message}"),
                );
            }
            let here = match self.linearise(&point)? {
                Ok(here) => model.insert(here),
                Err(why) => {
                    model = None;
                    let why = sensitivity::explain(why, self.session.model().whole_description());
                    break (
                        Status::Degenerate,
                        format!("There is no derivative at these estimates: {why}."),
                    );
                }
            };
            let rounding = self.session.options().tolerance * here.size();
            let distance = here.explained()
                / (NEGLIGIBLE_STEP * here.deviation()).max(rounding).max(f64::MIN_POSITIVE);
            tracing::info!(step = self.steps, loss = point.loss, distance, "fit");
            let outcome = match self.steps < self.options.max_steps {
                _ if distance <= 1.0 => Err(Status::Converged),
                true => self.step(&point, here, &mut damping)?,
                false => Err(Status::MaxIterations),
            };
            match outcome {
                Ok(better) => (point, self.steps) = (better, self.steps + 1),
                Err(Status::Stalled) if distance <= HIDDEN => break ending(Status::Converged),
                Err(status) => break ending(status),
            }
            self.session.model_mut().replace_inputs(&point.inputs)?;
        };
        self.session.model_mut().replace_inputs(&point.inputs)?;
        Ok(self.conclude((status, message), named, point, model))
    }

    /// The equilibrium from the guess or, if it fits better, the one nearest to the observations.
    fn first_point(&mut self) -> Result<Point> {
        let (model, blank) = (self.session.model(), Sketch::default());
        let inputs = model.inputs().numbers().to_vec();
        let start =
            self.options.initial_state.unwrap_or(&model.description().initial_state).to_vec();
        let sketch = self.options.guess.unwrap_or(&blank);
        let guess = (sketch.guess(), sketch.states.as_deref());
        let guessed = self.solve(inputs.clone(), start.clone(), guess)?;
        let Plan { states, controls, .. } = &guessed.solution.plan;
        let mut seen = [&states[..], controls].concat();
        self.data.iter().for_each(|datum| seen[datum.position] = datum.value);
        if !seen.iter().all(|value| value.is_finite()) {
            return Ok(guessed);
        }
        let (states, controls) = seen.split_at(states.len());
        let near = self.solve(inputs, start, (Guess::Controls(controls), Some(states)))?;
        Ok(if near.loss < guessed.loss { near } else { guessed })
    }

    /// Raises the damping until a step lowers the loss, or says why none does.
    fn step(
        &mut self,
        from: &Point,
        model: &Linearised,
        damping: &mut f64,
    ) -> Result<Result<Point, Status>> {
        while *damping <= MOST_DAMPING {
            let (mut inputs, mut start) = (from.inputs.clone(), from.start.clone());
            for (unknown, change) in self.unknowns.iter().zip(model.step(*damping)) {
                match *unknown {
                    Parameter::Input(index) => inputs[index] += change,
                    Parameter::Start(state) => start[state] += change,
                }
            }
            let warm = Guess::Warm { plan: &from.solution.plan, advance: 0 };
            match self.solve(inputs, start, (warm, None)) {
                Ok(trial) if trial.loss < from.loss => {
                    *damping /= DAMPING_FACTOR;
                    return Ok(Ok(trial));
                }
                Ok(Point { solution, .. })
                    if matches!(solution.status, Status::Deadline | Status::Interrupted) =>
                {
                    return Ok(Err(solution.status));
                }
                Ok(_) | Err(Error::Input(_)) => {
                    *damping = (*damping * DAMPING_FACTOR).max(model.least_damping())
                }
                Err(error) => return Err(error),
            }
        }
        Ok(Err(Status::Stalled))
    }

    fn solve(
        &mut self,
        inputs: Vec<f64>,
        start: Vec<f64>,
        (guess, states): (Guess<'_>, Option<&[f64]>),
    ) -> Result<Point> {
        self.session.model_mut().replace_inputs(&inputs)?;
        // Only the first solve may look for an equilibrium far from its guess.
        let mut request =
            Request::default().initial_state(&start).guess(guess).may_restart(self.solves == 0);
        if let Some(states) = states {
            request = request.guess_states(states);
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
        let loss = if is_solved(&solution) {
            residuals.iter().map(|r| r * r).sum()
        } else {
            f64::INFINITY
        };
        Ok(Point { inputs, start, solution, residuals, loss })
    }

    fn linearise(&mut self, at: &Point) -> Result<Result<Linearised, Irregularity>> {
        self.session.model_mut().replace_inputs(&at.inputs)?;
        let tangents = self.session.tangents(&at.solution.plan, &self.unknowns)?;
        // At a corner, a slope between those of its two sides serves as well as either.
        let mut irregularities = tangents.iter().filter_map(|tangent| tangent.irregularity);
        if let Some(why) =
            irregularities.find(|why| !matches!(why, Irregularity::WeaklyActive { .. }))
        {
            return Ok(Err(why));
        }
        let column = |states, controls| {
            self.data.iter().map(move |datum| datum.weight * datum.pick(states, controls))
        };
        let jacobian = tangents
            .iter()
            .flat_map(|tangent| column(&tangent.states, &tangent.controls))
            .collect();
        let values: Vec<_> = self.unknowns.iter().map(|&unknown| at.value(unknown)).collect();
        let size =
            column(&at.solution.plan.states, &at.solution.plan.controls).fold(0.0, f64::hypot);
        Ok(Linearised::new(jacobian, &at.residuals, &values, size).ok_or(Irregularity::Degenerate))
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
            "No step lowers the loss, though its slope is not zero. The estimates may be at the edge \
             of what the game allows, or where a constraint becomes active or an equilibrium ends."
        }
    };
    (status, message.into())
}

impl Datum {
    fn pick(&self, states: &[f64], controls: &[f64]) -> f64 {
        states.get(self.position).copied().unwrap_or_else(|| controls[self.position - states.len()])
    }
}

/// The values that were observed, checked against the game.
fn data(session: &Session, observed: &Observations, noise: &[(String, f64)]) -> Result<Vec<Datum>> {
    let game = session.model().description();
    let (states, controls) = (game.state_count(), game.control_count());
    let names = || (0..states + controls).map(|variable| game.variable_name(variable));
    let mut weights = vec![1.0; states + controls];
    for (name, deviation) in noise {
        let Some(variable) = names().position(|known| known == name) else {
            let hint = text::suggestion(name, names());
            return Err(Error::Input(format!("the game has no state or control `{name}`{hint}")));
        };
        if !(deviation.is_normal() && *deviation > 0.0) {
            return Err(Error::Input(format!(
                "the noise of `{name}` must be positive, not {deviation}"
            )));
        }
        weights[variable] = deviation.recip();
    }
    let (mut data, mut first) = (Vec::new(), 0);
    for (what, values, rows, weights) in [
        ("states", &observed.states, game.horizon + 1, &weights[..states]),
        ("controls", &observed.controls, game.horizon, &weights[states..]),
    ] {
        let (given, needed) = (values.len(), rows * weights.len());
        if given != needed && given > 0 {
            return Err(Error::Input(format!(
                "the observed {what} must have {needed} numbers, not {given}"
            )));
        }
        if values.iter().any(|value| value.is_infinite()) {
            return Err(Error::Input(format!("one of the observed {what} is infinite")));
        }
        let all = values.iter().zip(weights.iter().cycle()).zip(first..);
        let all = all.map(|((&value, &weight), position)| Datum { position, value, weight });
        data.extend(all.filter(|datum| !datum.value.is_nan()));
        first += needed;
    }
    if data.is_empty() {
        return Err(Error::Input("no state or control was observed".into()));
    }
    if !data.iter().map(|datum| (datum.weight * datum.value).powi(2)).sum::<f64>().is_finite() {
        return Err(Error::Input("the observations are too large to be squared".into()));
    }
    Ok(data)
}
