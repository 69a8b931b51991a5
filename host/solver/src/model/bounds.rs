//! Bounds on single controls: the inequalities that a plan can always keep.

use std::ops::Range;

use crate::api::{Description, FEASIBILITY, Output};
use crate::model::Trajectory;

/// The inequalities whose only derivative is a constant one by a control.
pub(crate) struct Bounds {
    of_control: Vec<Vec<Bound>>,
    is_bound: Vec<bool>,
    is_empty: bool,
}

#[derive(Clone)]
struct Bound {
    constraint: usize,
    /// That of the control in it.
    coefficient: f64,
    stages: Range<usize>,
}

impl Bounds {
    pub(crate) fn new(game: &Description, enforced: &[Range<usize>]) -> Self {
        let mut entries = vec![0; game.constraints.len()];
        for entry in game.stage_pattern.entries() {
            if let Output::Constraint(constraint) = entry.output {
                entries[constraint] += 1;
            }
        }
        let mut is_bound = vec![false; game.constraints.len()];
        let mut of_control = vec![Vec::new(); game.control_count()];
        for &(entry, coefficient) in &game.stage_pattern.constant {
            if let Output::Constraint(constraint) = entry.output
                && let Some(control) = entry.first.checked_sub(game.state_count())
                && entries[constraint] == 1
                && entry.second.is_none()
                && coefficient.is_normal()
                && !game.constraints[constraint].is_equality
                && game.constraints[constraint].price.is_none()
            {
                is_bound[constraint] = true;
                let stages = enforced[constraint].clone();
                of_control[control].push(Bound { constraint, coefficient, stages });
            }
        }
        Self { is_empty: of_control.iter().all(Vec::is_empty), of_control, is_bound }
    }

    /// Whether this constraint is one of them.
    pub(crate) fn has(&self, constraint: usize) -> bool {
        self.is_bound[constraint]
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.is_empty
    }

    /// The least and the greatest value of a control at stage `k`, read off the constraints of `at`.
    #[inline]
    pub(crate) fn interval(&self, at: &Trajectory, k: usize, control: usize) -> [f64; 2] {
        let [mut low, mut high] = [f64::NEG_INFINITY, f64::INFINITY];
        for &Bound { constraint, coefficient, ref stages } in &self.of_control[control] {
            if stages.contains(&k) {
                let bound =
                    at.controls.row(k)[control] - at.constraints.row(k)[constraint] / coefficient;
                if coefficient > 0.0 { high = high.min(bound) } else { low = low.max(bound) }
            }
        }
        [low, high]
    }

    /// Lets `controls` go at most `fraction` of the way from those of `origin` to their bounds, and
    /// no further beyond a bound than they were.
    #[inline]
    pub(crate) fn restrain(
        &self,

        origin: &Trajectory,
        k: usize,
        fraction: f64,
        controls: &mut [f64],
    ) {
        for (control, value) in controls.iter_mut().enumerate().filter(|_| !self.is_empty) {
            let ([low, high], old) =
                (self.interval(origin, k, control), origin.controls.row(k)[control]);
            if *value > old {
                *value = value.min(old + fraction * (high - old).max(0.0));
            } else if *value < old {
                *value = value.max(old + fraction * (low - old).min(0.0));
            }
        }
    }

    /// Moves each of `controls` that is not strictly inside the bounds that `known` shows at stage `k`
    /// to `push` of the bound's size, or of the width between two, inside them.
    pub(crate) fn project(&self, known: &Trajectory, k: usize, push: f64, controls: &mut [f64]) {
        for (control, value) in controls.iter_mut().enumerate().filter(|_| !self.is_empty) {
            let [low, high] = self.interval(known, k, control);
            let margin = |bound: f64| push * bound.abs().max(1.0).min(high - low);
            if low <= high && *value <= low {
                *value = low + margin(low);
            } else if low <= high && *value >= high {
                *value = high - margin(high);
            }
        }
    }

    /// Whether `at` breaks any of them.
    pub(crate) fn are_broken(&self, at: &Trajectory) -> bool {
        let mut bounds = self.of_control.iter().flatten();
        bounds.any(|bound| at.constraints.column(bound.constraint).any(|g| g >= FEASIBILITY))
    }
}
