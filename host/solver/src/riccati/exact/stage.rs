//! One stage of the feedback recursion as a map.
//!
//! Over `z = (x, u)`, and given each player's next values `(v', S')`:
//!
//! ```text
//! p = g + y ∇c + Jᵀ v'                      h = each player's own rows of p
//! Γ = H + y ∇²c + σ ∇cᵀ∇c + v' G + Jᵀ S' J    K = -F⁻¹ P, from the own rows of Γ
//! v = Eᵀ p        S = Eᵀ Γ E                E = [I; K], with the others' rows times λ
//! ```
//!
//! A player's values are laid out as `v`, and then the rows of `S`.

use std::ops::Range;

use crate::linalg::kernels::Source;
use crate::linalg::{
    Lu, Table, add_own_transpose, add_product, add_transposed_product, axpy, transpose,
};
use crate::model::{ByKind, Shape, Terms};
use crate::riccati::{MULTIPLIER, PREDICTED, STIFFNESS, WEIGHTS};

/// What a stage reads.
#[derive(Clone, Copy)]
pub(super) struct Site<'a> {
    pub(super) shape: &'a Shape,
    /// The players who decide.
    pub(super) players: &'a [usize],
    pub(super) terms: &'a ByKind<Terms>,
    pub(super) is_terminal: bool,
    pub(super) derivatives: &'a [f64],
    /// The constraints' weights.
    pub(super) weights: &'a [f64],
    /// For each constraint, the change of its stiffness under a step, and for each unit of `∇c δz`.
    pub(super) stiffening: &'a [[f64; 2]],
    /// Every player's values at the next stage, discounted.
    pub(super) next: &'a [f64],
    /// The fraction of the others' gains that a player takes into account, and what it adds to them.
    pub(super) reaction: f64,
    pub(super) offset: &'a [f64],
    /// The gains to use in place of the stage's own, if any.
    pub(super) held: &'a [f64],
}

impl Site<'_> {
    /// Each control, after its owner's place among the players who decide.
    pub(super) fn controls(&self) -> impl Iterator<Item = (usize, usize)> {
        let owned = |(index, &who): (usize, &usize)| {
            self.shape.owned[who].clone().map(move |control| (index, control))
        };
        self.players.iter().enumerate().flat_map(owned)
    }
}

/// What one player has at a stage.
#[derive(Clone)]
pub(super) struct Player {
    /// `p`.
    pub(super) gradient: Vec<f64>,
    /// `Γ`, `E` and `Γ E`.
    curvature: Vec<f64>,
    pub(super) embedding: Vec<f64>,
    pub(super) closed: Vec<f64>,
    /// `S' J`.
    pub(super) carried: Vec<f64>,
    /// `Γ` without that term: the Hessian of the stage's Lagrangian.
    pub(super) hessian: Vec<f64>,
    /// What the multipliers' own step adds to `p`.
    pub(super) correction: Vec<f64>,
}

pub(super) struct Stage {
    states: usize,
    width: usize,
    pub(super) jacobian: Vec<f64>,
    /// `[I; K]`.
    embedding: Vec<f64>,
    pub(super) players: Vec<Player>,
    costs: Table,
    pub(super) constraints: Table,
    /// The factors of `F`.
    pub(super) lu: Lu,
    scratch: Vec<f64>,
}

impl Stage {
    pub(super) fn new(shape: &Shape, players: usize) -> Self {
        let (states, width) = (shape.states, shape.states + shape.controls);
        let [row, tall, square] = [1, states, width].map(|columns| vec![0.0; width * columns]);
        let player = Player {
            gradient: row.clone(),
            curvature: square.clone(),
            embedding: tall.clone(),
            closed: tall.clone(),
            carried: tall.clone(),
            hessian: square.clone(),
            correction: row,
        };
        Self {
            states,
            width,
            jacobian: tall.clone(),
            embedding: tall,
            players: vec![player; players],
            costs: Table::zeros(shape.players, width),
            constraints: Table::zeros(shape.constraints, width),
            lu: Lu::zeros(shape.controls),
            scratch: square,
        }
    }

    /// The length of one player's values.
    fn size(&self) -> usize {
        self.states * (self.states + 1)
    }

    /// `K`.
    pub(super) fn gains(&self) -> &[f64] {
        &self.embedding[self.states * self.states..]
    }

