//! All the memory of a solve, allocated once.

use super::history::History;
use crate::api::{Method, Options};
use crate::linalg::Table;
use crate::linalg::kernels::Isa;
use crate::model::{Problem, Shape, Trajectory};
use crate::riccati::{Exact, Pass, Riccati, Scope};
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
    /// With constraints, the pass that seeks a feasible trajectory.
    pub(super) restoration: Option<Pass>,
    /// Exact Newton, with the last point on its path that it solved. Its memory is counted and reserved
    /// with the rest, but stays untouched unless it is needed.
    pub(super) exact: Option<(Exact, Point)>,
    /// Beside exact Newton, what finds the open-loop equilibrium to begin at.
    pub(super) open_loop: Option<Riccati>,
    /// The last point that settled, on the way down the barrier.
    pub(super) checkpoint: Point,
    /// The changes of the controls in the last step, each over its size.
    pub(super) last_step: Table,
}

impl Workspace {
    pub(crate) fn new(shape: &Shape, scope: Scope, options: &Options) -> Self {
        let (isa, is_fixed_point) = (Isa::chosen(), scope.concept.is_fixed_point);
        let restores = shape.constraints > 0 && scope.is_everyone(shape);
        let has_exact = is_fixed_point && Exact::bytes(&shape.description).is_some();
        let riccati = Riccati::new(shape, scope, options, isa);
        let restoration =
            || Pass::new(shape, Scope::restoration(shape), Method::Ddp, isa, options.threads);
        let tools = Tools {
            anderson: is_fixed_point.then(|| Anderson::zeros(shape)),
            restoration: restores.then(restoration),
            exact: has_exact.then(|| (Exact::new(shape), Point::zeros(shape))),
            open_loop: has_exact.then(|| Riccati::for_open_loop_start(shape, isa)),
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
