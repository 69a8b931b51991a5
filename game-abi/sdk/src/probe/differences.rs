//! Holds a game's derivatives against finite differences.

use std::collections::BTreeMap;

use super::Probe;
use crate::manual::{Entry, ManualGame, Output};
use crate::{Error, Result};

/// Relative steps. The first balances rounding against truncation where the scale is 1; the others
/// serve sharper and flatter functions. A derivative passes if any of them confirms it.
const STEPS: [f64; 3] = [1e-5, 1e-7, 1e-3];
/// How far a difference may be from the derivative, relative to the larger of them and 1.
const TOLERANCE: f64 = 1e-5;
/// The rounding error of a function, relative to its value: a few dozen operations' worth.
const ROUNDING: f64 = 32.0 * f64::EPSILON;
/// How far from the guess to look, so that its zeros hide no wrong term and sit on no kink.
const OFFSET: f64 = 1e-2;

/// Each function, alone or differentiated by one variable.
type Values<T = f64> = BTreeMap<(Output, Option<usize>), T>;

impl<G: ManualGame> Probe<G> {
    /// Checks first and second derivatives near the guess, at the first, middle, last and terminal
    /// stages. The error names the first entry that is wrong, or missing from the pattern.
    pub fn check_derivatives(&mut self) -> Result<()> {
        let controls = self.guess()?;
        let states = self.rollout(&controls)?;
        let horizon = self.description.horizon;
        let near = |values: &[f64], phase: usize| -> Vec<f64> {
            let nudge = |i: usize| OFFSET * ((phase + i + 1) as f64).sin();
            values.iter().enumerate().map(|(i, x)| x + nudge(i) * x.abs().max(OFFSET)).collect()
        };
        [0, horizon / 2, horizon.saturating_sub(1), horizon].into_iter().try_for_each(|stage| {
            let (state, control) = (&states[stage], self.row(&controls, stage));
            self.check_derivatives_at(
                stage,
                &near(state, stage),
                &near(control, stage + state.len()),
            )
        })
    }

    /// Checks first and second derivatives at one point.
    pub fn check_derivatives_at(
        &mut self,
        stage: usize,
        state: &[f64],
        control: &[f64],
    ) -> Result<()> {
        // For each variable, what the game says are the derivatives by it of all the `Values`.
        let mut claims = vec![Values::new(); state.len() + control.len()];
        for (Entry { output, first, second }, value) in self.applicable(stage, state, control)? {
            for (by, of) in [(first, second)].into_iter().chain(second.map(|by| (by, Some(first))))
            {
                let outside =
                    || Error::failed(format!("the pattern names variable {by}, which is missing"));
                claims.get_mut(by).ok_or_else(outside)?.insert((output, of), value);
            }
        }
        for (variable, claims) in claims.iter().enumerate() {
            let slopes = STEPS.map(|step| self.slopes(stage, [state, control], variable, step));
            let slopes: Vec<_> = slopes.into_iter().collect::<Result<_>>()?;
            for key in claims.keys().chain(slopes[0].keys()) {
                let claim = claims.get(key).copied().unwrap_or_default();
                let found = |step: usize| slopes[step].get(key).copied().unwrap_or_default();
                let confirms = |(slope, noise): (f64, f64)| {
                    claim.is_finite()
                        && (slope - claim).abs() <= TOLERANCE * claim.abs().max(1.0) + noise
                };
                if !(0..STEPS.len()).map(found).any(confirms) {
                    return Err(Error::failed(format!(
                        "at stage {stage}, {} is {claim:e}, but finite differences give {:e}",
                        self.name(key.0, key.1.into_iter().chain([variable])),
                        found(0).0,
                    )));
                }
            }
        }
        Ok(())
    }

    /// The derivatives, without those of constraints that do not hold at this stage.
    fn applicable(
        &mut self,
        stage: usize,
        state: &[f64],
        control: &[f64],
    ) -> Result<Vec<(Entry, f64)>> {
        let mut derivatives = self.derivatives(stage, state, control)?;
        derivatives.retain(|(entry, _)| match entry.output {
            Output::Constraint(i) => {
                self.description.constraints.get(i).is_none_or(|x| x.stages.contains(&stage))
            }
            _ => true,
        });
        Ok(derivatives)
    }

    /// Central differences of all the [`Values`] by `variable`, each with its rounding error.
    fn slopes(
        &mut self,
        stage: usize,
        point: [&[f64]; 2],
        variable: usize,
        step: f64,
    ) -> Result<Values<(f64, f64)>> {
        let mut variables = point.concat();
        let (centre, step) = (variables[variable], step * variables[variable].abs().max(1.0));
        let [after, before] = [centre + step, centre - step].map(|moved| {
            variables[variable] = moved;
            let (state, control) = variables.split_at(point[0].len());
            self.values(stage, state, control)
        });
        let pairs = after?.into_iter().zip(before?.into_values());
        let slope =
            |a: f64, b: f64| ((a - b) / (2.0 * step), ROUNDING * a.abs().min(b.abs()) / step);
        Ok(pairs.map(|((key, after), before)| (key, slope(after, before))).collect())
    }

    fn values(&mut self, stage: usize, state: &[f64], control: &[f64]) -> Result<Values> {
        let is_terminal = stage == self.description.horizon;
        let next = if is_terminal { Vec::new() } else { self.step(stage, state, control)? };
        let (costs, constraints) = self.evaluate(stage, state, control)?;
        let mut values = Values::new();
        values.extend((0..).map(|i| (Output::State(i), None)).zip(next));
        values.extend((0..).map(|i| (Output::Cost(i), None)).zip(costs));
        values.extend((0..).map(|i| (Output::Constraint(i), None)).zip(constraints));
        let derivatives = self.applicable(stage, state, control)?.into_iter();
        let gradients = derivatives.filter(|(entry, _)| entry.second.is_none());
        values.extend(gradients.map(|(entry, value)| ((entry.output, Some(entry.first)), value)));
        Ok(values)
    }

    fn name(&self, output: Output, variables: impl Iterator<Item = usize>) -> String {
        let game = &self.description;
        let (kind, name) = match output {
            Output::State(i) => ("the next value of", game.states.get(i).map(|x| &x.0)),
            Output::Cost(i) => ("the cost of", game.players.get(i).map(|x| &x.name)),
            Output::Constraint(i) => ("constraint", game.constraints.get(i).map(|x| &x.name)),
        };
        let variables: Vec<_> = variables.map(|i| game.variables().nth(i).unwrap_or("?")).collect();
        let name = name.map_or("?", String::as_str);
        format!("the derivative of {kind} `{name}` by `{}`", variables.join("` and `"))
    }
}
