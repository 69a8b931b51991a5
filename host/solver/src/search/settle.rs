//! Following a feedback equilibrium down from a large shift, to where it ends or the shift does.
//!
//! In feedback a shift changes the gains, and with them the point that settles. So it defines a
//! family of games, smooth for large shifts, whose last member is the game itself.

use super::propose::Refusal;
use super::{Ending, Flow, Regulariser, Search};
use crate::FEASIBILITY;
use crate::pass::Flaw;
use crate::workspace::Workspace;

/// The factor by which the shift falls, and the last one above zero.
const FLOOR_CUT: f64 = 0.3;
const LAST_FLOOR: f64 = 2e-3;
/// The residual at which a point has settled under its shift.
const SETTLED_UNDER_SHIFT: f64 = 1e-2;

/// What is known about the workspace's regularised point.
#[derive(Clone, Copy)]
pub(super) struct Settled {
    shift: f64,
    /// The first flaw that a pass met on the way down from there.
    flaw: Option<Flaw>,
}

impl Search<'_, '_> {
    pub(super) fn begin_settling(&mut self, floor: f64) {
        self.begin_afresh(Regulariser::held_at(floor).damped());
    }

    /// Lowers the floor of the shift if the point has settled on it.
    pub(super) fn lower_floor(&mut self) -> bool {
        let Regulariser { ratio, floor, .. } = self.regulariser;
        let has_settled = self.unshifted_residual() <= SETTLED_UNDER_SHIFT
            && self.work.current.violation < FEASIBILITY;
        if floor == 0.0 || ratio > floor || !has_settled {
            return false;
        }
        self.keep_as_settled(None);
        let lower = Some(FLOOR_CUT * floor).filter(|&lower| lower >= LAST_FLOOR);
        self.begin_settling(lower.unwrap_or(0.0));
        true
    }

    /// Keeps the current point if it is the least regularised that has settled near the guess.
    pub(super) fn keep_as_settled(&mut self, flaw: Option<Flaw>) {
        let shift = self.regulariser.ratio;
        if self.settled.is_none_or(|kept| shift < kept.shift && !self.is_disturbed) {
            let Workspace { regularised, current, barrier, .. } = self.work;
            regularised.keep(current, &barrier.duals);
            self.settled = Some(Settled { shift, flaw });
        }
    }

    pub(super) fn note_flaw(&mut self, flaw: Flaw) {
        if let Some(settled) = self.settled.as_mut().filter(|_| !self.is_disturbed) {
            settled.flaw.get_or_insert(flaw);
        }
    }

    /// Goes to the least regularised point that settled, if the recursion broke down beyond it.
    pub(super) fn return_to_settled(&mut self) -> Flow<Option<Ending>> {
        let Some(Settled { shift, flaw }) = self.settled else { return Ok(None) };
        let Workspace { regularised, current, barrier, .. } = self.work;
        regularised.restore(current, &mut barrier.duals);
        self.is_at_best = false;
        self.regulariser = Regulariser::cautious(shift);
        self.differentiate_again()?;
        Ok(match self.find_step(0.0) {
            Err(Refusal::Flaw(here)) => Some(Ending::Breakdown(here)),
            _ => flaw.map(Ending::Breakdown),
        })
    }
}
