//! Whether a plan is an equilibrium, decided from the game's values and first derivatives alone.
//!
//! It shares no code with the solver or with its `verify`. It rejects a plan only on evidence: a
//! stage that does not follow from the one before, a broken constraint, or a deviation that pays.

mod descent;
mod deviation;
mod feasibility;
mod path;

use std::fmt;

use stagewise::{Equilibrium, FEASIBILITY, Game, Plan};

use crate::Units;
use deviation::Deviator;
pub(crate) use feasibility::can_be_met;
use path::{Layout, Path};

/// A state may differ from the dynamics' by this fraction of its scale.
const DEFECT: f64 = 1e-7;
/// No player may gain this fraction of the sum of its stage costs' magnitudes.
const GAIN: f64 = 1e-4;
/// A barrier excuses a gain of its parameter for each inequality, but not beyond this fraction, from
/// which the manual says that the status is `stalled`.
const BARRIER_GAIN: f64 = 0.2;
/// A variable that stays below this fraction of its unit is zero, and takes the unit as its scale.
const NEGLIGIBLE: f64 = 1e-3;

/// Why a plan is no equilibrium.
#[derive(Clone, Debug, PartialEq)]
pub enum Fault {
    /// The game is not finite along it.
    Undefined,
    /// A state does not follow from the stage before, or is not the start.
    NotARollout {
        /// The stage of that state.
        stage: usize,
    },
    /// A constraint is broken.
    Infeasible {
        /// Its name.
        constraint: String,
        /// By how much.
        violation: f64,
    },
    /// A player does better nearby.
    Gain {
        /// Its name.
        player: String,
        /// How much better, over the sum of its stage costs' magnitudes.
        gain: f64,
    },
}

impl fmt::Display for Fault {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Undefined => write!(f, "the game is not finite along the plan"),
            Self::NotARollout { stage } => write!(f, "stage {stage} does not follow the dynamics"),
            Self::Infeasible { constraint, violation } => {
                write!(f, "{constraint} is broken by {violation:.1e}")
            }
            Self::Gain { player, gain } => write!(f, "{player} gains {gain:.1e} of its costs"),
        }
    }
}

/// Judges one plan of one game.
pub struct Judge<'a> {
    layout: Layout,
    plan: &'a Plan,
    equilibrium: Equilibrium,
    /// The size of each state and control.
    scales: Vec<f64>,
    /// The plan, with its costs and constraints.
    path: Path,
    /// What the dynamics add to each of the plan's states, which is little more than rounding.
    defects: Vec<f64>,
}

impl<'a> Judge<'a> {
    /// Checks that the plan is a rollout from the game's start, and that it is feasible.
    pub fn admit(
        game: &mut dyn Game,
        units: &Units,
        equilibrium: Equilibrium,
        plan: &'a Plan,
    ) -> Result<Self, Fault> {
        let layout = Layout::new(game.description());
        let (nx, nu) = (layout.states, layout.controls);
        let mut path = Path::new(&layout, plan.states.clone(), plan.controls.clone());
        path.evaluate(game, &layout).ok_or(Fault::Undefined)?;

        let columns = (0..nx).map(|i| (&plan.states, i, nx));
        let columns = columns.chain((0..nu).map(|i| (&plan.controls, i, nu)));
        let scales = columns.zip(&units.variables).map(|((rows, column, width), &unit)| {
            let largest = rows.iter().skip(column).step_by(width).fold(0.0, |a, b| b.abs().max(a));
            if largest > NEGLIGIBLE * unit { largest } else { unit }
        });
        let scales: Vec<_> = scales.collect();

        let mut defects = game.description().initial_state.clone();
        defects.resize(plan.states.len(), 0.0);
        for k in 0..layout.horizon {
            let (x, u) = (&plan.states[k * nx..][..nx], &plan.controls[k * nu..][..nu]);
            game.step(k, x, u, &mut defects[(k + 1) * nx..][..nx]).or(Err(Fault::Undefined))?;
        }
        for (place, (defect, state)) in defects.iter_mut().zip(&plan.states).enumerate() {
            *defect -= state;
            if defect.is_nan() || defect.abs() > DEFECT * scales[place % nx] {
                return Err(Fault::NotARollout { stage: place / nx });
            }
        }

        for row in layout.enforced.iter().filter(|row| row.price.is_none()) {
            let violation = row.violation(path.constraints[row.place]);
            if violation > FEASIBILITY {
                let constraint = game.description().constraints[row.constraint].name.clone();
                return Err(Fault::Infeasible { constraint, violation });
            }
        }
        Ok(Self { layout, plan, equilibrium, scales, path, defects })
    }

    /// Lets each player look for a better response nearby. Returns the largest gain that only the
    /// plan's barrier excuses, or zero.
    pub fn deviate(&self, game: &mut dyn Game) -> Result<f64, Fault> {
        let mut excused = 0.0_f64;
        for player in 0..self.layout.players {
            let mut deviator = Deviator::new(self, game, player);
            let mut allowed = GAIN;
            if self.equilibrium == Equilibrium::Feedback {
                allowed += deviator.duality_gap(self.plan.barrier).min(BARRIER_GAIN);
            }
            match deviator.gain_above(GAIN) {
                Some(gain) if gain > allowed => {
                    let player = game.description().players[player].name.clone();
                    return Err(Fault::Gain { player, gain });
                }
                gain => excused = excused.max(gain.unwrap_or(0.0)),
            }
        }
        Ok(excused)
    }
}
