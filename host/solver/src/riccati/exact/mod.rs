//! Exact Newton on the feedback conditions, stagewise.
//!
//! The ordinary pass leaves out how the value matrices move with the trajectory. Here every player's
//! values `(v, S)` are unknowns too, and the pass carries their change back as an affine function of
//! the state's. That takes one derivative of the stage for each state, and one for the residuals,
//! which run side by side in vector lanes.
//! The game's third derivatives are differences of its second ones; all else is exact.

mod dense;
mod lanes;
mod stage;
mod tangent;
mod third;

use lanes::{LANES, Lanes};
use stage::{Site, Stage};
use tangent::{Change, Tangent, entries};
use third::Third;

use crate::api::{Description, Error, Game, Output};
use crate::linalg::kernels::vectorised;
use crate::linalg::{Lu, Table, add_product, axpy, dot, subtract, worst};
use crate::model::{ByKind, Derivatives, Shape, Terms, Trajectory};
use crate::riccati::{Flaw, Policy};

/// Exact Newton is not offered to a game for which it would take more bytes than this.
const MOST_BYTES: u128 = 256 << 20;
/// The bytes of a derivative in its lists, with the room to sort them.
const TERM: f64 = 96.0;

/// A game on the homotopy from open loop to feedback.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct HomotopyPoint {
    /// The fraction of the others' gains that each takes into account. At 0 the game is open loop.
    pub(crate) reaction: f64,
    /// How far each has moved from the most patient player's discount, at 0, to its own. In open loop,
    /// unequal discounts leave the impatient next to nothing in the end, which is no place to start.
    pub(crate) impatience: f64,
}

impl HomotopyPoint {
    pub(crate) const TRUE: Self = Self { reaction: 1.0, impatience: 1.0 };

    /// The factor on the next stage's values of `player`, whose costs have its own discount in them.
    fn discount(self, shape: &Shape, player: usize) -> f64 {
        shape.discount * shape.impatience(Output::Cost(player)).powf(self.impatience - 1.0)
    }
}

/// What a pass reads.
#[derive(Clone, Copy)]
pub(crate) struct ExactInputs<'a> {
    pub(crate) shape: &'a Shape,
    pub(crate) path: &'a Trajectory,
    pub(crate) derivatives: &'a Derivatives,
    /// The constraints' weights, one row a stage.
    pub(crate) weights: &'a Table,
    pub(crate) point: HomotopyPoint,
}

impl<'a> ExactInputs<'a> {
    fn site(
        self,
        k: usize,
        players: &'a [usize],
        terms: &'a [ByKind<Terms>; 2],
        next: &'a [f64],
    ) -> Site<'a> {
        let is_terminal = k == self.shape.horizon;
        Site {
            shape: self.shape,
            players,
            terms: &terms[usize::from(is_terminal)],
            is_terminal,
            derivatives: self.derivatives.row(k),
            weights: self.weights.row(k),
            stiffening: &[],
            next,
            reaction: self.point.reaction,
            offset: &[],
            held: &[],
        }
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
    terms: [ByKind<Terms>; 2],
    /// Every player's values at every stage, and a copy that was set aside.
    values: Table,
    saved: Table,
    /// At each stage, for each of their [`entries`], its change for a unit of each state, and then
    /// that for no change of the state.
    tangents: Table,
    /// The gains `K` that the players assume, one stage a row.
    pub(crate) gains: Table,
    /// What each adds to the others' gains, if `is_offset`.
    offsets: Table,
    is_offset: bool,
    /// For each constraint at each stage, how its stiffness changes under a step. The caller writes it.
    pub(crate) stiffening: Vec<[f64; 2]>,
    stage: Stage,
    tangent: Tangent,
    third: Third,
    /// Newton's equations for the conditions `h` of one stage.
    lu: Lu,
    /// The next stage's values, and this stage's as the map gives them.
    scratch: [Vec<f64>; 2],
    /// A row over the states and controls, and one over the next states and 1.
    row: Vec<f64>,
    next_row: Vec<f64>,
    /// The changes of the states and controls, and of the varying derivatives.
    directions: [Vec<Lanes>; 2],
}

impl Exact {
    /// The bytes that it takes, or `None` if the game has no use for it or is too large.
    pub(crate) fn bytes(game: &Description) -> Option<f64> {
        let players =
            game.players.iter().filter(|player| !player.controls.is_empty()).count() as u128;
        let [n, m, c] =
            [game.state_count(), game.control_count(), game.constraints.len()].map(|x| x as u128);
        let (values, distinct) = (players * n * (n + 1), players * n * (n + 3) / 2);
        let stages = (game.horizon as u128 + 1)
            .checked_mul(2 * values + distinct * (n + 1) + 3 * m * (n + 1) + 2 * c + 8)?;
        let lanes =
            (2 * players + 5) * (n + m) * (n + m + c) + game.stage_pattern.varying.len() as u128;
        let bytes = 8 * (stages + (6 * players + 8) * (n + m + c).pow(2) + LANES as u128 * lanes)
            + Third::bytes(game);
        let is_affine =
            game.is_linear_quadratic() && game.constraints.iter().all(|c| c.is_equality);
        let is_of_use = players > 1 && n > 0 && game.horizon > 1 && !is_affine;
        // It reads second derivatives entry by entry.
        (is_of_use && game.curvature.is_empty() && bytes <= MOST_BYTES).then(|| {
            let entries = game.stage_pattern.entries().chain(game.terminal_pattern.entries());
            bytes as f64 + TERM * entries.count() as f64
        })
    }

