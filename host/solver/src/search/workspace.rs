//! All the memory of a solve, allocated once.

use crate::api::{Description, Equilibrium, Method, Options};
use crate::footprint;
use crate::linalg::Table;
use crate::linalg::kernels::Isa;
use crate::model::{Shape, Trajectory};
use crate::riccati::{Exact, Pass, Scope};
use crate::search::History;
use crate::step::{Anderson, Iterate, Point};

pub(crate) struct Workspace {
    pub(crate) iterate: Iterate,
    pub(crate) tools: Tools,
    pub(crate) guess: Trajectory,
    pub(crate) best: Point,
    pub(crate) history: History,
}

/// The memory of the parts of an attempt.
pub(crate) struct Tools {
    pub(crate) anderson: Option<Anderson>,
    /// With constraints, the pass that seeks a feasible trajectory.
    pub(crate) restoration: Option<Pass>,
    pub(crate) exact: Option<ExactTools>,
    /// The last point that settled, on the way down the barrier.
    pub(crate) checkpoint: Point,
    /// The changes of the controls in the last step, each over its size.
    pub(crate) last_step: Table,
}

/// What following a feedback equilibrium by exact Newton takes. Its memory is counted and reserved
/// with the rest, but stays untouched unless it is needed.
pub(crate) struct ExactTools {
    pub(crate) newton: Exact,
    /// The pass that finds the open-loop equilibrium to begin at.
    pub(crate) open_loop: Pass,
    /// The last point on the path that was solved.
    pub(crate) checkpoint: Point,
}

impl Workspace {
    pub(crate) fn new(shape: &Shape, scope: Scope, options: &Options, path: Isa) -> Self {
        let restores = shape.constraints > 0 && scope.is_everyone(shape);
        let iterate = Iterate::new(shape, scope, options, path);
        let has_exact = iterate.is_fixed_point() && exact_bytes(&shape.description).is_some();
        let open_loop = || {
            Pass::new(shape, Scope::everyone(shape, Equilibrium::OpenLoop), Method::Ddp, path, 1)
        };
        let tools = Tools {
            exact: has_exact.then(|| ExactTools {
                newton: Exact::new(shape, &iterate.pass.scope),
                open_loop: open_loop().with_border(shape).with_equal_discounts(shape),
                checkpoint: Point::zeros(shape),
            }),
            anderson: iterate.is_fixed_point().then(|| Anderson::zeros(shape)),
            restoration: restores.then(|| {
                Pass::new(shape, Scope::restoration(shape), Method::Ddp, path, options.threads)
            }),
            checkpoint: Point::zeros(shape),
            last_step: Table::zeros(shape.horizon, shape.controls),
        };
        Self {
            iterate,
            tools,
            guess: Trajectory::zeros(shape),
            best: Point::zeros(shape),
            history: History::new(shape.players, options.max_iterations),
        }
    }

    /// An upper bound on the bytes of a workspace and of the solution made from it.
    pub(crate) fn bytes(description: &Description, options: &Options) -> u128 {
        footprint::solver(description, options, exact_bytes(description))
    }
}

/// The bytes of exact Newton, if the game can have it. It reads second derivatives entry by entry.
fn exact_bytes(description: &Description) -> Option<u128> {
    Exact::bytes(description).filter(|_| description.curvature.is_empty())
}
