//! A game in a control loop: each solve starts from the last good plan.

mod misleading;
mod moved;
mod plans;
mod renaming;

use std::mem::swap;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::{Duration, Instant};

use stagewise::{Guess, Plan, Progress, Request, Settings, Solution, Status};

use crate::{Call, Error, Hooks, Inputs, Model, Outcome, Result, Review, Session, Terms};
pub use plans::{Plans, Worth};
pub use renaming::Renaming;

/// A trial ends with the first step after this long: enough for most games to converge, and too
/// little to hold up a swap.
const TRIAL: Duration = Duration::from_millis(20);

/// A game that is solved again and again. `host serve`, Python and C all replan through this.
pub struct Planner {
    /// All that it remembers of earlier solves. It can be saved, and given to another planner of the
    /// same game.
    pub plans: Plans,
    session: Session,
    /// The inputs that the game was made with.
    defaults: Inputs,
    /// The last result, if it `has_result`.
    outcome: Outcome,
    has_result: bool,
    /// Whether the outcomes have room for any result under the present settings.
    is_reserved: bool,
    /// Where a solve and its retry write, so that a game which fails midway spoils no result.
    drafts: [Outcome; 2],
    /// The game's guess, once it has passed a trial.
    guess: Option<Plan>,
    /// Room for a start, and for a plan that is moved on by a fraction of a stage.
    start: Vec<f64>,
    moved: Plan,
}

impl Planner {
    /// Makes the solver, or refuses at once if the memory is not there.
    pub fn new(model: Model, settings: &Settings) -> Result<Self> {
        let [outcome, drafts @ ..] = [(); 3].map(|()| Outcome::around(Solution::empty()));
        Ok(Self {
            plans: Plans::default(),
            defaults: model.inputs(),
            start: model.description().initial_state.clone(),
            session: Session::with_settings(model, settings)?,
            outcome,
            has_result: false,
            is_reserved: false,
            drafts,
            guess: None,
            moved: Plan::default(),
        })
    }

    /// Makes room for all that replanning under this `plan` name needs, until the settings or the game
    /// change. A warm replan then allocates only as [`Session::solve_into`] does, or to refuse.
    pub fn reserve(&mut self, plan: &str) -> Result<()> {
        let (session, model) = (&self.session, &self.session.model);
        if !std::mem::replace(&mut self.is_reserved, true) {
            let spare = (!self.has_result).then_some(&mut self.outcome);
            for outcome in self.drafts.iter_mut().chain(spare) {
                *outcome = session.outcome(session.reserve_solution());
            }
            model.reserve(&mut self.moved);
        }
        self.plans.reserve(plan, model)
    }

    /// The game and its solver.
    pub fn session(&self) -> &Session {
        &self.session
    }

    /// The same, to change inputs, or to review an earlier outcome.
    pub fn session_mut(&mut self) -> &mut Session {
        &mut self.session
    }

    /// Replaces all settings, or changes nothing. The plans stay, and the last result goes.
    pub fn set_settings(&mut self, settings: &Settings) -> Result<()> {
        self.session.set_terms(Terms::of(settings)?)?;
        (self.has_result, self.is_reserved) = (false, false);
        Ok(())
    }

    /// The last result.
    pub fn outcome(&self) -> Option<&Outcome> {
        self.has_result.then_some(&self.outcome)
    }

