//! A session in a control loop: it keeps its own warm start, and replans without allocating.

use std::path::Path;
use std::sync::atomic::AtomicBool;
use std::time::{Duration, Instant};

use stagewise::{Game, Guess, Options, Plan, Request, Solution, Status};

use crate::warm::{self, Moved, Renaming, Verdict, WarmStarts};
use crate::{Error, Inputs, Model, Result, Sensitivity, Session, inputs};

/// How long a game is solved on trial before it replaces another.
const TRIAL: Duration = Duration::from_millis(20);

/// What may cut a replan short.
#[derive(Clone, Copy, Debug, Default)]
pub struct Limits<'a> {
    /// See [`Request::deadline`].
    pub deadline: Option<Instant>,
    /// See [`Request::interrupt`].
    pub interrupt: Option<&'a AtomicBool>,
}

impl<'a> Limits<'a> {
    fn request<'r>(self) -> Request<'r>
    where
        'a: 'r,
    {
        let mut request = Request::default();
        if let Some(deadline) = self.deadline {
            request = request.deadline(deadline);
        }
        if let Some(flag) = self.interrupt {
            request = request.interrupt(flag);
        }
        request
    }
}

/// A game that is solved again and again, each time from the last good plan.
///
/// Once it is made, setting inputs, replanning and evaluating the policy allocate only to refuse,
/// or as [`Session::solve_into`] does.
pub struct Planner {
    session: Session,
    /// The inputs that the game was made with.
    defaults: Inputs,
    solution: Solution,
    /// Where a solve and its retry write, so that a game which fails midway spoils no result.
    drafts: [Solution; 2],
    /// How `solution` came about, if it is a result.
    last: Option<Replan>,
    /// The inputs of that result.
    solved_inputs: Vec<f64>,
    /// Whether the last solve, or a trial since, left a finite plan in `solution`.
    is_proven: bool,
    /// Plans with their helper variables, and room to move one on.
    warm: WarmStarts,
    moved: Plan,
    age: Age,
    /// Room for a state with its helper variables.
    start: Vec<f64>,
    /// The controls of a cold start, or none for the game's own.
    guess: Vec<f64>,
}

#[derive(Clone, Copy)]
struct Replan {
    was_warm: bool,
}

/// How many stages before the last solve the warm starts were made.
#[derive(Clone, Copy, Default)]
struct Age {
    /// The last equilibrium.
    converged: f64,
    /// The latest plan that was kept.
    latest: f64,
}

impl Age {
    fn after(self, advance: f64, verdict: Verdict) -> Self {
        let converged = self.converged + advance;
        match verdict {
            Verdict::Converged | Verdict::Approximate => Self::default(),
            Verdict::Unfinished => Self { converged, latest: 0.0 },
            Verdict::Failed => Self { converged, latest: converged },
        }
    }
}

impl Planner {
    /// Allocates the solver and all the plans that it will need.
    pub fn new(model: Model, options: Options) -> Result<Self> {
        let mut session = Session::new(model, options)?;
        let [solution, drafts @ ..] = [(); 3].map(|()| session.reserve_solution());
        let (defaults, game) = (session.model().inputs(), session.model().whole_description());
        let mut planner = Self {
            solution,
            drafts,
            last: None,
            solved_inputs: defaults.numbers().to_vec(),
            defaults,
            is_proven: false,
            warm: WarmStarts::default(),
            moved: Plan::default(),
            age: Age::default(),
            start: game.initial_state.clone(),
            guess: Vec::with_capacity(game.horizon * game.control_count()),
            session,
        };
        planner.make_room();
        Ok(planner)
    }

    fn make_room(&mut self) {
        let game = self.session.model().whole_description();
        self.warm.reserve(game);
        self.moved.reserve(game);
    }

    /// The game.
    pub fn model(&self) -> &Model {
        self.session.model()
    }

    /// Replaces the solver. The warm start stays, and the result goes.
    pub fn set_options(&mut self, options: Options) -> Result<()> {
        self.session.set_options(options)?;
        let [solution, drafts @ ..] = [(); 3].map(|()| self.session.reserve_solution());
        (self.solution, self.drafts) = (solution, drafts);
        (self.last, self.is_proven) = (None, false);
        Ok(())
    }

