//! What to try when the loop loses its way: first more care, and only then other starts.

use std::convert::Infallible;

use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};

use super::{Ending, Flow, LATE, Regulariser, Search, Stop};
use crate::Guess;
use crate::workspace::Workspace;

/// One more way to go about a search that is lost.
#[derive(Clone, Copy, Debug)]
enum Tactic {
    /// Drop a warm start's multipliers and its low barrier level.
    Cool,
    /// Take half steps, each of them downhill for every player alone.
    Damp,
    /// Hold the shift up at this until the feedback iteration settles, and let it down slowly.
    Settle(f64),
    /// Go on at this multiple of the first barrier level. Whether a smooth feedback equilibrium
    /// exists changes from level to level.
    Level(f64),
    /// Start again, and shorten the steps rather than shift them. A shift leans towards each
    /// player's best response, which leads away from an equilibrium that repels those.
    Unshifted,
    /// Start again, and tread as lightly as on unstable dynamics, which a search may have come upon.
    Linearise,
    /// Start again from a disturbed guess, since another equilibrium may be easier to reach.
    Restart(u64),
    /// Start again from the guess at this multiple of the first level, where all is smoother.
    Soften(f64),
}

impl Tactic {
    fn starts_again(self) -> bool {
        matches!(self, Self::Unshifted | Self::Linearise | Self::Restart(_) | Self::Soften(_))
    }
}

const TACTICS: [Tactic; 18] = [
    Tactic::Cool,
    Tactic::Damp,
    Tactic::Level(0.3),
    Tactic::Settle(0.1),
    Tactic::Level(0.02),
    Tactic::Unshifted,
    Tactic::Linearise,
    Tactic::Restart(1),
    Tactic::Restart(2),
    Tactic::Restart(3),
    Tactic::Restart(4),
    Tactic::Restart(5),
    Tactic::Restart(6),
    Tactic::Restart(7),
    Tactic::Restart(8),
    Tactic::Settle(3.0),
    Tactic::Soften(10.0),
    Tactic::Soften(100.0),
];
/// Restarts in feedback take turns at these multiples of the first barrier level.
const RESTART_LEVELS: [f64; 2] = [0.1, 0.5];
/// Newton's method that fails from this many starts has met something that no start cures.
const MOST_NEWTON_RESTARTS: u64 = 2;
/// A restart moves each control, at all stages alike, by up to this much of a typical change.
const KICK: f64 = 0.4;
/// A disturbance is halved if it leaves the game's domain, or changes a cost by this many times the
/// cost at stake, up to so many times.
const WILDEST: f64 = 10.0;
const MOST_HALVINGS: usize = 10;
/// How often one attempt may jam against its constraints and be made feasible again.
const MOST_RESTORATIONS: usize = 2;

impl Search<'_, '_> {
    /// Runs the loop, and runs it again for as long as there is a new way to.
    pub(super) fn attempt(&mut self) -> Flow<Infallible> {
        let first = self.first_attempt()?;
        let (mut ending, mut has_started_again) = (first, false);
        for tactic in TACTICS {
            if ending.is_lost() && self.suits(tactic, ending) {
                has_started_again |= tactic.starts_again();
                ending = self.try_again(tactic, ending)?;
            }
        }
        if ending.is_lost() || has_started_again && matches!(ending, Ending::MaxIterations) {
            ending = match first {
                Ending::NoiseFloor(_) | Ending::Diverged | Ending::Edge(_) => first,
                _ => self.return_to_settled()?.unwrap_or(first),
            };
        }
        ending.stop()
    }

    /// Runs the loop, and doubts two of its endings.
    fn first_attempt(&mut self) -> Flow<Ending> {
        let may_be_saddle = !self.request.stays_near && !self.game.has_convex_violations;
        match self.pursue()? {
            // No step lessens the violation of a car at rest that must move sideways.
            first @ Ending::Infeasible if may_be_saddle => {
                let second = self.try_again(Tactic::Restart(1), first)?;
                if self.was_feasible || matches!(second, Ending::Deadline | Ending::Interrupted) {
                    return Ok(second);
                }
                self.return_to_best().map(|()| first)
            }
            // A warm start inherits its plan's level, though the costs may have shrunk since.
            first @ Ending::Overbearing if self.suits(Tactic::Cool, first) => {
                self.try_again(Tactic::Cool, first)
            }
            first => Ok(first),
        }
    }

    fn try_again(&mut self, tactic: Tactic, ending: Ending) -> Flow<Ending> {
        tracing::debug!(?ending, ?tactic, "trying again");
        if matches!((tactic, ending), (Tactic::Damp, Ending::Diverged)) {
            // There is nothing to damp out there.
            self.prepare(Tactic::Cool)?;
        }
        self.prepare(tactic)?;
        let ending = self.pursue()?;
        if matches!(tactic, Tactic::Linearise) && ending.is_lost() {
            self.start_again_supposing(false)?;
        }
        Ok(ending)
    }

    fn start_again_supposing(&mut self, is_unstable: bool) -> Flow<()> {
        self.return_to_guess()?;
        self.is_unstable = is_unstable;
        self.weigh_costs();
        self.choose_last_level();
        self.start_cold(1.0);
        Ok(())
    }