    /// A [`Session::review`] of the last result.
    pub fn review(&mut self) -> Result<Review<'_>> {
        self.outcome().ok_or_else(|| Error::Input("there is no result yet: solve first".into()))?;
        self.session.review(&self.outcome)
    }

    /// Solves from the call's guess, or else from the plan that best foresaw its state. An error
    /// changes nothing.
    pub fn replan(&mut self, call: &Call, hooks: Hooks<'_>) -> Result<&Outcome> {
        let began = Instant::now();
        self.plans.admit(&call.plan)?;
        let before = self.session.begin(call)?;
        match self.write_draft(call, began, hooks) {
            Ok(is_warm) => self.drafts[0].is_warm = is_warm,
            Err(error) => {
                // The first error is the one to report.
                let _ = self.session.restore(before);
                return Err(error);
            }
        }
        swap(&mut self.outcome, &mut self.drafts[0]);
        self.has_result = true;
        self.plans.record(call, &self.start, &self.outcome);
        Ok(&self.outcome)
    }

    /// Leaves the result in the first draft, and returns whether it came from an earlier plan. A
    /// stale plan must not cost an answer that a fresh solver would have found.
    fn write_draft(&mut self, call: &Call, began: Instant, mut hooks: Hooks<'_>) -> Result<bool> {
        let Self { session, plans, drafts: [draft, retry], start, moved, .. } = self;
        let home = &session.model.description().initial_state;
        start.clear();
        match (&call.x0, plans.foreseen(call)) {
            (None, Some(foreseen)) => start.extend(foreseen),
            (x0, _) => start.extend(x0.as_ref().unwrap_or(home)),
        }
        let is_seeded = !call.guess.is_empty();
        let nearest = plans.nearest(call, start, home).filter(|_| !is_seeded);
        // A plan or a guess stands for a choice among equilibria, which a restart could undo.
        let is_free = nearest.is_none() && !is_seeded;
        let may_restart = call.restart.or(session.terms.restart).unwrap_or(is_free);
        let cold = if is_seeded { &call.guess } else { &call.cold_guess };
        let mut solve = |session: &mut Session, guess, is_unmoved, into: &mut Outcome| {
            let mut unwatched = Hooks::default();
            let request = match is_unmoved {
                true => call.request(began, &mut unwatched).deadline(began),
                false => call.request(began, &mut hooks),
            };
            let request = cold.guide(request).guess(guess).initial_state(start);
            // Whatever follows a warm start is judged as one, without the checks that allocate.
            let request = if nearest.is_some() { request.real_time() } else { request };
            session.attempt(call, request.may_restart(may_restart), into)
        };
        let Some((plan, age)) = nearest else {
            return solve(session, cold.guess(), false, draft).map(|()| cold.plan.is_some());
        };
        let warm: Guess<'_> = moved::guess(plan, age, moved);
        if misleading::has_jumped(plan, age as usize, start) {
            solve(session, warm, true, draft)?;
            solve(session, cold.guess(), true, retry)?;
            if misleading::is_far_worse(session.model.description(), draft, retry) {
                return solve(session, cold.guess(), false, draft).map(|()| false);
            }
        }
        solve(session, warm, false, draft)?;
        // Before it says `infeasible`, a warm solve has tried the game's own guess.
        let is_settled = draft.status == Status::Infeasible && cold.is_empty();
        if is_settled || !Worth::of(draft).is_failure() {
            return Ok(true);
        }
        solve(session, cold.guess(), false, retry)?;
        let is_better =
            retry.status == Status::Converged || retry.is_feasible() && !draft.is_feasible();
        if is_better {
            swap(draft, retry);
        }
        charge(&mut draft.solution, retry);
        Ok(!is_better)
    }

    /// Solves briefly, so that a game that fails at once never replaces one that works: from the
    /// first of these `starts` at which it is finite. Returns its guess from there.
    pub fn try_out(&mut self, starts: &[Vec<f64>]) -> Result<&Plan> {
        // A trial is a few steps of one solve, whatever is asked afterwards.
        let question = std::mem::take(&mut self.session.terms.question);
        let guess = trial(&mut self.session, starts);
        self.session.terms.question = question;
        Ok(self.guess.insert(guess?))
    }

    /// Tries the game from its own start, unless it has passed a trial or given a finite result.
    pub fn prepare(&mut self) -> Result<()> {
        let start = self.session.model.description().initial_state.clone();
        if self.proof().is_some() { Ok(()) } else { self.try_out(&[start]).map(drop) }
    }

    fn proof(&self) -> Option<&Plan> {
        let result = self.outcome().filter(|outcome| outcome.status != Status::NonFinite);
        result.map(|outcome| &outcome.plan).or(self.guess.as_ref())
    }

    /// Goes on where `old` is, after a trial unless it was prepared. An input keeps its value, unless
    /// this game gives it another shape or default, and the plans are carried over by names.
    pub fn take_over(&mut self, old: &Self) -> Result<()> {
        let (model, own) = (&mut self.session.model, &old.session.model);
        let renaming = Renaming::new(own.description(), model.description());
        let home = model.description().initial_state.clone();
        model.replace_inputs(model.inputs().inheriting(&own.inputs(), &old.defaults).numbers())?;
        if self.proof().is_none() {
            self.try_out(&renaming.starts(old.plans.measured(), home))?;
        }
        let mut plans = old.plans.clone();
        plans.carry_over(&renaming, self.proof().unwrap_or(&Plan::default()));
        if let Some(view) = self.session.model.view() {
            // Now, so that the next replan need not allocate.
            for plan in plans.each() {
                *plan = view.widen_plan(self.session.model.game(), plan)?;
                view.narrow_plan(plan);
            }
        }
        if !plans.is_empty() {
            self.plans = plans;
        }
        self.has_result = false;
        Ok(())
    }

    /// See [`Session::close`].
    pub fn close(self) -> Result<()> {
        self.session.close()
    }
}

fn trial(session: &mut Session, starts: &[Vec<f64>]) -> Result<Plan> {
    let mut failure = String::new();
    for x0 in starts {
        let (started, is_enough, mut guess) =
            (Instant::now(), AtomicBool::new(false), Plan::default());
        let mut observer = |at: Progress<'_>| {
            if at.iteration.iteration == 0 {
                (guess.states, guess.controls) = (at.states.into(), at.controls.into());
            }
            is_enough.store(at.iteration.iteration > 0 && started.elapsed() > TRIAL, Relaxed);
        };
        let request = Request::default().initial_state(x0).interrupt(&is_enough);
        match session.solve(request.observer(&mut observer))? {
            solution if solution.status == Status::NonFinite => failure = solution.finding().into(),
            _ => return Ok(guess),
        }
    }
    Err(Error::Plugin(format!("the new game is unusable, since its trial run failed: {failure}")))
}

/// Adds the counts and times of an attempt that was `discarded` to those of the one that is `kept`.
fn charge(kept: &mut Solution, discarded: &Solution) {
    kept.iterations += discarded.iterations;
    kept.passes += discarded.passes;
    kept.restarts += discarded.restarts;
    let (sum, spent) = (&mut kept.timings, &discarded.timings);
    sum.solve += spent.solve;
    sum.derivatives += spent.derivatives;
    sum.backward += spent.backward;
    sum.forward += spent.forward;
    sum.verdict += spent.verdict;
    sum.estimate += spent.estimate;
}
