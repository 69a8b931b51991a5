//! Exact Newton on the feedback conditions, stagewise.
//!
//! The ordinary pass leaves out how the value matrices move with the trajectory. Here every player's
//! values `(v, S)` are unknowns too, and the pass carries their change back as an affine function of
//! the state's. That takes one derivative of the stage for each state, and one for the residuals.
//! The game's third derivatives are differences of its second ones; all else is exact.

mod expansion;
mod stage;
mod third;

use std::ops::Range;

use expansion::Expansion;
use stage::{Change, Site, Stage};
use third::Third;

use crate::dense::{Lu, add_product, axpy};
use crate::iterate::{Iterate, Step};
use crate::kernels::vectorised;
use crate::pass::{Flaw, Scope};
use crate::problem::Problem;
use crate::structure::Structure;
use crate::table::Table;
use crate::trajectory::Trajectory;
use crate::{Error, Output};

/// Exact Newton is not offered to a game for which it would take more bytes than this.
const MOST_BYTES: u128 = 256 << 20;

/// How the players of a game on the way to the true one look ahead.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Attitude {
    /// The fraction of the others' gains that each takes into account. At 0 the game is open loop.
    pub(crate) reaction: f64,
    /// How far each has moved from the most patient player's discount, at 0, to its own. In open loop,
    /// unequal discounts leave the impatient next to nothing in the end, which is no place to start.
    pub(crate) impatience: f64,
}

impl Attitude {
    pub(crate) const TRUE: Self = Self { reaction: 1.0, impatience: 1.0 };

    /// The factor on the next stage's values of `player`, whose costs have its own discount in them.
    fn discount(self, game: &Structure, player: usize) -> f64 {
        game.discount * game.impatience(Output::Cost(player)).powf(self.impatience - 1.0)
    }
}

/// What a pass observed.
#[derive(Clone, Copy, Default)]
pub(crate) struct Findings {
    /// The last stage at which a player has no minimum against affine policies.
    pub(crate) flaw: Option<Flaw>,
    /// The same against the policies as they curve.
    pub(crate) hidden_flaw: Option<Flaw>,
}

pub(crate) struct Exact {
    players: Vec<usize>,
    expansions: [Expansion; 2],
    /// Every player's values at every stage, and a copy that was set aside.
    values: Table,
    saved: Table,
    /// At each stage, their change for a unit of each state, and then that for no change of the state.
    tangents: Table,
    /// The gains `K` that the players assume, one stage a row.
    pub(crate) gains: Table,
    /// What each adds to the others' gains, if `is_offset`.
    offsets: Table,
    is_offset: bool,
    stiffening: Vec<[f64; 2]>,
    stage: Stage,
    third: Third,
    lu: Lu,
    /// The next stage's values, their change, and this stage's values as the map gives them.
    scratch: [Vec<f64>; 3],
    change: Vec<f64>,
    next_change: Vec<f64>,
}

impl Exact {
    /// The bytes that it takes, or `None` if the game has no use for it or is too large.
    pub(crate) fn bytes(game: &crate::Description) -> Option<u128> {
        let players =
            game.players.iter().filter(|player| !player.controls.is_empty()).count() as u128;
        let [n, m, c] =
            [game.state_count(), game.control_count(), game.constraints.len()].map(|x| x as u128);
        let values = players * n * (n + 1);
        let stages = (game.horizon as u128 + 1)
            .checked_mul(values * (n + 3) + 3 * m * (n + 1) + 2 * c + 8)?;
        let bytes = 8 * (stages + (6 * players + 8) * (n + m + c).pow(2));
        let is_affine =
            game.is_linear_quadratic() && game.constraints.iter().all(|c| c.is_equality);
        let is_of_use = players > 1 && n > 0 && game.horizon > 1 && !is_affine;
        (is_of_use && bytes <= MOST_BYTES).then_some(bytes)
    }

    pub(crate) fn new(game: &Structure, scope: &Scope) -> Self {
        let players: Vec<_> = scope.deciders.iter().map(|decider| decider.player).collect();
        let (n, stages) = (game.states, game.horizon + 1);
        let size = players.len() * n * (n + 1);
        Self {
            expansions: [0, game.horizon]
                .map(|k| Expansion::new(game, game.description.pattern(k))),
            values: Table::zeros(stages, size),
            saved: Table::zeros(stages, size),
            tangents: Table::zeros(stages, (n + 1) * size),
            gains: Table::zeros(stages, game.controls * n),
            offsets: Table::zeros(stages, game.controls * n),
            is_offset: false,
            stiffening: vec![[0.0; 2]; stages * game.constraints],
            stage: Stage::new(game, players.len()),
            third: Third::new(game),
            lu: Lu::zeros(game.controls),
            scratch: [(); 3].map(|()| vec![0.0; size]),
            change: vec![0.0; n + game.controls],
            next_change: vec![0.0; n + 1],
            players,
        }
    }

    /// About how many ordinary passes one of its own costs.
    pub(crate) fn cost(game: &Structure) -> f64 {
        8.0 * (game.states + 1) as f64
    }

