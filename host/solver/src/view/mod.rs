//! A game as its user sees it: without the helper states, controls and constraints that a front end
//! adds for soft constraints, for constants and for memories of the stage before.

mod constants;
mod packed;
mod packing;
mod request;

use std::borrow::Cow;

pub use self::constants::{Choice, ChosenStart};
pub use self::packed::Packed;
pub use self::packing::Packing;
pub use self::request::{Room, Widened};

use self::constants::Constants;
use crate::analysis::{Tangent, request_at};
use crate::api::{
    Description, Diagnosis, Error, Game, GameError, Options, Plan, Solution, Status, Whole,
};
use crate::search::{Latitude, check};
use crate::solver::Solver;

/// Which of a game's variables and constraints are helpers. They come after the user's own.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Helpers {
    /// How many of the last states. They start as the description has them.
    pub states: usize,
    /// For each player, how many of its last controls.
    pub controls: Vec<usize>,
    /// How many of the last constraints.
    pub constraints: usize,
    /// The helper controls by which soft constraints may be broken.
    pub slacks: Vec<Slack>,
    /// The helpers of each constant.
    pub constants: Vec<Choice>,
    /// The starts that depend on those.
    pub starts: Vec<ChosenStart>,
}

/// A helper control, at least zero, by which a soft constraint may be broken.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Slack {
    /// The constraint that it loosens.
    pub constraint: usize,
    /// Its position among all controls.
    pub control: usize,
    /// The state that carries it into the next stage, if the constraint reads it there.
    pub state: Option<usize>,
    /// The constraint's derivative by it: -1 or 1.
    pub sign: f64,
}

/// Converts starts, guesses and plans between a whole game and its user's part of it.
#[derive(Clone, Debug)]
pub struct View {
    own: Description,
    states: Columns,
    controls: Columns,
    gains: Columns,
    constraints: Columns,
    slacks: Vec<Slack>,
    constants: Constants,
    /// If the user's constraints share columns, `constraints` has those columns.
    packing: Option<Packing>,
    /// The helper states that carry no slack, constant or start.
    previous: Vec<usize>,
}

/// The user's columns of a table.
#[derive(Clone, Debug)]
pub struct Columns {
    kept: Vec<usize>,
    /// A whole row, with what the helpers' columns hold until more is known.
    blank: Vec<f64>,
}

impl Columns {
    /// The first `kept` of as many as `blank` has.
    fn leading(kept: usize, blank: Vec<f64>) -> Self {
        Self { kept: (0..kept).collect(), blank }
    }

    /// Where they lie in a whole row.
    pub fn positions(&self) -> &[usize] {
        &self.kept
    }

    /// The user's part of whole rows.
    pub fn narrow(&self, rows: &[f64]) -> Vec<f64> {
        self.pick(rows).collect()
    }

    fn pick(&self, rows: &[f64]) -> impl Iterator<Item = f64> {
        let rows = rows.chunks_exact(self.blank.len().max(1));
        rows.flat_map(|row| self.kept.iter().map(|&column| row[column]))
    }

    /// Leaves the user's part of whole rows where they are. No number moves to the right.
    fn narrow_in_place(&self, rows: &mut Vec<f64>) {
        let (width, mut end) = (self.blank.len().max(1), 0);
        for row in 0..rows.len() / width {
            for column in &self.kept {
                rows[end] = rows[row * width + column];
                end += 1;
            }
        }
        rows.truncate(end);
    }

    /// The entries of a matrix with these rows and those columns.
    fn by(&self, columns: &Self) -> Self {
        let width = columns.blank.len();
        let row = |&row: &usize| columns.kept.iter().map(move |column| row * width + column);
        Self {
            kept: self.kept.iter().flat_map(row).collect(),
            blank: vec![0.0; self.blank.len() * width],
        }
    }

    /// `count` whole rows from the user's, which are called `what` if there are not as many.
    pub fn widen(&self, what: &str, rows: &[f64], count: usize) -> Result<Vec<f64>, Error> {
        let mut whole = Vec::new();
        self.widen_into(what, rows, count, &mut whole).map(|()| whole)
    }

