//! The equilibrium of one stage at one state, given what follows: Newton's method on an active set.

use std::ops::Range;

use nalgebra::{DMatrix, DVector};

use super::conditions::{Conditions, Unknowns};
use super::dense::least_eigenpair;
use super::expansion::{Expansion, LaterValues, Limit};
use crate::api::{Description, Error, FEASIBILITY, Game};
use crate::linalg::largest;
use crate::model::Stop;

/// The most Newton steps on one active set.
const MOST_STEPS: usize = 40;
/// The most halvings of one of them.
const MOST_HALVINGS: usize = 30;
/// A step this small, relative to the controls, is the last. Convergence is quadratic, so it leaves
/// only rounding error.
const LAST_STEP: f64 = 1e-9;
/// A step that cannot be shortened is rounding error if it is below this.
const ROUNDING: f64 = 1e-7;
/// A constraint this close to its bound at a start is first taken to bind.
const BINDING: f64 = 1e-6;
/// A player looks for a better response at these multiples of its controls' sizes, either way.
const DISTANCES: [f64; 7] = [0.01, 0.04, 0.12, 0.3, 0.6, 1.0, 2.0];
/// It must gain this fraction of its cost, and of what its cost changes by over that distance.
const GAIN: f64 = 1e-5;
/// The most rounds of better responses, and the most of one player's in a round.
const MOST_RESPONSES: usize = 6;

/// Why a stage game was not solved.
#[derive(Clone, Debug, PartialEq)]
pub(super) enum Trouble {
    /// The game is not finite at any start.
    Undefined,
    /// The conditions have no solution that Newton's method finds.
    Unsolved,
    /// They do not determine the controls, or this player's cost is flat.
    NotUnique(Option<usize>),
    /// The controls cannot meet this constraint beside the others that bind, or only in many ways.
    Unmet(usize),
    /// This player is at no minimum.
    NoMinimum(usize),
    /// This player's cost falls all the way to a next state outside the box.
    Escapes(usize, Vec<f64>),
}

/// The equilibrium of a stage game.
#[derive(Clone)]
pub(super) struct Outcome {
    pub(super) controls: Vec<f64>,
    /// Each player's cost from here on.
    pub(super) values: Vec<f64>,
    pub(super) next: Vec<f64>,
    /// The constraints that bind, with their multipliers in current value.
    pub(super) active: Vec<(Limit, f64)>,
    /// The same for the soft ones that are broken.
    pub(super) broken: Vec<(Limit, f64)>,
    /// The least curvature of each player's cost along what is left to it.
    pub(super) curvatures: Vec<Option<f64>>,
}

/// The outcome of work on one stage game.
type Attempt<T> = Result<T, Stop<Trouble>>;

impl From<Trouble> for Stop<Trouble> {
    fn from(trouble: Trouble) -> Self {
        Self::Because(trouble)
    }
}

pub(super) struct StageGame<'a> {
    game: &'a mut dyn Game,
    expansion: Expansion,
    owned: Vec<Range<usize>>,
    sizes: &'a [f64],
    /// The largest that each control has been at a stationary point of this stage.
    reaches: Vec<f64>,
    shares: DMatrix<f64>,
}

/// Where a stage game is played.
#[derive(Clone, Copy)]
pub(super) struct Setting<'a> {
    pub(super) later_values: LaterValues<'a>,
    pub(super) state: &'a [f64],
}

/// The discount factor by which a current-value multiplier counts.
pub(super) fn patience(game: &Description) -> f64 {
    (0..game.players.len()).map(|player| game.discount(player)).fold(0.0, f64::max)
}

impl<'a> StageGame<'a> {
    pub(super) fn new(game: &'a mut dyn Game, sizes: &'a [f64]) -> Self {
        let (expansion, owned) =
            (Expansion::new(game.description()), game.description().control_ranges().collect());
        let (reaches, shares) = (sizes.to_vec(), DMatrix::zeros(0, 0));
        Self { game, expansion, owned, sizes, reaches, shares }
    }

    pub(super) fn game(&mut self) -> &mut dyn Game {
        self.game
    }

    pub(super) fn enter(&mut self, stage: usize) {
        let game = self.game.description();
        self.expansion.enter(game, stage);
        self.reaches.copy_from_slice(self.sizes);
        let limits = &self.expansion.limits;
        let share = |player, limit: usize| game.constraints[limits[limit].constraint].share(player);
        let weighted = |player, limit| match share(player, limit) {
            0.0 => 0.0,
            share => share * (patience(game) / game.discount(player)).powf(stage as f64),
        };
        self.shares = DMatrix::from_fn(self.owned.len(), limits.len(), weighted);
    }

