//! What a planner remembers: under each name, the plans from which the next solve may start.

use serde::{Deserialize, Serialize};
use stagewise::{Options, Plan, Status};

use super::Renaming;
use crate::{Call, Error, Model, Outcome, Result};

/// A client that makes up a name for each request must not fill the memory.
const MOST_NAMES: usize = 256;
/// An unfinished plan is passed over if it misses the state by this many times more than the game's
/// own start does. It is well above 1 so that noise about that start does not discard progress.
const WILD: f64 = 100.0;

/// How much a solve's plan is worth as a start.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Worth {
    /// It is an equilibrium, though perhaps less accurate than was asked.
    Equilibrium,
    /// It was given little time or few steps, and more may yet make it converge.
    Unfinished,
    /// It breaks the constraints as little as any can. That is a failure, but the next solve starts there.
    LeastViolation,
    /// It is no place to start from.
    Failed,
}

impl Worth {
    /// That of this outcome's plan.
    pub fn of(outcome: &Outcome) -> Self {
        let has_few_steps =
            outcome.terms.options.max_iterations < Options::default().max_iterations;
        match outcome.status {
            Status::Converged | Status::Approximate => Self::Equilibrium,
            Status::Deadline | Status::Interrupted => Self::Unfinished,
            Status::MaxIterations if has_few_steps => Self::Unfinished,
            Status::Infeasible => Self::LeastViolation,
            _ => Self::Failed,
        }
    }

    /// Whether its solve counts as failed.
    pub fn is_failure(self) -> bool {
        matches!(self, Self::LeastViolation | Self::Failed)
    }
}

/// The warm starts of a planner, by the names that calls give them.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Plans {
    tracks: Vec<Track>,
    /// The start of the last solve that did not fail; empty before it.
    measured: Vec<f64>,
}

/// The last equilibrium of one name, and any plan since then that ran out of time or steps, or was infeasible.
///
/// A loop with tight deadlines converges only if each solve continues the one before. Yet a solve
/// from a wild state must not displace a good plan, so both are kept, and the nearer is used.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
struct Track {
    name: String,
    unfinished: Slot,
    converged: Slot,
}

/// Room for a plan, which outlasts it.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
struct Slot {
    plan: Plan,
    /// The stages that have passed since it was made; `None` if there is no plan.
    age: Option<f64>,
}

impl Slot {
    fn fill(&mut self, plan: &Plan) {
        self.plan.clone_from(plan);
        self.age = Some(0.0);
    }

    fn clear(&mut self) {
        self.plan.tables().into_iter().for_each(Vec::clear);
        self.plan.whole.iter_mut().flat_map(|whole| whole.plan.tables()).for_each(Vec::clear);
        self.age = None;
    }

    /// The plan, and how old it is after `advance` more stages.
    fn after(&self, advance: f64) -> Option<(&Plan, f64)> {
        Some((&self.plan, (self.age? + advance).max(0.0)))
    }
}

impl Track {
    fn slots(&mut self) -> [&mut Slot; 2] {
        [&mut self.unfinished, &mut self.converged]
    }

    fn is_empty(&self) -> bool {
        self.unfinished.age.is_none() && self.converged.age.is_none()
    }
}

impl Plans {
    /// Whether there is no plan to start from.
    pub fn is_empty(&self) -> bool {
        self.tracks.iter().all(Track::is_empty)
    }

    /// Forgets the plans of one name, or of all.
    pub fn forget(&mut self, name: Option<&str>) {
        let named = self.tracks.iter_mut().filter(|it| name.is_none_or(|name| it.name == name));
        named.flat_map(Track::slots).for_each(Slot::clear);
    }

    /// The state that the latest plan expects by the time of `call`, if any has passed. An infeasible plan
    /// yields to an equilibrium, since its start may have been a wild measurement.
    pub fn foreseen(&self, call: &Call) -> Option<impl Iterator<Item = f64>> {
        let track = self.find(&call.plan).filter(|_| call.advance > 0.0)?;
        let [latest, converged] =
            [&track.unfinished, &track.converged].map(|slot| slot.after(call.advance));
        let (plan, age) = latest.filter(|it| !it.0.is_infeasible).or(converged).or(latest)?;
        Some(plan.state_at(age))
    }

    /// The start of the last solve that did not fail.
    pub fn measured(&self) -> Option<&[f64]> {
        (!self.measured.is_empty()).then_some(&self.measured)
    }

    /// A copy of all that a call of this name needs, for a planner in another process. A new name is
    /// refused if there is no room for it.
    pub fn lend(&self, name: &str) -> Result<Self> {
        self.admit(name)?;
        Ok(Self {
            tracks: Vec::from_iter(self.find(name).cloned()),
            measured: self.measured.clone(),
        })
    }