    fn widen_into(
        &self,
        what: &str,
        rows: &[f64],
        count: usize,
        whole: &mut Vec<f64>,
    ) -> Result<(), Error> {
        let (given, needed) = (rows.len(), count.saturating_mul(self.kept.len()));
        if given != needed {
            return Err(Error::Input(format!("{what} must have {needed} numbers, not {given}")));
        }
        whole.clear();
        whole.extend(self.blank.iter().cycle().take(count.saturating_mul(self.blank.len())));
        self.overlay(rows, whole);
        Ok(())
    }

    /// As [`Columns::widen`], but with zeros for the helpers. No rows stay none.
    fn pad(&self, what: &str, rows: &[f64], count: usize) -> Result<Vec<f64>, Error> {
        let zeros = Self { kept: self.kept.clone(), blank: vec![0.0; self.blank.len()] };
        zeros.widen(what, rows, if rows.is_empty() { 0 } else { count })
    }

    fn overlay(&self, rows: &[f64], whole: &mut [f64]) {
        for (row, whole) in
            rows.chunks(self.kept.len().max(1)).zip(whole.chunks_mut(self.blank.len().max(1)))
        {
            self.kept.iter().zip(row).for_each(|(&column, &value)| whole[column] = value);
        }
    }
}

impl View {
    /// The view of `game` without `helpers`, unless they are no part of it.
    pub fn new(game: &Description, helpers: Helpers) -> Result<Self, Error> {
        let refuse = |why: &str| Error::Description(why.into());
        let too_many = || refuse("it has more helpers than states, controls or constraints");
        let mut own = Description { horizon: game.horizon, ..Description::default() };
        let states = game.state_count().checked_sub(helpers.states).ok_or_else(too_many)?;
        let constraints =
            game.constraints.len().checked_sub(helpers.constraints).ok_or_else(too_many)?;
        own.states = game.states[..states].to_vec();
        own.initial_state = game.initial_state[..states].to_vec();
        own.constraints = game.constraints[..constraints].to_vec();
        (own.players, own.inputs, own.discounts) =
            (game.players.clone(), game.inputs.clone(), game.discounts.clone());
        let mut kept = Vec::new();
        for ((player, all), &hidden) in own
            .players
            .iter_mut()
            .zip(game.control_ranges())
            .zip(helpers.controls.iter().chain(std::iter::repeat(&0)))
        {
            player.controls.truncate(all.len().checked_sub(hidden).ok_or_else(too_many)?);
            kept.extend(all.take(player.controls.len()));
        }
        let is_sound = |slack: &Slack| {
            slack.constraint < constraints
                && slack.control < game.control_count()
                && kept.binary_search(&slack.control).is_err()
                && slack.state.is_none_or(|state| (states..game.state_count()).contains(&state))
                && slack.sign.abs() == 1.0
        };
        if !helpers.slacks.iter().all(is_sound) {
            return Err(refuse(
                "a slack must be a helper with a sign of 1 or -1, in a constraint that is none",
            ));
        }
        let constants = Constants::new(game, helpers.constants, helpers.starts);
        if !constants.are_sound(game, states, &kept) {
            return Err(refuse(
                "a constant takes a helper control, a helper state and a horizon above 0; and a \
                 chosen start a state that is no helper, a carrier that is one, and a constant",
            ));
        }
        constants.describe(game, &mut own);
        let carries_none = |&x: &usize| {
            helpers.slacks.iter().all(|slack| slack.state != Some(x)) && !constants.has_state(x)
        };
        let previous = (states..game.state_count()).filter(carries_none).collect();
        let states = Columns::leading(states, game.initial_state.clone());
        let controls = Columns { kept, blank: vec![0.0; game.control_count()] };
        Ok(Self {
            own,
            gains: controls.by(&states),
            states,
            controls,
            constraints: Columns::leading(constraints, vec![0.0; game.constraints.len()]),
            slacks: helpers.slacks,
            constants,
            packing: None,
            previous,
        })
    }

    /// The same for a `packed` game. Its `helpers` are those of the game inside it, and have no slacks.
    pub fn of_packed(packed: &Packed<impl Game>, helpers: Helpers) -> Result<Self, Error> {
        let Self { own, .. } = Self::new(packed.inner().description(), helpers.clone())?;
        let packing = Some(packed.packing().clone());
        Ok(Self { own, packing, ..Self::new(packed.description(), helpers)? })
    }

    /// Has a diagnosis of the whole game name the user's constraint.
    pub fn narrow_diagnosis(&self, diagnosis: &mut Option<Diagnosis>) {
        self.packing.iter().for_each(|packing| packing.unpack_diagnosis(diagnosis));
    }