    pub(crate) fn new(shape: &Shape) -> Self {
        let players: Vec<_> = shape.deciders().collect();
        let (n, stages) = (shape.states, shape.horizon + 1);
        let size = players.len() * n * (n + 1);
        let third = Third::new(shape);
        Self {
            terms: [0, shape.horizon].map(|k| Terms::at(shape, k).map(Terms::with_varying)),
            values: Table::zeros(stages, size),
            saved: Table::zeros(stages, size),
            tangents: Table::zeros(stages, players.len() * entries(n).count() * (n + 1)),
            gains: Table::zeros(stages, shape.controls * n),
            offsets: Table::zeros(stages, shape.controls * n),
            is_offset: false,
            stiffening: vec![[0.0; 2]; stages * shape.constraints],
            stage: Stage::new(shape, players.len()),
            tangent: Tangent::new(shape, players.len()),
            lu: Lu::zeros(shape.controls),
            scratch: [(); 2].map(|()| vec![0.0; size]),
            row: vec![0.0; n + shape.controls],
            next_row: vec![0.0; n + 1],
            directions: [n + shape.controls, third.len()].map(|len| vec![Lanes::ZERO; len]),
            third,
            players,
        }
    }

    /// About how many ordinary passes one of its own costs.
    pub(crate) fn cost(shape: &Shape) -> f64 {
        5.0 * (shape.states + 1) as f64
    }

    pub(crate) fn save(&mut self) {
        self.saved.copy_from_slice(&self.values);
    }

    pub(crate) fn restore(&mut self) {
        self.values.copy_from_slice(&self.saved);
    }

    /// Sets the values by the plain recursion, under the `held` gains if any are given. Returns whether
    /// it ran through.
    pub(crate) fn initialise(&mut self, inputs: ExactInputs<'_>, held: Option<&Table>) -> bool {
        let shape = inputs.shape;
        self.is_offset = false;
        for k in (0..=shape.horizon).rev() {
            self.load_next(shape, k, inputs.point);
            let held = held.filter(|_| k < shape.horizon).map_or(&[][..], |held| held.row(k));
            let site = inputs.site(k, &self.players, &self.terms, &self.scratch[0]);
            if !self.stage.evaluate(Site { held, ..site }, self.values.row_mut(k)) {
                return false;
            }
        }
        self.values.first_non_finite().is_none()
    }

    /// From the next pass on, players expect the true derivatives of the others' answers, which the last
    /// pass found, in place of the gains.
    pub(crate) fn expect_true_gains(&mut self, shape: &Shape, policy: &Policy) {
        for k in 0..shape.horizon {
            let rows = self.offsets.row_mut(k).chunks_exact_mut(shape.states).enumerate();
            rows.for_each(|(control, offsets)| offsets.copy_from_slice(policy.gains(k, control)));
            axpy(self.offsets.row_mut(k), -1.0, self.gains.row(k));
        }
        self.is_offset = true;
    }

    fn load_next(&mut self, shape: &Shape, k: usize, point: HomotopyPoint) {
        self.scratch[0].fill(0.0);
        let size = shape.states * (shape.states + 1);
        for (index, &player) in self.players.iter().enumerate().filter(|_| k < shape.horizon) {
            let (next, discount) =
                (&self.values.row(k + 1)[index * size..][..size], point.discount(shape, player));
            axpy(&mut self.scratch[0][index * size..], discount, next);
        }
    }

    /// One backward pass. `policy` gets the step, and as gains the true derivatives of the answer.
    /// `None` if the conditions are singular.
    pub(crate) fn run(
        &mut self,
        game: &mut dyn Game,
        inputs: ExactInputs<'_>,
        policy: &mut Policy,
    ) -> Result<Option<Findings>, Error> {
        self.third.begin(inputs.shape, inputs.path);
        let mut findings = Findings::default();
        for k in (0..=inputs.shape.horizon).rev() {
            if !vectorised(
                #[inline(always)]
                || self.run_stage(game, inputs, k, policy, &mut findings),
            )? {
                return Ok(None);
            }
        }
        Ok(Some(findings))
    }