    /// Solves from the first of these starts that leads anywhere. If `is_thorough`, each player also
    /// looks for a better response far from its own.
    pub(super) fn solve<'s>(
        &mut self,
        at: Setting<'_>,
        starts: impl IntoIterator<Item = &'s [f64]>,
        is_thorough: bool,
    ) -> Result<Outcome, Stop<Trouble>> {
        let mut trouble = Trouble::Undefined;
        for start in starts {
            let found = match self.solve_from(at, start.to_vec(), is_thorough) {
                Ok(outcome) => return Ok(outcome),
                Err(stop) => stop.reason()?,
            };
            let is_vague = matches!(trouble, Trouble::Undefined | Trouble::Unsolved);
            if is_vague && found != Trouble::Undefined {
                trouble = found;
            }
        }
        Err(trouble.into())
    }

    fn solve_from(
        &mut self,
        at: Setting<'_>,
        mut controls: Vec<f64>,
        is_thorough: bool,
    ) -> Attempt<Outcome> {
        let mut trouble = Trouble::Unsolved;
        for _ in 0..MOST_RESPONSES {
            let found = match self.complement(at, &controls) {
                Ok(unknowns) => {
                    let certified = self.conditions().certify(&unknowns);
                    controls = unknowns.controls;
                    self.reaches.iter_mut().zip(&controls).for_each(|(r, u)| *r = r.max(u.abs()));
                    certified
                }
                Err(stop) => Err(stop.reason()?),
            };
            if found.is_ok() && !is_thorough || matches!(found, Err(Trouble::Undefined)) {
                return Ok(found?);
            }
            let mut has_moved = false;
            for player in 0..self.owned.len() {
                // It goes on downhill, or Newton's method might lead straight back. A player at a
                // minimum does not trust the values outside the box.
                for _ in 0..MOST_RESPONSES {
                    if !self.respond(at, player, &mut controls, found.is_err())? {
                        break;
                    }
                    has_moved = true;
                }
            }
            if !has_moved {
                return Ok(found?);
            }
            trouble = found.err().unwrap_or(trouble);
        }
        Err(trouble.into())
    }

    fn expand(&mut self, at: Setting<'_>, controls: &[f64]) -> Result<bool, Error> {
        self.expansion.at(self.game, at.later_values, at.state, controls)
    }

    fn conditions(&self) -> Conditions<'_> {
        let Self { expansion, owned, sizes, shares, .. } = self;
        Conditions { expansion, owned, sizes, shares }
    }

    fn is_equality(&self, limit: usize) -> bool {
        self.game.description().constraints[self.expansion.limits[limit].constraint].is_equality
    }

    /// By how much a constraint is broken where the game was last expanded, or less than zero.
    fn violation(&self, limit: usize) -> f64 {
        let value = self.expansion.constraints[limit].value;
        if self.is_equality(limit) { value.abs() } else { value }
    }

    /// Of these constraints, the one that is most violated.
    fn most_violated(&self, counts: impl Fn(usize) -> bool) -> Option<usize> {
        let limits = (0..self.expansion.limits.len()).filter(|&limit| counts(limit));
        limits
            .filter(|&limit| self.violation(limit) > 0.1 * FEASIBILITY)
            .max_by(|&a, &b| self.violation(a).total_cmp(&self.violation(b)))
    }

    /// The largest multiplier that a soft constraint may have.
    fn cap(&self, limit: usize) -> Option<f64> {
        Some(self.expansion.prices[limit]? / self.shares.column(limit).max())
    }

    /// A player's cost where the game was last expanded, with its payments for soft constraints.
    fn cost(&self, player: usize) -> f64 {
        let paid =
            (0..self.expansion.limits.len()).filter(|&limit| self.shares[(player, limit)] > 0.0);
        let payments =
            paid.filter_map(|i| Some(self.expansion.prices[i]? * self.violation(i).max(0.0)));
        self.expansion.objectives[player].value + payments.sum::<f64>()
    }

    /// Lets go of a soft constraint whose multiplier passes its cap, or that `is_unmet`; or else takes hold of
    /// a broken one that has come to its other side. Returns whether there was any.
    fn reprice(&self, unknowns: &mut Unknowns, is_unmet: bool) -> bool {
        let Unknowns { active, broken, .. } = unknowns;
        let value = |limit: usize| self.expansion.constraints[limit].value;
        let gives_way = |&(limit, y): &(usize, f64)| {
            self.cap(limit)
                .is_some_and(|cap| is_unmet || y > cap || self.is_equality(limit) && y < -cap)
        };
        if let Some(place) = active.iter().rposition(gives_way) {
            let (limit, y) = active.remove(place);
            let side = if !self.is_equality(limit) {
                1.0
            } else if is_unmet {
                value(limit)
            } else {
                y
            };
            broken.extend(self.cap(limit).map(|cap| (limit, cap.copysign(side))));
        } else if let Some(place) = broken.iter().position(|&(limit, y)| y * value(limit) < 0.0) {
            active.push(broken.remove(place));
        } else {
            return false;
        }
        true
    }

    /// Starts from the constraints that bind at these controls, and failing that from the equalities.
    fn complement(&mut self, at: Setting<'_>, controls: &[f64]) -> Attempt<Unknowns> {
        let start = |this: &Self, least: f64| {
            let binds =
                |&i: &usize| this.is_equality(i) || this.expansion.constraints[i].value > least;
            let active = (0..this.expansion.limits.len()).filter(binds).map(|limit| (limit, 0.0));
            Unknowns { controls: controls.to_vec(), active: active.collect(), broken: Vec::new() }
        };
        let bare = start(self, f64::INFINITY);
        if !self.expansion.limits.is_empty() && self.expand(at, controls)? {
            let binding = start(self, -BINDING);
            if binding.active != bare.active {
                match self.pivot(at, binding) {
                    Err(Stop::Because(_)) => {}
                    outcome => return outcome,
                }
            }
        }
        self.pivot(at, bare)
    }

    /// Changes the active set by one constraint at a time, until it is the right one.
    fn pivot(&mut self, at: Setting<'_>, mut unknowns: Unknowns) -> Attempt<Unknowns> {
        let limits = self.expansion.limits.len();
        // What went wrong first is the cause. The constraints that were tried after it are not.
        let mut cause = None;
        for _ in 0..=5 * limits {
            let trouble = self.newton(at, &mut unknowns).err().map(Stop::reason).transpose()?;
            let is_unmet = matches!(trouble, Some(Trouble::NotUnique(_) | Trouble::Unsolved));
            if (trouble.is_none() || is_unmet) && self.reprice(&mut unknowns, is_unmet) {
                continue;
            }
            cause = match (&trouble, unknowns.active.last()) {
                (None, _) => None,
                (Some(Trouble::NotUnique(_)), Some(&(limit, _))) => {
                    cause.or(Some(Trouble::Unmet(self.expansion.limits[limit].constraint)))
                }
                (Some(trouble), _) => cause.or(Some(trouble.clone())),
            };
            let leaving =
                unknowns.active.iter().position(|&(limit, y)| y < 0.0 && !self.is_equality(limit));
            // Where the conditions have no solution without it, a constraint that holds may be the one.
            let nearest = || {
                let idle = (0..limits).filter(|&limit| unknowns.is_idle(limit));
                let value = |limit: &usize| self.expansion.constraints[*limit].value;
                idle.max_by(|a, b| value(a).total_cmp(&value(b)))
            };
            let entering = match trouble {
                Some(Trouble::Undefined) => None,
                Some(_) => nearest(),
                None => self.most_violated(|limit| unknowns.is_idle(limit)),
            };
            match (leaving, entering) {
                (Some(place), _) if trouble.is_none() => drop(unknowns.active.remove(place)),
                (_, Some(limit)) => unknowns.active.push((limit, 0.0)),
                _ => return Ok(cause.map_or(Ok(unknowns), Err)?),
            }
        }
        Err(Trouble::Unsolved.into())
    }

    /// Solves the conditions of one active set, and leaves the game expanded at the unknowns. A step is
    /// kept if it shortens the Newton correction, which no choice of units changes.
    fn newton(&mut self, at: Setting<'_>, unknowns: &mut Unknowns) -> Attempt<()> {
        if !self.expand(at, &unknowns.controls)? {
            return Err(Trouble::Undefined.into());
        }
        let nu = unknowns.controls.len();
        for _ in 0..MOST_STEPS {
            let system = self.conditions().factor(unknowns).ok_or(Trouble::NotUnique(None))?;
            let step = system.solve(self.conditions().residual(unknowns));
            let sizes: Vec<_> =
                self.sizes.iter().zip(&unknowns.controls).map(|(s, u)| s.max(u.abs())).collect();
            let norm =
                |step: &DVector<f64>| largest(step.iter().zip(&sizes).map(|(d, size)| d / size));
            let length = norm(&step);
            let mut accepted = None;
            for halvings in 0..MOST_HALVINGS {
                let (fraction, mut trial) = (0.5_f64.powi(halvings as i32), unknowns.clone());
                trial.controls.iter_mut().zip(&step).for_each(|(u, d)| *u -= fraction * d);
                let multipliers = trial.active.iter_mut().map(|(_, y)| y);
                multipliers.zip(step.iter().skip(nu)).for_each(|(y, d)| *y -= fraction * d);
                if self.expand(at, &trial.controls)? {
                    let left = norm(&system.solve(self.conditions().residual(&trial)));
                    let is_last =
                        length < ROUNDING && left >= 0.5 * length || left < LAST_STEP.powf(1.5);
                    if is_last || left < (1.0 - 0.25 * fraction) * length {
                        accepted = Some((trial, is_last));
                        break;
                    }
                }
            }
            let Some((trial, is_last)) = accepted else { break };
            *unknowns = trial;
            if is_last || length < LAST_STEP {
                return Ok(());
            }
        }
        self.expand(at, &unknowns.controls)?;
        Err(Trouble::Unsolved.into())
    }

    /// Moves a player's controls to the best of some feasible points along each of them, and along its
    /// least curvature. Returns whether they moved.
    fn respond(
        &mut self,
        at: Setting<'_>,
        player: usize,
        controls: &mut Vec<f64>,
        may_leave: bool,
    ) -> Attempt<bool> {
        let own = self.owned[player].clone();
        if own.is_empty() || !self.expand(at, controls)? {
            return Ok(false);
        }
        let (objective, first) = (&self.expansion.objectives[player], at.state.len() + own.start);
        // Controls that are small at a maximum say nothing of how far away a minimum is.
        let region = at.later_values.filter(|_| may_leave).map(|(basis, _)| &basis.region);
        let sizes = DVector::from_fn(own.len(), |i, _| {
            let crossing = region.map_or(0.0, |region| self.expansion.crossing(region, first + i));
            self.reaches[own.start + i].max(controls[own.start + i].abs()).max(0.5 * crossing)
        });
        let block = objective.hessian.view((first, first), (own.len(), own.len()));
        let block = block.component_mul(&(&sizes * sizes.transpose()));
        let mut least = self.cost(player) - GAIN * (self.cost(player).abs() + block.amax());
        let mut directions = DMatrix::identity(own.len(), own.len() + usize::from(own.len() > 1));
        if own.len() > 1 {
            directions.set_column(own.len(), &least_eigenpair(block).1);
        }

        let (from, mut best) = (controls.clone(), None);
        for direction in directions.column_iter() {
            for distance in DISTANCES.into_iter().flat_map(|distance| [distance, -distance]) {
                let mut trial = from.clone();
                for (i, control) in trial[own.clone()].iter_mut().enumerate() {
                    *control += distance * direction[i] * sizes[i];
                }
                if !self.expand(at, &trial)?
                    || self.most_violated(|limit| self.cap(limit).is_none()).is_some()
                {
                    continue;
                }
                let (cost, next) = (self.cost(player), &self.expansion.next);
                let exit = at.later_values.and_then(|(basis, _)| basis.region.exit(next, 0.0));
                let leaves = exit.is_some();
                if cost < least && (may_leave || !leaves) {
                    (least, *controls) = (cost, trial);
                    let runs_off = leaves && distance.abs() == DISTANCES[DISTANCES.len() - 1];
                    best = Some(runs_off.then(|| next.clone()));
                }
            }
        }
        match best {
            Some(Some(next)) => Err(Trouble::Escapes(player, next).into()),
            best => Ok(best.is_some()),
        }
    }

    /// The Jacobian of the policy, with one row a control, by the implicit function theorem.
    pub(super) fn gains(&mut self, at: Setting<'_>, outcome: &Outcome) -> Result<Vec<f64>, Error> {
        self.expand(at, &outcome.controls)?;
        let place = |limit| self.expansion.limits.iter().position(|&known| known == limit);
        let [active, broken] = [&outcome.active, &outcome.broken]
            .map(|list| list.iter().filter_map(|&(limit, y)| Some((place(limit)?, y))).collect());
        let unknowns = Unknowns { controls: outcome.controls.clone(), active, broken };
        let (nx, nu) = (at.state.len(), unknowns.controls.len());
        let (mut gains, jacobian) =
            (vec![f64::NAN; nx * nu], self.conditions().jacobian(&unknowns));
        if let Some(system) = self.conditions().factor(&unknowns) {
            for state in 0..nx {
                let partials = system.solve(-jacobian.column(state));
                (0..nu).for_each(|control| gains[control * nx + state] = partials[control]);
            }
        }
        Ok(gains)
    }
}