    /// Takes back what was lent, as that planner left it.
    pub fn take_back(&mut self, lent: Self) {
        self.measured = lent.measured;
        for track in lent.tracks {
            let own = self.entry(&track.name);
            *own = track;
        }
    }

    /// Makes these the plans of another game. What is new in it comes from `guess`.
    pub fn carry_over(&mut self, renaming: &Renaming, guess: &Plan) {
        for slot in self.tracks.iter_mut().flat_map(Track::slots).filter(|slot| slot.age.is_some())
        {
            match renaming.plan(&slot.plan, guess) {
                Some(plan) => slot.plan = plan,
                None => slot.clear(),
            }
        }
        self.measured = self.measured().map_or_else(Vec::new, |x| renaming.state(x, &guess.states));
    }

    pub(super) fn each(&mut self) -> impl Iterator<Item = &mut Plan> {
        self.tracks
            .iter_mut()
            .flat_map(Track::slots)
            .filter_map(|it| it.age.and(Some(&mut it.plan)))
    }

    pub(super) fn admit(&self, name: &str) -> Result<()> {
        let others = self.tracks.iter().filter(|track| track.name != name && !track.is_empty());
        if others.count() < MOST_NAMES {
            return Ok(());
        }
        Err(Error::Input(format!(
            "a planner keeps {MOST_NAMES} plans at most: `reset` one that is no longer needed"
        )))
    }

    pub(super) fn reserve(&mut self, name: &str, model: &Model) -> Result<()> {
        self.admit(name)?;
        self.entry(name);
        self.measured
            .reserve(model.description().state_count().saturating_sub(self.measured.len()));
        self.tracks
            .iter_mut()
            .flat_map(Track::slots)
            .for_each(|slot| model.reserve(&mut slot.plan));
        Ok(())
    }

    /// The plan that best foresaw `x0`, and its age. `home` is the game's own start.
    pub(super) fn nearest(&self, call: &Call, x0: &[f64], home: &[f64]) -> Option<(&Plan, f64)> {
        let track = self.find(&call.plan)?;
        let miss = |&(plan, age): &(&Plan, f64)| distance(plan.state_at(age), x0);
        let farthest = WILD * distance(home.iter().copied(), x0);
        let unfinished = track.unfinished.after(call.advance).filter(|it| miss(it) <= farthest);
        // The first of equals wins.
        let both = unfinished.into_iter().chain(track.converged.after(call.advance));
        both.min_by(|a, b| miss(a).total_cmp(&miss(b)))
    }

    /// Lets the call's time pass, and keeps the plan of its outcome if it is worth that.
    pub(super) fn record(&mut self, call: &Call, start: &[f64], outcome: &Outcome) {
        let (worth, plan) = (Worth::of(outcome), &outcome.plan);
        if !worth.is_failure() {
            start.clone_into(&mut self.measured);
            if !call.guess.is_empty() {
                self.forget(Some(&call.plan));
            }
        }
        let track = self.entry(&call.plan);
        // The next call's advance may count this one's again.
        let repeated =
            if worth.is_failure() && call.advance_spans_failures { call.advance } else { 0.0 };
        track.converged.age = track.converged.age.map(|age| age + (call.advance - repeated));
        track.unfinished.clear();
        let tables = [&plan.states, &plan.controls, &plan.gains, &plan.multipliers];
        match worth {
            Worth::Equilibrium => track.converged.fill(plan),
            Worth::Failed => {}
            _ if tables.into_iter().flatten().all(|value| value.is_finite()) => {
                track.unfinished.fill(plan);
                track.unfinished.age = Some(-repeated);
            }
            _ => {}
        }
    }

    fn find(&self, name: &str) -> Option<&Track> {
        self.tracks.iter().find(|track| track.name == name)
    }

    /// The track of this name. Once there are too many, it takes over one that is empty.
    fn entry(&mut self, name: &str) -> &mut Track {
        let (tracks, is_full) = (self.tracks.iter(), self.tracks.len() >= MOST_NAMES);
        let own = tracks.clone().position(|track| track.name == name);
        let track = match own.or_else(|| tracks.clone().position(|it| is_full && it.is_empty())) {
            Some(index) => &mut self.tracks[index],
            None => self.tracks.push_mut(Track::default()),
        };
        name.clone_into(&mut track.name);
        track
    }
}

fn distance(state: impl Iterator<Item = f64>, other: &[f64]) -> f64 {
    state.zip(other).map(|(a, b)| (a - b).powi(2)).sum::<f64>().sqrt()
}
