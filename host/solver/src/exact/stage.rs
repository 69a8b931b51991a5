//! One stage of the feedback recursion as a map, and its exact derivative.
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

use super::expansion::{Expansion, Term};
use crate::dense::{Lu, add_own_transpose, add_product, add_transposed_product, axpy, transpose};
use crate::kernels::Source;
use crate::pass::{MULTIPLIER, PULL, STIFFNESS, WEIGHTS};
use crate::structure::Structure;
use crate::table::{Table, dot};

/// What a stage reads.
#[derive(Clone, Copy)]
pub(super) struct Site<'a> {
    pub(super) game: &'a Structure,
    /// The players who decide.
    pub(super) players: &'a [usize],
    pub(super) expansion: &'a Expansion,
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

/// A change of everything that a stage depends on.
#[derive(Clone, Copy)]
pub(super) struct Change<'a> {
    pub(super) variables: &'a [f64],
    /// That of the varying derivatives, of which only the second ones are read.
    pub(super) derivatives: &'a [f64],
    pub(super) next: &'a [f64],
    /// 1 if it includes the multipliers' own step, and otherwise 0.
    pub(super) affine: f64,
}

/// What one player has at a stage.
#[derive(Clone)]
struct Player {
    slope: Vec<f64>,
    /// `Γ`, `E` and `Γ E`.
    curvature: Vec<f64>,
    embedding: Vec<f64>,
    closed: Vec<f64>,
    /// `S' J`.
    carried: Vec<f64>,
    /// `Γ` without that term: the Hessian of the stage's Lagrangian.
    hessian: Vec<f64>,
    /// The changes of `p` and `Γ`.
    slope_change: Vec<f64>,
    curvature_change: Vec<f64>,
}

pub(super) struct Stage {
    states: usize,
    width: usize,
    pub(super) jacobian: Vec<f64>,
    /// `[I; K]`.
    pub(super) embedding: Vec<f64>,
    players: Vec<Player>,
    costs: Table,
    constraints: Table,
    lu: Lu,
    /// The changes of `J`, of the constraints' slopes and of `K`.
    turn: Vec<f64>,
    constraint_turns: Table,
    gain_change: Vec<f64>,
    /// The changes of each constraint's multiplier and stiffness.
    dual_changes: Vec<[f64; 2]>,
    scratch: [Vec<f64>; 2],
}

