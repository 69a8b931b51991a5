//! The solver that users hold.

use std::fmt;

use crate::analysis::{Effort, Gradient, Loss, Parameter, Tangent, assess, gradient, tangents};
use crate::api::{Description, Error, Game, Iteration, Options, Plan, Request, Solution};
use crate::certificate::Ending;
use crate::model::{Problem, Shape, Tuning};
use crate::riccati::{Concept, Exact, Scope};
use crate::search::{Clock, Facts, Latitude, MOST_RESERVED, Workspace, search};
use crate::wording::{self, message};

/// The most bytes of one stage's matrices: the kernels address them with 32 bits.
const LARGEST_STAGE: u128 = 8 << 32;
/// An assessment is left out unless this many of exact Newton's passes fit before the deadline.
const ASSESSMENT: f64 = 4.0;

/// Solves games of one description, again and again.
///
/// It allocates when it is made and when it returns a [`Solution`], but not while it iterates. A
/// solve depends only on its own game and [`Request`], never on the solves before it.
pub struct Solver {
    shape: Shape,
    options: Options,
    tuning: Tuning,
    workspace: Workspace,
    /// How the last search ended.
    last: Facts,
}

impl Solver {
    /// Checks the description and the options, plans the passes and allocates the workspace.
    pub fn new(description: &Description, options: Options) -> Result<Self, Error> {
        let shape = prepare(description, &options)?;
        let scope = Scope::sought(&shape, &options);
        let workspace = Workspace::new(&shape, scope, &options);
        Ok(Self { shape, options, tuning: Tuning::default(), workspace, last: Facts::default() })
    }

    /// The most bytes that a solver for this game and one of its solutions take.
    pub fn memory_needed(description: &Description, options: &Options) -> u128 {
        Workspace::bytes(description, options)
    }

    /// The most bytes that a solve takes beyond [`Solver::memory_needed`], for a while, if it measures
    /// what its barrier costs.
    #[doc(hidden)]
    pub fn memory_to_estimate(description: &Description, options: &Options) -> u128 {
        let deciders = description.players.iter().filter(|player| !player.controls.is_empty());
        let is_fixed_point = Concept::of(options.equilibrium, deciders.count()).is_fixed_point;
        let is_loose =
            options.barrier.is_some() || options.tolerance > Options::default().tolerance;
        // Otherwise the barrier will be negligible, and is not measured.
        let may_stay_high =
            (is_loose || is_fixed_point) && description.constraints.iter().any(|c| !c.is_equality);
        if may_stay_high { Workspace::bytes_to_respond(description, options) } else { 0 }
    }

    /// The settings that it was made with.
    pub fn options(&self) -> &Options {
        &self.options
    }

    /// Seeks an equilibrium. A search that finds none is no error: see [`Solution::status`].
    ///
    /// `game` may differ from the one described to [`Solver::new`] in its functions, its initial
    /// state, the values of its inputs and nothing else.
    pub fn solve(&mut self, game: &mut dyn Game, request: Request<'_>) -> Result<Solution, Error> {
        let mut solution = Solution::empty();
        self.solve_into(game, request, &mut solution)?;
        Ok(solution)
    }

    /// A solution with room for any result of this solver, for [`Solver::solve_into`].
    pub fn reserve_solution(&self) -> Solution {
        let (shape, lines) = (&self.shape, self.options.max_iterations.min(MOST_RESERVED) + 1);
        let mut solution = Solution::empty();
        solution.plan.reserve(&shape.description);
        solution.constraint_values.reserve_exact((shape.horizon + 1) * shape.constraints);
        solution.message.reserve(message::longest(shape));
        solution.approximations.reserve(4);
        solution.players.reserve(shape.players);
        solution.history.reserve(lines);
        solution.spare_lines.0 = vec![Iteration::zeros(shape.players); lines];
        solution
    }

    /// Sets one of the search's constants, for the benchmark that measures what each is worth. The
    /// names may change with any release. Returns whether there is one of this name.
    #[doc(hidden)]
    pub fn tune(&mut self, name: &str, value: f64) -> bool {
        self.tuning.constant(name).map(|constant| *constant = value).is_some()
    }

    /// The attempt that ended the last search, for the benchmark that tallies them. The names may change
    /// with any release.
    #[doc(hidden)]
    pub fn last_attempt(&self) -> String {
        let Facts { attempt, remedy, .. } = self.last;
        match remedy {
            Some(remedy) => format!("{attempt}, then {remedy:?}"),
            None => attempt.to_owned(),
        }
    }

