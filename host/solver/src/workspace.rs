//! All the memory of a solve, allocated once.

use crate::anderson::{self, Anderson};
use crate::barrier::{Barrier, CostScale, Duals};
use crate::derivatives::Derivatives;
use crate::direction::Direction;
use crate::fidelity::Fidelity;
use crate::history::History;
use crate::kernels::Path;
use crate::pass::{Pass, Scope, WEIGHTS};
use crate::scale::Scale;
use crate::structure::Structure;
use crate::table::Table;
use crate::trajectory::Trajectory;
use crate::{Description, Equilibrium, Method, Options};

/// A trajectory with its multipliers, set aside.
pub(crate) struct Snapshot {
    pub(crate) trajectory: Trajectory,
    pub(crate) duals: Duals,
}

impl Snapshot {
    fn zeros(game: &Structure) -> Self {
        Self { trajectory: Trajectory::zeros(game), duals: Duals::zeros(game) }
    }

    pub(crate) fn keep(&mut self, trajectory: &Trajectory, duals: &Duals) {
        self.trajectory.copy_from(trajectory);
        self.duals.copy_from(duals);
    }

    pub(crate) fn restore(&self, trajectory: &mut Trajectory, duals: &mut Duals) {
        trajectory.copy_from(&self.trajectory);
        duals.copy_from(&self.duals);
    }
}

pub(crate) struct Workspace {
    pub(crate) current: Trajectory,
    pub(crate) trial: Trajectory,
    /// The derivatives along `current`.
    pub(crate) derivatives: Derivatives,
    pub(crate) direction: Direction,
    pub(crate) fidelity: Fidelity,
    pub(crate) scale: Scale,
    pub(crate) barrier: Barrier,
    pub(crate) cost_scales: Vec<CostScale>,
    /// The pass that the search follows.
    pub(crate) pass: Pass,
    /// For an open-loop equilibrium of several deciders, each one's own pass.
    pub(crate) own_passes: Vec<Pass>,
    /// With constraints, the pass that seeks a feasible trajectory.
    pub(crate) restoration: Option<Pass>,
    pub(crate) anderson: Option<Anderson>,
    /// The curvatures that the shift is relative to, if not a pass's own: those without the
    /// barrier, and those under whole gains if the dynamics are unstable.
    pub(crate) curvatures: Table,
    /// The pivots at the previous point, or at the next.
    pub(crate) other_pivots: Table,
    /// The controls at the start of the watchdog's window.
    pub(crate) anchor: Table,
    /// Each player's cost at the end of the watchdog's first window, and the least at any end.
    pub(crate) records: Vec<[f64; 2]>,
    pub(crate) guess: Trajectory,
    pub(crate) best: Snapshot,
    /// The last point that was nearly stationary at its barrier level.
    pub(crate) settled: Snapshot,
    /// The least regularised point that settled under its shift.
    pub(crate) regularised: Snapshot,
    pub(crate) history: History,
}

impl Workspace {
    pub(crate) fn new(game: &Structure, scope: Scope, options: &Options, path: Path) -> Self {
        let pass = |scope, method| Pass::new(game, scope, method, path, options.threads);
        let by_control = |stages| Table::zeros(stages, game.controls);
        let (is_game, constrained) = (scope.deciders.len() > 1, game.constraints > 0);
        let feedback = scope.equilibrium == Equilibrium::Feedback;
        // At a stationary point the two methods weigh alike, and DDP has less to carry.
        let own_passes = (scope.deciders.iter().filter(|_| is_game && !feedback))
            .map(|decider| pass(Scope::alone(game, decider.player), Method::Ddp));
        Self {
            current: Trajectory::zeros(game),
            trial: Trajectory::zeros(game),
            derivatives: Derivatives::zeros(game),
            direction: Direction::zeros(game),
            fidelity: Fidelity::new(game),
            scale: Scale::new(game),
            barrier: Barrier::zeros(game),
            cost_scales: vec![CostScale::default(); game.players],
            own_passes: own_passes.collect(),
            restoration: (constrained && scope.is_everyone(game))
                .then(|| pass(Scope::restoration(game), Method::Ddp)),
            anderson: (feedback && is_game).then(|| Anderson::zeros(game)),
            pass: pass(scope, options.method),
            curvatures: by_control(game.horizon),
            other_pivots: by_control(game.horizon),
            anchor: by_control(game.horizon),
            records: vec![[0.0; 2]; game.players],
            guess: Trajectory::zeros(game),
            best: Snapshot::zeros(game),
            settled: Snapshot::zeros(game),
            regularised: Snapshot::zeros(game),
            history: History::new(game.players, options.max_iterations),
        }
    }

    /// The pass in which `player` decides alone: against fixed controls, or against policies.
    pub(crate) fn own_pass<'a>(pass: &'a Pass, own_passes: &'a [Pass], player: usize) -> &'a Pass {
        own_passes.iter().find(|own| own.scope.players().contains(&player)).unwrap_or(pass)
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
        let per_stage = 6 * (variables + players + constraints)
            + count(description.stage_pattern.varying.len())
            + (11 + count(WEIGHTS)) * constraints
            + players
            + controls
            + passes
            + restoration
            + feedback * count(anderson::MEMORY + 1) * (variables + controls)
            + 2 * (variables + controls + constraints)
            + gains;
        let width = variables + 1 + PAD;
        let matrices = (2 * players + 1) * 4 * width * width;
        let entries = count(description.stage_pattern.entries().count());
        8 * ((count(description.horizon) + 1) * per_stage + matrices) + PLANNED * entries * 4
    }
}