    #[inline(always)]
    fn run_stage(
        &mut self,
        game: &mut dyn Game,
        inputs: ExactInputs<'_>,
        k: usize,
        whole_policy: &mut Policy,
        findings: &mut Findings,
    ) -> Result<bool, Error> {
        let ExactInputs { shape, path, point, .. } = inputs;
        let (n, m) = (shape.states, shape.controls);
        self.load_next(shape, k, point);
        let Self { stage, scratch: [next, mapped], row, next_row, lu, .. } = self;
        let site = Site {
            offset: if self.is_offset { self.offsets.row(k) } else { &[] },
            stiffening: &self.stiffening[k * shape.constraints..],
            ..inputs.site(k, &self.players, &self.terms, next)
        };
        if !stage.evaluate(site, mapped) {
            return Ok(false);
        }
        self.gains.row_mut(k).copy_from_slice(stage.gains());
        let size = self.tangents.width();
        let (here, later) = self.tangents[k * size..].split_at_mut(size);
        let later = later.get(..size).unwrap_or_default();
        let defects =
            path.defects().filter(|_| k < shape.horizon).map_or(&[][..], |all| all.row(k));
        let discount = |index: usize| point.discount(shape, site.players[index]);

        // Newton's equations for `h` need only the change of `v'`.
        let mut policy: &mut [f64] = &mut [];
        if k < shape.horizon {
            policy = &mut whole_policy.stage_mut(k)[..m * (n + 1)];
            for (index, control) in site.controls() {
                let (player, own) = (&stage.players[index], n + control);
                let gradients = later[index * size / site.players.len()..].chunks_exact(n + 1);
                next_row.fill(0.0);
                for (gradient, effects) in gradients.zip(stage.jacobian.chunks_exact(n + m)) {
                    axpy(next_row, discount(index) * effects[own], gradient);
                }
                row.copy_from_slice(&player.hessian[own * (n + m)..][..n + m]);
                add_product(row, &next_row[..n], &stage.jacobian, n + m);
                policy[control * (n + 1)..][..n].copy_from_slice(&row[..n]);
                lu.matrix[control * m..][..m].copy_from_slice(&row[n..]);
                let closing = dot(&next_row[..defects.len()], defects);
                let pending = player.correction[own] + next_row[n] + closing;
                policy[control * (n + 1) + n] = player.gradient[own] + pending;
            }
            let flaw = |player| Flaw { player, stage: k, is_flat: false };
            findings.flaw = findings.flaw.or_else(|| stage.flawed_player(site).map(flaw));
            findings.hidden_flaw =
                findings.hidden_flaw.or_else(|| stage.flawed_player_in(site, &lu.matrix).map(flaw));
            if !lu.factorise() {
                return Ok(false);
            }
            lu.solve_negated(policy, n + 1);
        }

        self.third.reach(game, shape, path, k)?;
        let [variables, derivatives] = &mut self.directions;
        for first in (0..=n).step_by(LANES) {
            let columns = first..(first + LANES).min(n + 1);
            variables.fill(Lanes::ZERO);
            for (lane, state) in variables[first..columns.end.min(n)].iter_mut().enumerate() {
                *state = Lanes::unit(lane);
            }
            for (control, answer) in variables[n..].iter_mut().zip(policy.chunks_exact(n + 1)) {
                *control = Lanes::read(&answer[columns.clone()]);
            }
            self.third.along(shape, k, variables, derivatives);
            let affine = Lanes::unit(n - first);
            let change = Change { variables, derivatives, affine, defects, later };
            let changes = self.tangent.differentiate(site, stage, change, discount);
            for (row, change) in here.chunks_exact_mut(n + 1).zip(changes) {
                change.write(&mut row[columns.clone()]);
            }
        }
        // The values' own residuals are part of their step.
        let mut rows = here.chunks_exact_mut(n + 1);
        let pairs = mapped.chunks_exact(n * (n + 1)).zip(self.values.row(k).chunks(n * (n + 1)));
        for (mapped, values) in pairs {
            for ([at, _], row) in entries(n).zip(&mut rows) {
                row[n] += mapped[at] - values[at];
            }
        }
        Ok(true)
    }

    /// Moves the values along with the trajectory, which took `fraction` of its step from `old` to `new`.
    /// Returns their largest change relative to a player's values at that stage, at states of these `sizes`.
    pub(crate) fn advance(
        &mut self,
        shape: &Shape,
        [old, new]: [&Trajectory; 2],
        fraction: f64,
        sizes: &[f64],
    ) -> f64 {
        let (n, change, mut drift) = (shape.states, &mut self.next_row, 0.0);
        let scale =
            |at: usize| sizes[at % n] * (at / n).checked_sub(1).map_or(1.0, |row| sizes[row]);
        for k in 0..=shape.horizon {
            subtract(new.states.row(k), old.states.row(k), change);
            change[n] = fraction;
            let mut rows = self.tangents.row(k).chunks_exact(n + 1);
            for values in self.values.row_mut(k).chunks_exact_mut(n * (n + 1)) {
                let (mut moved, mut size) = (0.0, f64::MIN_POSITIVE);
                for ([at, mirrored], row) in entries(n).zip(&mut rows) {
                    let (step, scale) = (dot(row, change), scale(at));
                    values[at] += step;
                    values[mirrored] = values[at];
                    moved += scale * step.abs();
                    size += scale * values[at].abs();
                }
                drift = worst(drift, moved / size);
            }
        }
        drift
    }
}