    /// See [`Model::set_input`].
    pub fn set_input(&mut self, key: &str, numbers: &[f64]) -> Result<()> {
        self.session.model_mut().set_input(key, numbers)
    }

    /// The numbers and the shape of an input, or of a part of one.
    pub fn input(&self, key: &str) -> Result<(&[f64], &[usize])> {
        let (range, shape) = inputs::locate(&self.model().description().inputs, key)?;
        Ok((&self.model().instance().inputs()[range], shape))
    }

    /// Forgets the warm start. Until there is another, solves start from these controls, or from the
    /// game's own guess.
    pub fn reset(&mut self, guess: Option<&[f64]>) -> Result<()> {
        let game = self.model().description();
        guess.map_or(Ok(()), |it| check("the guess", it, game.horizon * game.control_count()))?;
        guess.unwrap_or_default().clone_into(&mut self.guess);
        self.warm.clear();
        Ok(())
    }

    /// Solves from `state`, `advance` stages after the last solve. An error changes nothing.
    pub fn replan(&mut self, state: &[f64], advance: f64, limits: Limits<'_>) -> Result<&Solution> {
        check("the state", state, self.model().description().state_count())?;
        if !(advance.is_finite() && advance >= 0.0) {
            return Err(Error::Input(format!("the advance must be 0 or more, not {advance}")));
        }
        let was_warm = self.write_draft(state, self.age.latest + advance, limits)?;
        self.adopt_draft(Some(Replan { was_warm }));
        let Self { session, solution, warm, .. } = self;
        let verdict = Verdict::of(solution.status, session.options());
        // Only a plan that is not finite cannot be found again.
        match session.recent_plan(solution) {
            Some(plan) => warm.record_copy(verdict, plan),
            None => warm.record_copy(Verdict::Failed, &Plan::default()),
        }
        self.age = self.age.after(advance, verdict);
        session.model().instance().inputs().clone_into(&mut self.solved_inputs);
        Ok(solution)
    }