    pub(crate) fn save(&mut self) {
        self.saved.copy_from_slice(&self.values);
    }

    pub(crate) fn restore(&mut self) {
        self.values.copy_from_slice(&self.saved);
    }

    /// Sets the values by the plain recursion, under the gains that the iterate holds if it has any.
    /// Returns whether it ran through.
    pub(crate) fn initialise(
        &mut self,
        problem: &Problem<'_>,
        it: &mut Iterate,
        attitude: Attitude,
    ) -> bool {
        let game = problem.game;
        self.is_offset = false;
        it.weigh(game, 1.0);
        for k in (0..=game.horizon).rev() {
            self.load_next(game, k, attitude);
            let mut site = site_of(
                game,
                (&it.derivatives, &it.weights),
                k,
                &self.players,
                &self.expansions,
                &self.scratch[0],
            );
            site.reaction = attitude.reaction;
            site.held =
                it.held_gains().filter(|_| k < game.horizon).map_or(&[], |held| held.row(k));
            if !self.stage.evaluate(site, self.values.row_mut(k)) {
                return false;
            }
        }
        self.values.first_non_finite().is_none()
    }

    /// From the next pass on, players expect the true slopes of the others' answers, which the last
    /// pass found, in place of the gains.
    pub(crate) fn expect_true_slopes(&mut self, game: &Structure, it: &Iterate) {
        for k in 0..game.horizon {
            let rows = self
                .offsets
                .row_mut(k)
                .chunks_exact_mut(game.states)
                .zip(self.gains.row(k).chunks_exact(game.states));
            for (control, (offsets, gains)) in rows.enumerate() {
                offsets.copy_from_slice(it.pass.policy.gains(k, control));
                axpy(offsets, -1.0, gains);
            }
        }
        self.is_offset = true;
    }

    fn load_next(&mut self, game: &Structure, k: usize, attitude: Attitude) {
        self.scratch[0].fill(0.0);
        let size = game.states * (game.states + 1);
        for (index, &player) in self.players.iter().enumerate().filter(|_| k < game.horizon) {
            let (next, discount) =
                (&self.values.row(k + 1)[index * size..][..size], attitude.discount(game, player));
            axpy(&mut self.scratch[0][index * size..], discount, next);
        }
    }

    /// One backward pass. The iterate gets its step, and as gains the true slopes of the answer.
    /// `None` if the conditions are singular.
    pub(crate) fn propose(
        &mut self,
        problem: &mut Problem<'_>,
        it: &mut Iterate,
        attitude: Attitude,
    ) -> Result<Option<Findings>, Error> {
        let (_span, started) = (tracing::debug_span!("exact").entered(), std::time::Instant::now());
        let game = problem.game;
        it.weigh(game, 1.0);
        it.point.duals.differentiate_stiffness(
            game,
            (&it.point.path, &it.scaling),
            &it.weights,
            &mut self.stiffening,
        );
        self.third.measure(game, &it.point.path);
        it.step = Step::NONE;
        problem.passes += 1;
        let mut findings = Some(Findings::default());
        for k in (0..=game.horizon).rev() {
            let Some(found) = &mut findings else { break };
            if !vectorised(
                #[inline(always)]
                || self.run_stage(problem, it, k, attitude, found),
            )? {
                findings = None;
            }
        }
        problem.timings.backward += started.elapsed();
        it.pass.forget_border();
        Ok(findings.filter(|_| it.follow(problem).is_ok()))
    }

