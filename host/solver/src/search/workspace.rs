//! All the memory of a solve, allocated once.

use super::History;
use crate::api::{Description, Method, Options};
use crate::linalg::Table;
use crate::linalg::kernels::Isa;
use crate::model::{Extent, Problem, Shape, Trajectory};
use crate::riccati::{Concept, Exact, Footprint, KeptCostates, Others, Riccati, Scope};
use crate::step::{Anderson, Context, LocalModel, Point, Step};

pub(crate) struct Workspace {
    point: Point,
    local: LocalModel,
    riccati: Riccati,
    step: Step,
    trial: Trajectory,
    memory: Memory,
}

/// What a search needs beyond the parts of a step.
pub(crate) struct Memory {
    pub(super) guess: Trajectory,
    pub(super) best: Point,
    pub(super) history: History,
    pub(super) tools: Tools,
}

/// The memory of the parts of an attempt.
pub(super) struct Tools {
    pub(super) anderson: Option<Anderson>,
    /// Exact Newton, with the last point on its path that it solved. Its memory is counted and reserved
    /// with the rest, but stays untouched unless it is needed.
    pub(super) exact: Option<(Exact, Point)>,
    /// In feedback, what finds an open-loop equilibrium: to begin exact Newton at, or to meet the constraints.
    pub(super) open_loop: Option<Riccati>,
    /// The last point that settled, on the way down the barrier.
    pub(super) checkpoint: Point,
    /// The changes of the controls in the last step, each over its size.
    pub(super) last_step: Table,
}

impl Workspace {
    pub(crate) fn new(shape: &Shape, scope: Scope, options: &Options) -> Self {
        let (isa, is_fixed_point) = (Isa::chosen(), scope.concept.is_fixed_point);
        let has_exact = is_fixed_point && Exact::bytes(&shape.description).is_some();
        let mut riccati = Riccati::new(shape, scope, options, isa);
        if may_descend(Extent::of(&shape.description), options) {
            riccati.keep_costates(shape);
        }
        let has_open_loop = has_exact || is_fixed_point && shape.constraints > 0;
        let tools = Tools {
            anderson: is_fixed_point.then(|| Anderson::zeros(shape)),
            exact: has_exact.then(|| (Exact::new(shape), Point::zeros(shape))),
            open_loop: has_open_loop.then(|| Riccati::for_open_loop_start(shape, isa)),
            checkpoint: Point::zeros(shape),
            last_step: Table::zeros(shape.horizon, shape.controls),
        };
        let (guess, best) = (Trajectory::zeros(shape), Point::zeros(shape));
        let history = History::new(shape.players, options.max_iterations);
        Self {
            point: Point::zeros(shape),
            local: LocalModel::zeros(shape),
            riccati,
            step: Step::zeros(shape),
            trial: Trajectory::zeros(shape),
            memory: Memory { guess, best, history, tools },
        }
    }

    /// An upper bound on the bytes of one for the game itself, with its shape and a solution.
    pub(crate) fn bytes(game: &Description, options: &Options) -> u128 {
        let of = Extent::of(game);
        let deciders = game.players.iter().filter(|player| !player.controls.is_empty()).count();
        let concept = Concept::of(Concept::sought(game.horizon, options), deciders);
        let everyone =
            |others, has_own| Footprint::of_everyone(of, others, has_own, options.threads);
        let (mut passes, mut rest) = (everyone(concept.others, concept.needs_own_passes), 0.0);
        if concept.is_fixed_point {
            let held_gains = of.table(of.m * of.n);
            rest += Anderson::bytes(of) + held_gains;
            let exact = Exact::bytes(game).map(|exact| exact + Point::bytes(of));
            if exact.is_some() || of.c > 0.0 {
                let pivots = of.table(of.m);
                rest += exact.unwrap_or(0.0) + pivots;
                passes = passes.beside(everyone(Others::KeepControls, false));
            }
        }
        Self::bytes_around(of, options, passes.peak() + rest)
    }

    /// The same for one in which any player answers a plan of the others, with a copy of that plan.
    pub(crate) fn bytes_to_respond(game: &Description, options: &Options) -> u128 {
        let of = Extent::of(game);
        let own = game.players.iter().map(|player| player.controls.len()).max().unwrap_or(0) as f64;
        Self::bytes_around(of, options, Footprint::of_response(of, own).peak() + plan_bytes(of))
    }

    /// Adds what every search and its solution take to the bytes of the `rest`.
    fn bytes_around(of: Extent<'_>, options: &Options, rest: f64) -> u128 {
        /// For what is too small to count.
        const MARGIN: f64 = 1.03;
        let points = 3.0 * Point::bytes(of) + 2.0 * Trajectory::bytes(of);
        let (pivots, last_step) = (of.table(of.m), of.table(of.m));
        let step = LocalModel::bytes(of) + Step::bytes(of) + pivots + last_step;
        let solution =
            plan_bytes(of) + of.table(of.c) + History::bytes(of.p, options.max_iterations);
        let rest = rest + if may_descend(of, options) { KeptCostates::bytes(of) } else { 0.0 };
        (MARGIN * (Shape::bytes(of) + points + step + solution + rest)) as u128
    }

    pub(crate) fn lend<'a, 'p>(
        &'a mut self,
        problem: &'a mut Problem<'p>,
    ) -> (Context<'a, 'p>, &'a mut Memory) {
        let Self { point, local, riccati, step, trial, memory } = self;
        (Context { problem, point, local, riccati, step, trial, discount_factor: 1.0 }, memory)
    }
}

impl Memory {
    /// Exact Newton, if the game has it.
    pub(crate) fn exact(&mut self) -> Option<&mut Exact> {
        self.tools.exact.as_mut().map(|(exact, _)| exact)
    }
}

/// Whether a search may begin with a [descent](super::descent).
fn may_descend(of: Extent<'_>, options: &Options) -> bool {
    /// A larger game goes without.
    const MOST_BYTES: f64 = 256e6;
    let is_lone = of.p == 1.0 && of.m > 0.0 && options.method == Method::Newton;
    is_lone && of.c > 0.0 && KeptCostates::bytes(of) < MOST_BYTES
}

fn plan_bytes(of: Extent<'_>) -> f64 {
    of.table(of.n + of.m * (1.0 + of.n) + of.c)
}