    /// Solves from the nearest plan, which is `age` stages old, and from the guess if there is none,
    /// or it misleads or fails. Returns whether the first draft came from the plan.
    fn write_draft(&mut self, state: &[f64], age: f64, limits: Limits<'_>) -> Result<bool> {
        let Self { session, drafts: [draft, retry], warm, moved, start, guess, .. } = self;
        let guess = if guess.is_empty() { Guess::Game } else { Guess::Controls(guess) };
        // Helper states come last, and always start as the game has them.
        start[..state.len()].copy_from_slice(state);
        let home = &session.model().whole_description().initial_state;
        let Some(plan) = warm.nearest_plan(start, age, home) else {
            let first = limits.request().initial_state(state).guess(guess);
            return session.solve_into(first, draft).map(|()| false);
        };
        let has_jumped = warm::has_jumped(plan, age as usize, start);
        let moved = Moved::within(plan, age, moved);
        let solve_warm = |session: &mut Session, limits: Limits<'_>, solution: &mut Solution| {
            let request = limits.request().initial_state(start).guess(moved.guess());
            session.solve_widened(request, solution)
        };
        let solve_cold = |session: &mut Session, limits: Limits<'_>, solution: &mut Solution| {
            let request = limits.request().initial_state(state).guess(guess);
            session.solve_into(request.real_time(), solution)
        };
        if has_jumped {
            let at_once = Limits { deadline: Some(Instant::now()), interrupt: None };
            solve_warm(session, at_once, draft)?;
            solve_cold(session, at_once, retry)?;
            if warm::is_far_worse(session.model().description(), draft, retry) {
                return solve_cold(session, limits, draft).map(|()| false);
            }
        }
        solve_warm(session, limits, draft)?;
        if Verdict::of(draft.status, session.options()) != Verdict::Failed {
            return Ok(true);
        }
        solve_cold(session, limits, retry)?;
        Ok(!warm::keep_the_better(draft, retry))
    }

    fn adopt_draft(&mut self, last: Option<Replan>) {
        std::mem::swap(&mut self.solution, &mut self.drafts[0]);
        (self.last, self.is_proven) = (last, self.solution.status != Status::NonFinite);
    }

    /// The last result.
    pub fn solution(&self) -> Result<&Solution> {
        let none = || Error::Input("there is no result yet: solve first".into());
        self.last.map(|_| &self.solution).ok_or_else(none)
    }

    /// The last result, unless an input has changed since.
    pub fn current_solution(&self) -> Result<&Solution> {
        let solution = self.solution()?;
        if self.solved_inputs != self.model().instance().inputs() {
            return Err(Error::Input(
                "an input has changed since the last result: solve again".into(),
            ));
        }
        Ok(solution)
    }

    /// Whether the last result started from an earlier plan.
    pub fn was_warm(&self) -> bool {
        self.last.is_some_and(|last| last.was_warm)
    }

    /// Writes the controls that the last result gives for `state` at `stage`, which need not be whole.
    pub fn policy(&self, stage: f64, state: &[f64], controls: &mut [f64]) -> Result<()> {
        let (plan, game) = (&self.solution()?.plan, self.model().description());
        check("the state", state, game.state_count())?;
        check_count("the controls", controls, game.control_count())?;
        if !(0.0..plan.horizon as f64).contains(&stage) {
            let horizon = plan.horizon;
            return Err(Error::Input(format!(
                "the stage must be 0 or more and below the horizon, {horizon}, not {stage}"
            )));
        }
        warm::policy(plan, stage, state, controls);
        Ok(())
    }

    /// The last result's derivatives by an input, a part of one, or `x0`.
    pub fn sensitivity(&mut self, name: &str) -> Result<Sensitivity> {
        self.current_solution()?;
        Ok(self.session.sensitivities(&self.solution, &[name])?.remove(0))
    }

    /// See [`Session::save`].
    pub fn save(&mut self, path: impl AsRef<Path>) -> Result<()> {
        self.current_solution()?;
        self.session.save(&self.solution, path)
    }

    /// Solves briefly, unless it has solved already, so that a game that fails at once never replaces
    /// one that works.
    pub fn try_out(&mut self) -> Result<()> {
        if !self.is_proven {
            let request = Request::default().deadline(Instant::now() + TRIAL);
            self.session.solve_into(request, &mut self.drafts[0])?;
            self.adopt_draft(None);
        }
        let refusal =
            || Error::Plugin(format!("the new game is unusable: {}", self.solution.finding()));
        self.is_proven.then_some(()).ok_or_else(refusal)
    }

    /// Goes on where `old` is, with its [inputs](Inputs::inheriting) and its warm start. If no plan
    /// can be carried over, this one's own stays.
    pub fn take_over(&mut self, old: &Self) -> Result<()> {
        self.try_out()?;
        let inputs = self.model().inputs().inheriting(&old.model().inputs(), &old.defaults);
        self.session.model_mut().replace_inputs(inputs.numbers())?;
        let [from, to] = [old, self].map(|planner| planner.model().whole_description());
        let mut warm = old.warm.clone();
        let filler = self.session.recent_plan(&self.solution);
        warm.carry_over(&Renaming::new(from, to), filler.unwrap_or(&Plan::default()));
        if !warm.is_empty() {
            (self.warm, self.age) = (warm, old.age);
            self.make_room();
        }
        self.last = None;
        Ok(())
    }
}

fn check(what: &str, numbers: &[f64], count: usize) -> Result<()> {
    check_count(what, numbers, count)?;
    match numbers.iter().position(|number| !number.is_finite()) {
        Some(at) => Err(Error::Input(format!("{what} has {} at index {at}", numbers[at]))),
        None => Ok(()),
    }
}

fn check_count(what: &str, numbers: &[f64], count: usize) -> Result<()> {
    let refusal =
        || Error::Input(format!("{what} must have {count} numbers, not {}", numbers.len()));
    (numbers.len() == count).then_some(()).ok_or_else(refusal)
}