    /// Evaluates the map into `values`. Returns whether `F` is regular.
    #[inline(always)]
    pub(super) fn evaluate(&mut self, site: Site<'_>, values: &mut [f64]) -> bool {
        let Site { shape, terms, derivatives, weights, .. } = site;
        let (n, width, size) = (self.states, self.width, self.size());
        terms.states.write_jacobian(derivatives, &mut self.jacobian, width);
        terms.costs.write_jacobian(derivatives, &mut self.costs, width);
        terms.constraints.write_jacobian(derivatives, &mut self.constraints, width);
        for ((&who, player), next) in
            site.players.iter().zip(&mut self.players).zip(site.next.chunks(size))
        {
            let (costate, matrix) = next.split_at(n);
            let weight = |c: usize, kind| {
                shape.description.constraints[c].share(who) * weights[WEIGHTS * c + kind]
            };
            let half = &mut player.hessian;
            half.fill(0.0);
            let read = |source: Source| source.read(derivatives);
            terms.costs.add_half_hessians(half, width, |n, s| (n == who).then(|| read(s)));
            terms.states.add_half_hessians(half, width, |l, s| Some(costate[l] * read(s)));
            let constraints = &terms.constraints;
            constraints
                .add_half_hessians(half, width, |c, s| Some(weight(c, MULTIPLIER) * read(s)));
            player.gradient.copy_from_slice(self.costs.row(who));
            player.correction.fill(0.0);
            add_product(&mut player.gradient, costate, &self.jacobian, width);
            for (c, gradient) in constraints.gradients() {
                let [predicted, stiffness, multiplier] =
                    [PREDICTED, STIFFNESS, MULTIPLIER].map(|kind| weight(c, kind));
                let partials =
                    || gradient.iter().map(|term| (term.variables[0], read(term.source)));
                for (i, partial) in partials() {
                    player.gradient[i] += multiplier * partial;
                    player.correction[i] += (predicted - multiplier) * partial;
                    for (j, other) in partials() {
                        half[i * width + j] += 0.5 * stiffness * partial * other;
                    }
                }
            }
            add_own_transpose(half, width);
            player.carried.fill(0.0);
            add_product(&mut player.carried, matrix, &self.jacobian, width);
            player.curvature.copy_from_slice(&player.hessian);
            add_transposed_product(&mut player.curvature, &self.jacobian, &player.carried, width);
        }
        self.embedding.fill(0.0);
        (0..n).for_each(|i| self.embedding[i * n + i] = 1.0);
        if !site.held.is_empty() {
            self.embedding[n * n..].copy_from_slice(site.held);
        } else if !site.is_terminal {
            for (index, control) in site.controls() {
                let row = &self.players[index].curvature[(n + control) * width..][..width];
                self.embedding[(n + control) * n..][..n].copy_from_slice(&row[..n]);
                self.lu.matrix[control * shape.controls..][..shape.controls]
                    .copy_from_slice(&row[n..]);
            }
            if !self.lu.factorise() {
                return false;
            }
            self.lu.solve_negated(&mut self.embedding[n * n..], n);
        }
        values.fill(0.0);
        for ((&who, player), values) in
            site.players.iter().zip(&mut self.players).zip(values.chunks_mut(size))
        {
            player.embedding.copy_from_slice(&self.embedding);
            for control in (0..shape.controls).filter(|c| !shape.owned[who].contains(c)) {
                let gains = &mut player.embedding[(n + control) * n..][..n];
                gains.iter_mut().for_each(|gain| *gain *= site.reaction);
                axpy(gains, 1.0, site.offset.get(control * n..).unwrap_or_default());
            }
            // `Γ` is symmetric, and `Eᵀ Γ` the cheaper product.
            let wide = &mut self.scratch[..n * width];
            wide.fill(0.0);
            add_transposed_product(wide, &player.embedding, &player.curvature, width);
            transpose(&mut player.closed, 1.0, wide, width);
            let (costate, matrix) = values.split_at_mut(n);
            add_product(costate, &player.gradient, &player.embedding, n);
            add_transposed_product(matrix, &player.embedding, &player.closed, n);
        }
        true
    }

    /// The first player whose own block of `Γ` is not positive definite.
    pub(super) fn flawed_player(&mut self, site: Site<'_>) -> Option<usize> {
        let (n, width) = (self.states, self.width);
        site.players.iter().zip(&self.players).find_map(|(&who, player)| {
            let block = n + site.shape.owned[who].start..n + site.shape.owned[who].end;
            (!is_definite(&player.curvature, width, block, &mut self.scratch)).then_some(who)
        })
    }

    /// The same for the square `matrix` over the controls.
    pub(super) fn flawed_player_in(&mut self, site: Site<'_>, matrix: &[f64]) -> Option<usize> {
        site.players.iter().copied().find(|&who| {
            let block = site.shape.owned[who].clone();
            !is_definite(matrix, site.shape.controls, block, &mut self.scratch)
        })
    }
}

/// Whether the symmetric part of a diagonal `block` of a square of `width` is positive definite.
fn is_definite(matrix: &[f64], width: usize, block: Range<usize>, scratch: &mut [f64]) -> bool {
    let at = |i: usize, j: usize| i * width + j;
    for (i, j) in block.clone().flat_map(|i| (block.start..=i).map(move |j| (i, j))) {
        scratch[at(i, j)] = 0.5 * (matrix[at(i, j)] + matrix[at(j, i)]);
    }
    block.clone().all(|k| {
        for (i, j) in (k + 1..block.end).flat_map(|i| (k + 1..=i).map(move |j| (i, j))) {
            scratch[at(i, j)] -= scratch[at(i, k)] * scratch[at(j, k)] / scratch[at(k, k)];
        }
        scratch[at(k, k)] > 0.0
    })
}
