//! All the memory of a solve, allocated once.

use crate::anderson::{self, Anderson};
use crate::exact::Exact;
use crate::history::History;
use crate::iterate::{Iterate, Point};
use crate::kernels::Path;
use crate::pass::{Pass, Scope, WEIGHTS};
use crate::structure::Structure;
use crate::table::Table;
use crate::trajectory::Trajectory;
use crate::{Description, Equilibrium, Method, Options};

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
    pub(crate) fn new(game: &Structure, scope: Scope, options: &Options, path: Path) -> Self {
        let restores = game.constraints > 0 && scope.is_everyone(game);
        let iterate = Iterate::new(game, scope, options, path);
        let has_exact = iterate.is_fixed_point() && exact_bytes(&game.description).is_some();
        let open_loop =
            || Pass::new(game, Scope::everyone(game, Equilibrium::OpenLoop), Method::Ddp, path, 1);
        let tools = Tools {
            exact: has_exact.then(|| ExactTools {
                newton: Exact::new(game, &iterate.pass.scope),
                open_loop: open_loop().with_border(game).with_equal_discounts(game),
                checkpoint: Point::zeros(game),
            }),
            anderson: iterate.is_fixed_point().then(|| Anderson::zeros(game)),
            restoration: restores.then(|| {
                Pass::new(game, Scope::restoration(game), Method::Ddp, path, options.threads)
            }),
            checkpoint: Point::zeros(game),
            last_step: Table::zeros(game.horizon, game.controls),
        };
        Self {
            iterate,
            tools,
            guess: Trajectory::zeros(game),
            best: Point::zeros(game),
            history: History::new(game.players, options.max_iterations),
        }
    }

    /// An upper bound on the bytes of a workspace and of the solution made from it.
    pub(crate) fn bytes(description: &Description, options: &Options) -> u128 {
        /// The most that padding adds to a row or to a stage's gains.
        const PAD: u128 = 8;
        /// The bytes of plans for each derivative, or product of two, that a pass scatters.
        const PLANNED: u128 = 64;
        let count = |n: usize| n as u128;
        let (states, controls) =
            (count(description.state_count()), count(description.control_count()));
        let (players, constraints) =
            (count(description.players.len()), count(description.constraints.len()));
        let squares: u128 =
            description.players.iter().map(|p| count(p.controls.len()).pow(2)).sum();
        let variables = states + controls;

        let gains = controls * (states + 1);
        // The open-loop own passes together are no larger than the main one.
        let passes = 2 * (gains + squares + 3 * controls) + PAD * (players + 2);
        let restoration = if constraints > 0 { gains + controls * (controls + 4) + PAD } else { 0 };
        let feedback = u128::from(options.equilibrium == Equilibrium::Feedback);
        let equalities = count(description.constraints.iter().filter(|c| c.is_equality).count());
        let passed = states.min(equalities * (count(description.horizon) + 1));
        let border = (equalities + passed) * (states + 1 + passed);
        let exact = exact_bytes(description).filter(|_| feedback == 1);
        let point = variables + states + players + 4 * constraints;
        let per_stage = 5 * point
            + count(
                description.stage_pattern.varying.len()
                    + description.discounts.len().min(1) * description.stage_pattern.constant.len(),
            )
            + count(description.curvature_width())
            + (3 + count(WEIGHTS)) * constraints
            + players
            + 3 * controls
            + passes
            + border
            + restoration
            + feedback * (count(anderson::MEMORY + 1) * (variables + controls) + controls * states)
            + exact.map_or(0, |_| point + passes / 2 + border)
            + 2 * (variables + constraints)
            + gains;
        let width = variables + 1 + PAD;
        let matrices = (2 * players + 1) * 4 * width * width
            + 4 * (equalities + passed) * (players + 3) * width;
        let entries = count(description.stage_pattern.entries().count());
        8 * ((count(description.horizon) + 1) * per_stage + matrices)
            + PLANNED * entries * 4
            + exact.unwrap_or(0)
    }
}

/// The bytes of exact Newton, if the game can have it. It reads second derivatives entry by entry.
fn exact_bytes(description: &Description) -> Option<u128> {
    Exact::bytes(description).filter(|_| description.curvature.is_empty())
}