    /// Gives each of the user's constraints its own column again, in rows without the helpers'.
    fn unpack(&self, rows: &mut Vec<f64>) {
        if let Some(packing) = &self.packing {
            packing.unpack(rows, self.constraints.kept.len(), self.own.constraints.len());
        }
    }

    /// How many numbers a table of the user's constraints needs room for, beyond one of the whole game's.
    pub fn unpacked_size(&self) -> usize {
        self.packing.as_ref().map_or(0, |_| (self.own.horizon + 1) * self.own.constraints.len())
    }

    /// Gives a table of constraints room to be unpacked.
    pub fn reserve_unpacked(&self, rows: &mut Vec<f64>) {
        let size = self.unpacked_size() + (self.own.horizon + 1) * self.constraints.blank.len();
        rows.reserve_exact(size.saturating_sub(rows.len()));
    }

    /// The user's part of the description. It lists no derivatives.
    pub fn description(&self) -> &Description {
        &self.own
    }

    /// The user's states.
    pub fn states(&self) -> &Columns {
        &self.states
    }

    /// The user's controls.
    pub fn controls(&self) -> &Columns {
        &self.controls
    }

    /// The user's entries in a matrix of gains.
    pub fn gains(&self) -> &Columns {
        &self.gains
    }

    /// The columns of a plan's [`Plan::tables`].
    fn tables(&self) -> [&Columns; 4] {
        [&self.states, &self.controls, &self.gains, &self.constraints]
    }

    /// Leaves the user's part of a whole plan, which keeps the whole inside it. That allocates
    /// nothing if it had one before, or was [reserved](View::reserve).
    pub fn narrow_plan(&self, plan: &mut Plan) {
        let mut whole = plan.whole.take().unwrap_or_default();
        self.constants.show(&mut plan.states, &plan.controls);
        plan.constants.clear();
        plan.constants.extend(self.constants.values(&plan.controls));
        whole.plan.copy_tables(plan);
        whole.controls.clone_from(&self.controls.kept);
        whole.previous.clone_from(&self.previous);
        let tables = self.tables().into_iter().zip(plan.tables());
        tables.for_each(|(columns, table)| columns.narrow_in_place(table));
        self.unpack(&mut plan.multipliers);
        plan.whole = Some(whole);
    }

    /// Gives `plan` room for the whole of any plan of `game`.
    pub fn reserve(&self, game: &Description, plan: &mut Plan) {
        let empty = || {
            let (controls, previous) = (self.controls.kept.clone(), self.previous.clone());
            Whole { plan: Plan::default(), controls, previous }.into()
        };
        self.reserve_unpacked(&mut plan.multipliers);
        let whole = &mut plan.whole.get_or_insert_with(empty).plan;
        whole.reserve(game);
        for constants in [&mut whole.constants, &mut plan.constants] {
            constants.reserve(self.own.constants.len().saturating_sub(constants.len()));
        }
    }

    /// Leaves the user's part of the derivatives of a whole plan.
    pub fn narrow_tangent(&self, tangent: &mut Tangent) {
        self.constants.show(&mut tangent.states, &tangent.controls);
        tangent.constants = self.constants.values(&tangent.controls).collect();
        self.states.narrow_in_place(&mut tangent.states);
        self.controls.narrow_in_place(&mut tangent.controls);
    }

    /// A loss's derivatives by all the states and by all the controls, from those by the user's.
    pub fn widen_loss(&self, states: &[f64], controls: &[f64]) -> Result<[Vec<f64>; 2], Error> {
        let mut states = self.states.pad("the loss's `states`", states, self.own.horizon + 1)?;
        self.constants.pull_back(&mut states);
        Ok([states, self.controls.pad("the loss's `controls`", controls, self.own.horizon)?])
    }

    /// Leaves the user's part of a solution, without allocating. The value of a soft constraint is
    /// then what the user wrote, and so shows by how much it is broken.
    pub fn narrow(&self, solution: &mut Solution) {
        let width = self.constraints.blank.len();
        for (slack, stage) in self.slack_stages() {
            let used = self.slack_control(slack, stage).and_then(|i| solution.plan.controls.get(i));
            if let (Some(used), Some(value)) =
                (used, solution.constraint_values.get_mut(stage * width + slack.constraint))
            {
                *value -= slack.sign * used;
            }
        }
        self.constraints.narrow_in_place(&mut solution.constraint_values);
        self.unpack(&mut solution.constraint_values);
        self.narrow_diagnosis(&mut solution.diagnosis);
        self.narrow_plan(&mut solution.plan);
    }

