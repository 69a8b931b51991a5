//! The sizes against which steps are measured.

use crate::linalg::{Table, larger, worst};
use crate::model::{Derivatives, Shape, Trajectory};
use crate::step::Direction;

/// A control that is zero throughout counts as this fraction of its unit. At the default tolerance
/// that allows steps which move a state by some tens of its rounding errors.
const ZERO_SIZE: f64 = 1e-6;
/// Where a large control passes through zero, it counts as this fraction of its largest value.
const CROSSING_SIZE: f64 = 1e-4;
/// A modest change of a control is `MODEST · min(unit, 1)`, since a short time step makes a unit large.
const MODEST: f64 = 0.1;
/// It is at least `LEAST_MODEST · unit`, since so do small units of the control.
const LEAST_MODEST: f64 = 1e-3;

pub(crate) struct Sizes {
    /// For each control, a long step: one that moves some state by its own size in a single stage.
    /// That of a control which moves no state is its own size. None is longer than its bounds allow.
    pub(crate) units: Vec<f64>,
    /// Each control's largest magnitude, before or after the last measured step.
    pub(crate) controls: Vec<f64>,
    /// The reciprocal of each control's size, or of its floor.
    pub(crate) weights: Vec<f64>,
    floors: Vec<f64>,
    /// Each state's largest magnitude, or that of what a control adds to it; at least 1.
    pub(crate) states: Vec<f64>,
}

impl Sizes {
    pub(crate) fn new(shape: &Shape) -> Self {
        let each = || vec![0.0; shape.controls];
        let states = vec![0.0; shape.states];
        Self { units: each(), controls: each(), weights: each(), floors: each(), states }
    }

    /// Finds the units from the dynamics along `at`.
    pub(crate) fn find_units(&mut self, shape: &Shape, derivatives: &Derivatives, at: &Trajectory) {
        let size = |table: &Table, column| table.column(column).map(f64::abs).fold(1.0, f64::max);
        for (state, state_size) in self.states.iter_mut().enumerate() {
            *state_size = size(&at.states, state);
        }
        let dynamics = &shape.taylor(0).states;
        // A state that stays small may still be the balance of large flows.
        for stage in 0..shape.horizon {
            dynamics.for_each_partial(derivatives.row(stage), |state, by, partial| {
                if let Some(control) = by.checked_sub(shape.states) {
                    let flow = (partial * at.controls.row(stage)[control]).abs();
                    self.states[state] = larger(flow, self.states[state]);
                }
            });
        }
        // Collects each control's strongest effect, whose reciprocal is its unit.
        self.units.fill(0.0);
        for stage in 0..shape.horizon {
            dynamics.for_each_partial(derivatives.row(stage), |state, by, partial| {
                if let Some(control) = by.checked_sub(shape.states) {
                    let effect = partial.abs() / self.states[state];
                    self.units[control] = larger(effect, self.units[control]);
                }
            });
        }
        for (control, unit) in self.units.iter_mut().enumerate() {
            *unit = if unit.is_normal() { unit.recip() } else { size(&at.controls, control) };
            let widths = (0..shape.horizon).map(|k| shape.bounds.interval(at, k, control));
            let width = widths.map(|[low, high]| high - low).fold(0.0, f64::max);
            if width > 0.0 {
                *unit = unit.min(width);
            }
        }
    }

    /// The largest change of a control in `direction`, relative to that control's size, and in
    /// `residuals` the same for each control. They are NaN if any change is not finite.
    ///
    /// The size is never more than `max(1, |u|)` short of values beyond 10⁴, and less for a control
    /// that is small throughout.
    pub(crate) fn measure(
        &mut self,
        shape: &Shape,
        at: &Trajectory,
        direction: &Direction,
        residuals: &mut [f64],
    ) -> f64 {
        let stages = || {
            (0..shape.horizon)
                .map(|k| at.controls.row(k).iter().zip(&direction.changes.row(k)[shape.states..]))
        };
        let magnitude = |value: f64, change: f64| larger(value.abs(), (value + change).abs());
        self.controls.fill(0.0);
        for stage in stages() {
            for (size, (&value, &change)) in self.controls.iter_mut().zip(stage) {
                *size = larger(*size, magnitude(value, change));
            }
        }
        for ((floor, size), unit) in self.floors.iter_mut().zip(&self.controls).zip(&self.units) {
            *floor = size.max(ZERO_SIZE * unit).min(1.0).max(CROSSING_SIZE * size);
        }
        for ((weight, size), floor) in self.weights.iter_mut().zip(&self.controls).zip(&self.floors)
        {
            *weight = size.max(*floor).recip();
        }
        residuals.fill(0.0);
        for stage in stages() {
            for ((residual, floor), (&value, &change)) in
                residuals.iter_mut().zip(&self.floors).zip(stage)
            {
                *residual =
                    larger(*residual, change.abs() / larger(*floor, magnitude(value, change)));
            }
        }
        if direction.changes.first_non_finite().is_some() {
            residuals.fill(f64::NAN);
        }
        residuals.iter().copied().fold(0.0, worst)
    }

    /// The least size that a control counts as having.
    pub(crate) fn floor(&self, control: usize) -> f64 {
        ZERO_SIZE * self.units[control]
    }

    /// A small change of a control, in its own units.
    pub(crate) fn modest(&self, control: usize) -> f64 {
        let unit = self.units[control];
        (MODEST * unit.min(1.0)).max(LEAST_MODEST * unit)
    }

    /// A change of a control by about its own size.
    pub(crate) fn typical(&self, control: usize) -> f64 {
        self.controls[control].max(self.modest(control))
    }
}