impl Stage {
    pub(super) fn new(game: &Structure, players: usize) -> Self {
        let (states, width) = (game.states, game.states + game.controls);
        let [tall, square] = [states, width].map(|columns| vec![0.0; width * columns]);
        let player = Player {
            slope: vec![0.0; width],
            curvature: square.clone(),
            embedding: tall.clone(),
            closed: tall.clone(),
            carried: tall.clone(),
            hessian: square.clone(),
            slope_change: vec![0.0; width],
            curvature_change: square,
        };
        Self {
            states,
            width,
            jacobian: tall.clone(),
            embedding: tall.clone(),
            players: vec![player; players],
            costs: Table::zeros(game.players, width),
            constraints: Table::zeros(game.constraints, width),
            lu: Lu::zeros(game.controls),
            turn: tall.clone(),
            constraint_turns: Table::zeros(game.constraints, width),
            gain_change: vec![0.0; game.controls * states],
            dual_changes: vec![[0.0; 2]; game.constraints],
            scratch: [tall.clone(), tall],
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
        let Site { game, expansion, derivatives, weights, .. } = site;
        let (n, width, size) = (self.states, self.width, self.size());
        expansion.states.write_slopes(derivatives, &mut self.jacobian, width);
        expansion.costs.write_slopes(derivatives, &mut self.costs, width);
        expansion.constraints.write_slopes(derivatives, &mut self.constraints, width);
        for ((&who, player), next) in
            site.players.iter().zip(&mut self.players).zip(site.next.chunks(size))
        {
            let (slopes, matrix) = next.split_at(n);
            let weight = |c: usize, kind| {
                game.description.constraints[c].share(who) * weights[WEIGHTS * c + kind]
            };
            let half = &mut player.hessian;
            half.fill(0.0);
            expansion.costs.add_half_bends(half, width, |n, s| {
                if n == who { s.read(derivatives) } else { 0.0 }
            });
            expansion.states.add_half_bends(half, width, |l, s| slopes[l] * s.read(derivatives));
            expansion
                .constraints
                .add_half_bends(half, width, |c, s| weight(c, MULTIPLIER) * s.read(derivatives));
            player.slope.copy_from_slice(self.costs.row(who));
            add_product(&mut player.slope, slopes, &self.jacobian, width);
            for (c, terms) in expansion.constraints.gradients() {
                axpy(&mut player.slope, weight(c, MULTIPLIER), self.constraints.row(c));
                add_outer(
                    half,
                    terms,
                    derivatives,
                    0.5 * weight(c, STIFFNESS),
                    self.constraints.row(c),
                );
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
            for (control, row) in own_rows(site, &self.players, |player| &player.curvature, width) {
                self.embedding[(n + control) * n..][..n].copy_from_slice(&row[..n]);
                self.lu.matrix[control * game.controls..][..game.controls]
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
            for control in (0..game.controls).filter(|c| !game.owned[who].contains(c)) {
                let gains = &mut player.embedding[(n + control) * n..][..n];
                gains.iter_mut().for_each(|gain| *gain *= site.reaction);
                axpy(gains, 1.0, site.offset.get(control * n..).unwrap_or_default());
            }
            // `Γ` is symmetric, and `Eᵀ Γ` the cheaper product.
            self.scratch[0].fill(0.0);
            add_transposed_product(
                &mut self.scratch[0],
                &player.embedding,
                &player.curvature,
                width,
            );
            transpose(&mut player.closed, 1.0, &self.scratch[0], width);
            let (slopes, matrix) = values.split_at_mut(n);
            add_product(slopes, &player.slope, &player.embedding, n);
            add_transposed_product(matrix, &player.embedding, &player.closed, n);
        }
        true
    }

    /// Writes the change of each player's `p`, given that of its next `v`.
    #[inline(always)]
    pub(super) fn differentiate_slopes(
        &mut self,
        site: Site<'_>,
        Change { variables, next, affine, .. }: Change<'_>,
    ) {
        let (n, width, size) = (self.states, self.width, self.size());
        for ((&who, player), next) in
            site.players.iter().zip(&mut self.players).zip(next.chunks(size))
        {
            player.slope_change.fill(0.0);
            add_product(&mut player.slope_change, variables, &player.hessian, width);
            add_product(&mut player.slope_change, &next[..n], &self.jacobian, width);
            for (c, declared) in
                site.game.description.constraints.iter().enumerate().filter(|_| affine != 0.0)
            {
                let weights = &site.weights[WEIGHTS * c..];
                let step = declared.share(who) * (weights[PULL] - weights[MULTIPLIER]);
                axpy(&mut player.slope_change, step, self.constraints.row(c));
            }
        }
    }

    /// For each control, `h` and its latest change.
    pub(super) fn conditions<'a>(
        &'a self,
        site: Site<'a>,
    ) -> impl Iterator<Item = (usize, [f64; 2])> {
        site.players.iter().zip(&self.players).flat_map(move |(&who, player)| {
            let of = move |control| {
                [&player.slope, &player.slope_change].map(|slope| slope[self.states + control])
            };
            site.game.owned[who].clone().map(move |control| (control, of(control)))
        })
    }

    /// Writes the change of the values that `change` brings, to first order.
    #[inline(always)]
    pub(super) fn differentiate(&mut self, site: Site<'_>, change: Change<'_>, values: &mut [f64]) {
        let Site { game, expansion, derivatives, weights, .. } = site;
        let (n, width, size) = (self.states, self.width, self.size());
        self.differentiate_slopes(site, change);
        expansion.states.write_turns(derivatives, change.variables, &mut self.turn);
        expansion.constraints.write_turns(
            derivatives,
            change.variables,
            &mut self.constraint_turns,
        );
        for (c, changes) in self.dual_changes.iter_mut().enumerate() {
            let (weights, moved) =
                (&weights[WEIGHTS * c..], dot(self.constraints.row(c), change.variables));
            let [at_rest, rate] = site.stiffening[c];
            let multiplier =
                change.affine * (weights[PULL] - weights[MULTIPLIER]) + weights[STIFFNESS] * moved;
            *changes = [multiplier, change.affine * at_rest + rate * moved];
        }
        let third =
            |source| if let Source::Varying(at) = source { change.derivatives[at] } else { 0.0 };
        for (index, (&who, player)) in site.players.iter().zip(&mut self.players).enumerate() {
            let (next, (slopes, matrix)) =
                (&site.next[index * size..], change.next[index * size..][..size].split_at(n));
            let share = |c: usize| game.description.constraints[c].share(who);
            let half = &mut player.curvature_change;
            half.fill(0.0);
            expansion.costs.add_half_bends(
                half,
                width,
                |n, s| if n == who { third(s) } else { 0.0 },
            );
            expansion.states.add_half_bends(half, width, |l, s| {
                next[l] * third(s) + slopes[l] * s.read(derivatives)
            });
            expansion.constraints.add_half_bends(half, width, |c, s| {
                share(c)
                    * (weights[WEIGHTS * c + MULTIPLIER] * third(s)
                        + self.dual_changes[c][0] * s.read(derivatives))
            });
            for (c, terms) in expansion
                .constraints
                .gradients()
                .filter(|&(c, _)| share(c) * weights[WEIGHTS * c + STIFFNESS] != 0.0)
            {
                let stiffness = share(c) * weights[WEIGHTS * c + STIFFNESS];
                add_outer(
                    half,
                    terms,
                    derivatives,
                    0.5 * share(c) * self.dual_changes[c][1],
                    self.constraints.row(c),
                );
                add_outer(half, terms, derivatives, stiffness, self.constraint_turns.row(c));
            }
            let [tall, wide] = &mut self.scratch;
            tall.fill(0.0);
            add_transposed_product(tall, &self.jacobian, matrix, n);
            transpose(wide, 0.5, tall, n);
            add_transposed_product(half, &self.jacobian, wide, width);
            add_transposed_product(half, &self.turn, &player.carried, width);
            add_own_transpose(half, width);
        }
        self.gain_change.fill(0.0);
        if !site.is_terminal {
            for (control, row) in
                own_rows(site, &self.players, |player| &player.curvature_change, width)
            {
                add_product(&mut self.gain_change[control * n..][..n], row, &self.embedding, n);
            }
            self.lu.solve_negated(&mut self.gain_change, n);
        }
        values.fill(0.0);
        for ((&who, player), values) in
            site.players.iter().zip(&self.players).zip(values.chunks_mut(size))
        {
            let ((slopes, matrix), [tall, wide]) = (values.split_at_mut(n), &mut self.scratch);
            add_product(slopes, &player.slope_change, &player.embedding, n);
            wide.fill(0.0);
            add_transposed_product(wide, &player.embedding, &player.curvature_change, width);
            transpose(tall, 0.5, wide, width);
            add_transposed_product(matrix, &player.embedding, tall, n);
            for (control, gains) in self.gain_change.chunks_exact(n).enumerate() {
                let factor = if game.owned[who].contains(&control) { 1.0 } else { site.reaction };
                axpy(slopes, factor * player.slope[n + control], gains);
                for (row, closed) in
                    matrix.chunks_exact_mut(n).zip(&player.closed[(n + control) * n..][..n])
                {
                    axpy(row, factor * closed, gains);
                }
            }
            add_own_transpose(matrix, n);
        }
    }

    /// The first player whose own block of `Γ` is not positive definite.
    pub(super) fn flawed_player(&mut self, site: Site<'_>) -> Option<usize> {
        let (n, width) = (self.states, self.width);
        site.players.iter().zip(&mut self.players).find_map(|(&who, player)| {
            let (owned, block) = (&site.game.owned[who], &mut player.curvature_change);
            block.copy_from_slice(&player.curvature);
            (!super::is_definite(block, width, n + owned.start..n + owned.end)).then_some(who)
        })
    }

    /// A square that is free until the next derivative.
    pub(super) fn spare_square(&mut self) -> &mut [f64] {
        &mut self.players[0].curvature_change
    }
}

/// Each control, with its row of its owner's `matrix`.
fn own_rows<'a>(
    site: Site<'a>,
    players: &'a [Player],
    matrix: fn(&Player) -> &Vec<f64>,
    width: usize,
) -> impl Iterator<Item = (usize, &'a [f64])> {
    site.players.iter().zip(players).flat_map(move |(&who, player)| {
        let row = move |control| &matrix(player)[(site.game.states + control) * width..][..width];
        site.game.owned[who].clone().map(move |control| (control, row(control)))
    })
}

/// Adds `factor` times the outer product of a sparse gradient and `row`.
#[inline(always)]
fn add_outer(matrix: &mut [f64], gradient: &[Term], values: &[f64], factor: f64, row: &[f64]) {
    for term in gradient.iter().filter(|_| factor != 0.0) {
        axpy(&mut matrix[term.variables[0] * row.len()..], factor * term.source.read(values), row);
    }
}