    /// A whole plan from the user's part: memories follow the dynamics, and each slack is as small
    /// as it can be. If the plan has only its first state, or none, the rest are rolled out. If it
    /// lacks the game's constants, they are as guessed.
    pub fn widen_plan(&self, game: &mut dyn Game, plan: &Plan) -> Result<Plan, Error> {
        let (horizon, own) = (plan.horizon, self.own.state_count());
        let has_states = plan.states.len() > own;
        let start = if plan.states.is_empty() { &self.own.initial_state } else { &plan.states };
        let states = if has_states { &plan.states } else { &start.repeat(horizon + 1) };
        let gain_count = if plan.gains.is_empty() { 0 } else { horizon };
        let constants = match plan.constants.len() == self.own.constants.len() {
            true => plan.constants.clone(),
            false => self.own.constants.iter().map(|constant| constant.guess).collect(),
        };
        let packed = self.packing.as_ref().map(|packing| {
            packing.pack(&plan.multipliers, self.constraints.kept.len(), self.own.constraints.len())
        });
        let mut whole = Plan {
            states: self.states.widen("the plan's states", states, horizon + 1)?,
            controls: self.controls.widen("the plan's controls", &plan.controls, horizon)?,
            gains: self.gains().widen("the plan's gains", &plan.gains, gain_count)?,
            multipliers: self
                .constraints
                .widen("", packed.as_ref().unwrap_or(&plan.multipliers), horizon + 1)
                .unwrap_or_default(),
            constants: constants.clone(),
            whole: None,
            ..*plan
        };
        self.constants.choose(&constants, &mut whole);
        if horizon == self.own.horizon {
            is_defined(self.complete(game, &mut whole, if has_states { own } else { 0 }))?;
            self.constants.show(&mut whole.states, &whole.controls);
        }
        Ok(whole)
    }

    /// Rolls out all states but the first `given` of each row, and sets the slacks, which are zero.
    fn complete(
        &self,
        game: &mut dyn Game,
        plan: &mut Plan,
        given: usize,
    ) -> Result<(), GameError> {
        let [states, controls, constraints] =
            [&self.states, &self.controls, &self.constraints].map(|x| x.blank.len());
        let (horizon, mut next) = (plan.horizon, vec![0.0; states]);
        for k in 0..horizon {
            game.step(
                k,
                &plan.states[k * states..][..states],
                &plan.controls[k * controls..][..controls],
                &mut next,
            )?;
            plan.states[(k + 1) * states..][given..states].copy_from_slice(&next[given..]);
        }
        let mut values = vec![0.0; (horizon + 1) * constraints];
        for run in [0..horizon, horizon..horizon + 1].into_iter().filter(|run| !run.is_empty()) {
            let mut costs = vec![0.0; run.len() * self.own.players.len()];
            let rows = &mut values[run.start * constraints..run.end * constraints];
            game.evaluate(plan.stages(game.description(), run), &mut costs, rows)?;
        }
        for (slack, stage) in self.slack_stages() {
            let needed = (-slack.sign * values[stage * constraints + slack.constraint]).max(0.0);
            if let Some(control) = self.slack_control(slack, stage).filter(|_| needed.is_finite()) {
                plan.controls[control] = needed;
                slack
                    .state
                    .into_iter()
                    .for_each(|state| plan.states[stage * states + state] = needed);
            }
        }
        Ok(())
    }

    /// Each slack with each stage of its constraint.
    fn slack_stages(&self) -> impl Iterator<Item = (&Slack, usize)> {
        self.slacks.iter().flat_map(|slack| {
            self.own.constraints[slack.constraint].stages.clone().map(move |k| (slack, k))
        })
    }

    /// Where a plan's controls have the slack that the constraint reads at `stage`.
    fn slack_control(&self, slack: &Slack, stage: usize) -> Option<usize> {
        let chosen = stage.checked_sub(usize::from(slack.state.is_some()))?;
        (chosen < self.own.horizon).then(|| chosen * self.controls.blank.len() + slack.control)
    }