    /// As [`Solver::solve`], but reuses the memory of `solution`. With one from
    /// [`Solver::reserve_solution`], nothing is allocated. An error leaves `solution` as it was.
    pub fn solve_into(
        &mut self,
        game: &mut dyn Game,
        request: Request<'_>,
        solution: &mut Solution,
    ) -> Result<(), Error> {
        self.solve_within(Latitude::Free, game, request, solution)
    }

    /// Checks, searches, assesses, and words the verdict.
    pub(crate) fn solve_within(
        &mut self,
        latitude: Latitude,
        game: &mut dyn Game,
        request: Request<'_>,
        solution: &mut Solution,
    ) -> Result<(), Error> {
        let _span = tracing::info_span!("solve").entered();
        let (mut problem, workspace) = self.take_on(game)?;
        let (clock, options) = (Clock::start(&request), problem.options);
        let effort = Effort::asked(&request, options);
        let (cx, memory) = &mut workspace.lend(&mut problem);

        let is_assessed =
            |facts: Facts| latitude == Latitude::Free && matches!(facts.ending, Ending::Converged);
        let mut facts = search(cx, memory, request, latitude, solution)?;
        if is_assessed(facts) {
            let has_time = clock.has_time_for(cx.problem, ASSESSMENT * Exact::cost(cx.shape()));
            let effort = if has_time { effort } else { Effort::None };
            facts.ending = assess(cx, memory.exact(), facts, effort, solution)?;
        }
        wording::word(solution, cx, facts);
        if is_assessed(facts) {
            wording::qualify(solution, facts, options);
        }
        solution.timings.solve = clock.started.elapsed().saturating_sub(solution.timings.estimate);
        self.last = facts;
        Ok(())
    }

    /// The derivatives of the equilibrium `plan` by each of these parameters.
    ///
    /// `game` must have the inputs that the plan was found with, and has them again afterwards.
    pub fn tangents(
        &mut self,
        game: &mut dyn Game,
        plan: &Plan,
        by: &[Parameter],
    ) -> Result<Vec<Tangent>, Error> {
        let _span = tracing::info_span!("sensitivities").entered();
        let (mut problem, workspace) = self.take_on(game)?;
        let (cx, memory) = &mut workspace.lend(&mut problem);
        tangents(cx, memory.exact(), plan, by)
    }

    /// The derivatives of a loss, through the equilibrium `plan`, by all inputs and by the start.
    ///
    /// In open loop that takes one sweep, if the game has an [`input_gradient`](Game::input_gradient).
    /// Otherwise it takes as long as all the [`Solver::tangents`].
    pub fn gradient(
        &mut self,
        game: &mut dyn Game,
        plan: &Plan,
        loss: Loss<'_>,
    ) -> Result<Gradient, Error> {
        let _span = tracing::info_span!("gradient").entered();
        let (mut problem, workspace) = self.take_on(game)?;
        let (cx, memory) = &mut workspace.lend(&mut problem);
        gradient(cx, memory.exact(), plan, loss)
    }

    fn take_on<'a>(
        &'a mut self,
        game: &'a mut dyn Game,
    ) -> Result<(Problem<'a>, &'a mut Workspace), Error> {
        if !self.shape.description.has_the_shape_of(game.description()) {
            let message = "this solver was made for a game of another description";
            return Err(Error::Input(message.into()));
        }
        Ok((Problem::new(game, &self.shape, &self.options, &self.tuning), &mut self.workspace))
    }
}

impl fmt::Debug for Solver {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Solver").field("options", &self.options).finish_non_exhaustive()
    }
}

/// Checks all that can be checked before allocating.
pub(crate) fn prepare(description: &Description, options: &Options) -> Result<Shape, Error> {
    options.validate()?;
    description.validate()?;
    if options.as_published.is_some() && !description.constraints.is_empty() {
        let message = "the published algorithm cannot handle this game's constraints";
        return Err(Error::Input(message.into()));
    }
    let bytes = Workspace::bytes(description, options);
    let variables = (description.state_count() + description.control_count() + 1) as u128;
    let is_addressable = 32 * description.players.len() as u128 * variables.pow(2) < LARGEST_STAGE;
    let can_be_had =
        usize::try_from(bytes).is_ok_and(|n| Vec::<u8>::new().try_reserve_exact(n).is_ok());
    if !(is_addressable && can_be_had) {
        return Err(Error::OutOfMemory { bytes });
    }
    Ok(Shape::new(description))
}
