//! What to try when the loop loses its way.

use std::convert::Infallible;

use super::{Ending, Flow, Regulariser, Search, Stop, Watchdog};
use crate::tune;
use crate::workspace::Workspace;

impl Search<'_, '_> {
    /// Runs the loop, and runs it again with more care for as long as there is a new way to.
    pub(super) fn attempt(&mut self) -> Flow<Infallible> {
        let (mut setbacks, mut restorations) = (0, 0);
        loop {
            let ending = self.run_to_ending()?;
            if tune("trace", 0.0) > 0.0 {
                eprintln!("ENDING {ending:?} at {}", self.steps);
            }
            if matches!(ending, Ending::Infeasible) && restorations < 3 {
                restorations += 1;
                self.restore()?;
                continue;
            }
            if !(ending.is_lost()
                || matches!(ending, Ending::Infeasible)
                || matches!(ending, Ending::NoiseFloor(_)) && self.levels.settled.is_some())
            {
                return ending.stop();
            }
            let ending =
                if matches!(ending, Ending::Infeasible) { Ending::Cycling } else { ending };
            setbacks += 1;
            let mut damped = Regulariser::default();
            damped.damping = tune("damping", 0.5);
            if setbacks == 1 && matches!(ending, Ending::Cycling) {
                self.is_wary = true;
                self.begin_afresh(damped);
            } else if self.retreat()? {
                self.begin_afresh(damped);
            } else if setbacks <= 2 && self.work.spare_pass.is_some() {
                setbacks = 2;
                self.start_from_open_loop()?;
                self.begin_afresh(damped);
            } else {
                return ending.stop();
            }
        }
    }

    fn run_to_ending(&mut self) -> Flow<Ending> {
        match self.iterate() {
            Err(Stop::Ended(ending)) => Ok(ending),
            Err(failure) => Err(failure),
        }
    }

    /// Forgets all that was learnt about the steps, after a jump or a change of tactics.
    pub(super) fn begin_afresh(&mut self, regulariser: Regulariser) {
        self.regulariser = regulariser;
        self.watchdog = Watchdog::default();
        self.has_earlier_pivots = false;
        (self.last_flaw, self.last_edge) = (None, None);
        self.forget_steps();
    }

    fn start_from_open_loop(&mut self) -> Flow<()> {
        self.work.current.copy_from(&self.work.guess);
        self.is_at_best = false;
        self.differentiate_again()?;
        self.raise_barrier();
        self.begin_afresh(Regulariser::default());
        let swap = |Workspace { pass, spare_pass, .. }: &mut Workspace| {
            spare_pass.iter_mut().for_each(|spare| std::mem::swap(pass, spare));
        };
        let last = self.levels.last;
        self.levels.last = self.work.barrier.duals.level;
        swap(self.work);
        let outcome = self.run_to_ending();
        swap(self.work);
        self.levels.last = last;
        outcome.map(|_| ())
    }
}