    #[inline(always)]
    fn run_stage(
        &mut self,
        problem: &mut Problem<'_>,
        it: &mut Iterate,
        k: usize,
        attitude: Attitude,
        findings: &mut Findings,
    ) -> Result<bool, Error> {
        let game = problem.game;
        let (n, m, size) = (game.states, game.controls, self.values.width());
        self.load_next(game, k, attitude);
        let Self {
            stage,
            scratch: [next, next_change, mapped],
            change,
            next_change: moved,
            lu,
            ..
        } = self;
        let site = Site {
            reaction: attitude.reaction,
            offset: if self.is_offset { self.offsets.row(k) } else { &[] },
            stiffening: &self.stiffening[k * game.constraints..],
            ..site_of(
                game,
                (&it.derivatives, &it.weights),
                k,
                &self.players,
                &self.expansions,
                next,
            )
        };
        if !stage.evaluate(site, mapped) {
            return Ok(false);
        }
        self.gains.row_mut(k).copy_from_slice(stage.gains());
        let (here, later) = self.tangents[k * (n + 1) * size..].split_at_mut((n + 1) * size);
        let later = later.get(..(n + 1) * size).unwrap_or_default();
        let defects =
            it.point.path.defects().filter(|_| k < game.horizon).map_or(&[][..], |all| all.row(k));
        // The change of the next values that follows from one of this stage, over their first `len` entries.
        let mut carry =
            |jacobian: &[f64], change: &[f64], affine: f64, len: usize, to: &mut [f64]| {
                for (moved, row) in moved.iter_mut().zip(jacobian.chunks_exact(n + m)) {
                    *moved = crate::table::dot(row, change);
                }
                axpy(moved, affine, defects);
                moved[n] = affine;
                for (player, to) in to.chunks_exact_mut(n * (n + 1)).enumerate() {
                    let discount = attitude.discount(game, site.players[player]);
                    to[..len].fill(0.0);
                    for (tangent, &moved) in
                        later.chunks_exact(size).zip(&*moved).filter(|(_, moved)| **moved != 0.0)
                    {
                        axpy(&mut to[..len], discount * moved, &tangent[player * n * (n + 1)..]);
                    }
                }
            };

        // Newton's equations for `h` need only the change of `v'`: one column for each variable.
        let policy = if k < game.horizon {
            &mut it.pass.policy.stage_mut(k)[..m * (n + 1)]
        } else {
            &mut []
        };
        for column in (0..=n + m).filter(|_| k < game.horizon) {
            let affine = f64::from(column == n + m);
            change.iter_mut().enumerate().for_each(|(i, change)| *change = f64::from(i == column));
            carry(&stage.jacobian, change, affine, n, next_change);
            stage.differentiate_slopes(
                site,
                Change { variables: change, derivatives: &[], next: next_change, affine },
            );
            for (control, [condition, slope]) in stage.conditions(site) {
                match column.checked_sub(n) {
                    None => policy[control * (n + 1) + column] = slope,
                    Some(by) if by < m => lu.matrix[control * m + by] = slope,
                    Some(_) => policy[control * (n + 1) + n] = slope + condition,
                }
            }
        }
        if k < game.horizon {
            let flaw = |player| Flaw { player, stage: k, is_flat: false };
            findings.flaw = findings.flaw.or_else(|| stage.flawed_player(site).map(flaw));
            let mut is_hidden = |&who: &usize| {
                let block = stage.spare_square();
                block[..m * m].copy_from_slice(&lu.matrix);
                !is_definite(block, m, game.owned[who].clone())
            };
            findings.hidden_flaw = findings
                .hidden_flaw
                .or_else(|| self.players.iter().copied().find(&mut is_hidden).map(flaw));
            if !lu.factorise() {
                return Ok(false);
            }
            lu.solve_negated(policy, n + 1);
        }

        for (column, tangent) in here.chunks_exact_mut(size).enumerate() {
            let affine = f64::from(column == n);
            change
                .iter_mut()
                .enumerate()
                .for_each(|(i, change)| *change = f64::from(i == column && i < n));
            change[n..]
                .iter_mut()
                .zip(policy.chunks_exact(n + 1))
                .for_each(|(change, row)| *change = row[column]);
            carry(&stage.jacobian, change, affine, n * (n + 1), next_change);
            let derivatives =
                self.third.along(problem, (&it.point.path, k), change, site.expansion.is_cubic)?;
            stage.differentiate(
                site,
                Change { variables: change, derivatives, next: next_change, affine },
                tangent,
            );
            if column == n {
                axpy(tangent, 1.0, mapped);
                axpy(tangent, -1.0, self.values.row(k));
            }
        }
        Ok(true)
    }

    /// Moves the values along with the trajectory, which took `fraction` of its step from `old` to `new`.
    pub(crate) fn advance(
        &mut self,
        game: &Structure,
        [old, new]: [&Trajectory; 2],
        fraction: f64,
    ) {
        let size = self.values.width();
        for k in 0..=game.horizon {
            let pairs = new.states.row(k).iter().zip(old.states.row(k));
            self.next_change
                .iter_mut()
                .zip(pairs)
                .for_each(|(change, (new, old))| *change = new - old);
            self.next_change[game.states] = fraction;
            add_product(self.values.row_mut(k), &self.next_change, self.tangents.row(k), size);
        }
    }
}

fn site_of<'a>(
    game: &'a Structure,
    (derivatives, weights): (&'a crate::derivatives::Derivatives, &'a Table),
    k: usize,
    players: &'a [usize],
    expansions: &'a [Expansion; 2],
    next: &'a [f64],
) -> Site<'a> {
    let is_terminal = k == game.horizon;
    Site {
        game,
        players,
        expansion: &expansions[usize::from(is_terminal)],
        is_terminal,
        derivatives: derivatives.row(k),
        weights: weights.row(k),
        stiffening: &[],
        next,
        reaction: 1.0,
        offset: &[],
        held: &[],
    }
}

/// Whether the symmetric part of a diagonal `block` of a square of `width` is positive definite. It
/// is overwritten.
fn is_definite(matrix: &mut [f64], width: usize, block: Range<usize>) -> bool {
    let at = |i: usize, j: usize| i * width + j;
    for (i, j) in block.clone().flat_map(|i| (block.start..i).map(move |j| (i, j))) {
        matrix[at(i, j)] = 0.5 * (matrix[at(i, j)] + matrix[at(j, i)]);
    }
    block.clone().all(|k| {
        for (i, j) in (k + 1..block.end).flat_map(|i| (k + 1..=i).map(move |j| (i, j))) {
            matrix[at(i, j)] -= matrix[at(i, k)] * matrix[at(j, k)] / matrix[at(k, k)];
        }
        matrix[at(k, k)] > 0.0
    })
}