    /// A whole plan to [`verify`](crate::verify()) in place of the user's.
    ///
    /// The user's controls stay as they are. But the margins that a barrier keeps on the slacks,
    /// and the gains on helper states, are in no result; so they are those of the nearest equilibrium.
    pub fn widen_to_verify(
        &self,
        game: &mut dyn Game,
        options: &Options,
        plan: &Plan,
    ) -> Result<Plan, Error> {
        if let Some(constant) = self.own.constants.first().filter(|_| plan.constants.is_empty()) {
            return Err(Error::Input(format!(
                "the solution has no value for the constant `{}`; give its `constants` too",
                constant.name
            )));
        }
        check("the solution's constants", &plan.constants, self.own.constants.len())?;
        let start = plan.states.get(..self.own.state_count()).unwrap_or_default().to_vec();
        // As in `verify`, it is the plan's own barrier that counts, not where its search had to stop.
        let mut whole =
            self.widen_plan(game, &Plan { states: start, lowest_barrier: 0.0, ..plan.clone() })?;
        let given_gains = std::mem::take(&mut whole.gains);
        // Those of the slacks' bounds are in no result, and as zeros they would mislead the search.
        if !self.slacks.is_empty() {
            whole.multipliers.clear();
        }
        if plan.horizon != self.own.horizon
            || !whole.states.iter().chain(&whole.controls).all(|x| x.is_finite())
        {
            return Ok(whole);
        }
        let barrier = options.barrier.or(Some(plan.barrier).filter(|&barrier| barrier > 0.0));
        let mut solver = Solver::new(
            game.description(),
            Options { as_published: None, barrier, ..options.clone() },
        )?;
        let (start, mut found) = (&whole.states[..self.states.blank.len()], Solution::empty());
        solver.solve_within(Latitude::Near, game, request_at(start, &whole), &mut found)?;
        let Solution { status: Status::Converged, plan: nearest, .. } = found else {
            return Ok(whole);
        };
        let mut own = nearest.clone();
        self.narrow_plan(&mut own);
        let least = self.widen_plan(game, &own)?;
        for ((control, found), least) in
            whole.controls.iter_mut().zip(&nearest.controls).zip(&least.controls)
        {
            *control += (found - least).max(0.0);
        }
        whole.multipliers = nearest.multipliers;
        if !given_gains.is_empty() {
            whole.gains = nearest.gains;
            self.gains().overlay(&plan.gains, &mut whole.gains);
        }
        Ok(whole)
    }

    /// The whole that `plan` has inside it; or [`Self::widen_plan`], if it has none of this game or
    /// has been changed since.
    pub fn whole<'a>(&self, game: &mut dyn Game, plan: &'a Plan) -> Result<Cow<'a, Plan>, Error> {
        let numbers = |plan: &Plan| (plan.horizon, plan.barrier, plan.lowest_barrier);
        let tables =
            |plan: &'a Plan| [&plan.states, &plan.controls, &plan.gains, &plan.multipliers];
        let is_part = |((columns, whole), own): ((&Columns, &Vec<f64>), &Vec<f64>)| {
            whole.len() * columns.kept.len() == own.len() * columns.blank.len()
                && columns.pick(whole).map(f64::to_bits).eq(own.iter().map(|x| x.to_bits()))
        };
        // Packed multipliers differ from the user's once a plan has moved by a part of a stage.
        let compared = if self.packing.is_some() { 3 } else { 4 };
        let whole = plan.whole.as_deref().map(|whole| &whole.plan).filter(|whole| {
            numbers(whole) == numbers(plan)
                && whole
                    .constants
                    .iter()
                    .map(|x| x.to_bits())
                    .eq(plan.constants.iter().map(|x| x.to_bits()))
                && whole.widths() == [&self.states, &self.controls].map(|x| x.blank.len())
                && self
                    .tables()
                    .into_iter()
                    .zip(tables(whole))
                    .zip(tables(plan))
                    .take(compared)
                    .all(is_part)
        });
        whole.map_or_else(|| self.widen_plan(game, plan).map(Cow::Owned), |x| Ok(Cow::Borrowed(x)))
    }
}

/// Whether the game was defined where it was asked, unless it failed.
fn is_defined(outcome: Result<(), GameError>) -> Result<bool, Error> {
    match outcome {
        Ok(()) => Ok(true),
        Err(GameError::OutsideDomain) => Ok(false),
        Err(error) => Err(Error::Game(error.to_string())),
    }
}