    /// Runs the loop to its end, mending what the constraints do to it on the way.
    fn pursue(&mut self) -> Flow<Ending> {
        let mut restorations = 0;
        loop {
            let ending = match self.iterate() {
                Err(Stop::Ended(ending)) => ending,
                Err(failure) => return Err(failure),
            };
            match ending {
                Ending::Infeasible if restorations == MOST_RESTORATIONS => {
                    return Ok(Ending::Cycling);
                }
                Ending::Infeasible => {
                    restorations += 1;
                    match self.restore() {
                        Err(Stop::Ended(Ending::Infeasible)) if self.was_feasible => {
                            return Ok(Ending::Cycling);
                        }
                        Err(Stop::Ended(Ending::Infeasible)) => return Ok(ending),
                        outcome => outcome?,
                    }
                }
                Ending::NoiseFloor(noise) if self.rise_above(noise) => {}
                Ending::Cycling if self.levels.has_settled && self.regulariser.damping == 1.0 => {
                    self.begin_afresh(Regulariser::BOLD.damped());
                }
                _ if ending.is_lost() && self.retreat()? => {}
                _ => return Ok(ending),
            }
        }
    }

    fn suits(&mut self, tactic: Tactic, ending: Ending) -> bool {
        let is_linear = self.converges_linearly();
        let is_near = !matches!(ending, Ending::Diverged);
        match tactic {
            Tactic::Cool => {
                self.is_constrained() && matches!(self.request.guess, Guess::Warm { .. })
            }
            // Under constraints the other tactics need the steps more, unless there is evidence.
            Tactic::Linearise => {
                !self.is_unstable
                    && !self.game.curved.is_empty()
                    && (!self.is_constrained() || self.amplifies(|k| k))
            }
            Tactic::Damp => !is_linear && matches!(ending, Ending::Cycling | Ending::Diverged),
            Tactic::Unshifted => !self.is_constrained() && self.work.pass.scope.deciders.len() > 1,
            Tactic::Settle(_) => is_linear && is_near && self.settled.is_none(),
            Tactic::Level(_) | Tactic::Soften(_) => {
                is_linear && is_near && self.game.has_inequalities()
            }
            Tactic::Restart(count) => {
                let has_steps = self.steps as f64 <= LATE * self.options.max_iterations as f64;
                has_steps
                    && !self.request.stays_near
                    && (is_linear && is_near || count <= MOST_NEWTON_RESTARTS)
            }
        }
    }

    fn prepare(&mut self, tactic: Tactic) -> Flow<()> {
        match tactic {
            Tactic::Cool => {
                self.return_to_guess()?;
                self.start_cold(1.0);
            }
            Tactic::Linearise => self.start_again_supposing(true)?,
            Tactic::Soften(factor) => {
                self.return_to_guess()?;
                self.start_cold(factor);
                self.regulariser = self.regulariser.damped();
            }
            Tactic::Damp => {
                self.is_wary = true;
                self.begin_afresh(Regulariser::BOLD.damped());
            }
            Tactic::Unshifted => {
                self.return_to_guess()?;
                self.is_wary = false;
                self.begin_afresh(Regulariser::backtracking());
            }
            Tactic::Settle(floor) => {
                if self.is_disturbed {
                    self.return_to_guess()?;
                    self.start_cold(1.0);
                }
                self.begin_settling(floor);
            }
            Tactic::Level(factor) => self.move_to_level(factor),
            Tactic::Restart(seed) => {
                self.disturb_guess(seed, KICK)?;
                if self.converges_linearly() && self.is_constrained() {
                    self.start_cold(RESTART_LEVELS[seed as usize % RESTART_LEVELS.len()]);
                    self.regulariser = self.regulariser.damped();
                } else {
                    self.start_cold(1.0);
                }
            }
        }
        Ok(())
    }

    /// Forgets all that was learnt about the steps, after a jump or a change of tactics.
    pub(super) fn begin_afresh(&mut self, regulariser: Regulariser) {
        self.end_crossover();
        self.work.barrier.unpinch();
        (self.regulariser, self.rounds) = (regulariser, 0);
        self.watchdog = Default::default();
        self.has_earlier_pivots = false;
        self.last_edge = None;
        self.forget_steps();
    }

    /// Goes to the guess plus seeded offsets, as large up to `size` as the game's domain allows.
    fn disturb_guess(&mut self, seed: u64, size: f64) -> Flow<()> {
        (self.is_at_best, self.is_disturbed) = (false, true);
        for halvings in 0..MOST_HALVINGS {
            let Workspace { current, guess, scale, .. } = self.work;
            let size = size / f64::from(1 << halvings);
            let outcome = current.roll_out(self.model, self.game, |k, _, controls| {
                let mut random = Xoshiro256PlusPlus::seed_from_u64(seed);
                for (index, (control, guessed)) in
                    controls.iter_mut().zip(guess.controls.row(k)).enumerate()
                {
                    let typical = scale.typical(index).min(scale.units[index]);
                    *control = guessed + size * typical * random.random_range(-1.0..1.0);
                }
            })?;
            let most = if self.is_constrained() {
                WILDEST * self.work.barrier.cost_scale
            } else {
                f64::INFINITY
            };
            if outcome.is_ok()
                && self.work.current.largest_change(&self.work.guess, self.game) <= most
                && self.differentiate()?.is_ok()
            {
                return Ok(());
            }
        }
        self.return_to_guess()
    }

    fn return_to_guess(&mut self) -> Flow<()> {
        (self.is_at_best, self.is_disturbed) = (false, false);
        self.work.current.copy_from(&self.work.guess);
        self.differentiate_again()
    }
}
