//! The exact derivative of a [`Stage`], along several directions at once.
//!
//! With `sym A = A + Aᵀ`, and `R` the controls' rows of `Γ E`:
//!
//! ```text
//! δp = H δz + Jᵀ δv'            δΓ = δH + Jᵀ δS' J + sym (δJᵀ S' J)
//! δK = -F⁻¹ (own rows of δΓ) E
//! δv = Eᵀ δp + δKᵀ pᵘ           δS = δΓˣˣ + sym (Kᵀ (δΓᵘˣ + ½ δΓᵘᵘ K) + Rᵀ δK)
//! ```

use super::lanes::Lanes;
use super::stage::{Player, Site, Stage};
use crate::linalg::axpy;
use crate::linalg::kernels::Source;
use crate::model::Shape;
use crate::riccati::{MULTIPLIER, PREDICTED, STIFFNESS, WEIGHTS};

/// The distinct entries of one player's values: `v`, and the lower triangle of `S`. Each comes as its
/// place among the values, and that of its mirror image.
pub(super) fn entries(states: usize) -> impl Iterator<Item = [usize; 2]> {
    let place = move |i: usize, j: usize| (i + 1) * states + j;
    let row = move |i| (0..=i).map(move |j| [place(i, j), place(j, i)]);
    (0..states).map(|i| [i, i]).chain((0..states).flat_map(row))
}

/// Changes of everything that a stage depends on.
#[derive(Clone, Copy)]
pub(super) struct Change<'a> {
    pub(super) variables: &'a [Lanes],
    /// Those of the varying derivatives, of which only the second ones are read.
    pub(super) derivatives: &'a [Lanes],
    /// 1 in the lane that also closes the `defects`, and takes the multipliers' and values' own steps.
    pub(super) affine: Lanes,
    pub(super) defects: &'a [f64],
    /// For each entry of the next stage's values, its change by the next states and 1.
    pub(super) later: &'a [f64],
}

pub(super) struct Tangent {
    /// The changes of the next states and 1, and of one player's values there.
    moved: Vec<Lanes>,
    next: Vec<Lanes>,
    /// Those of `J` and of the constraints' gradients.
    jacobians: [Vec<Lanes>; 2],
    /// Those of each constraint's multiplier and stiffness.
    duals: Vec<[Lanes; 2]>,
    /// One player's `δp`, `δΓ` and `Jᵀ δS'`.
    gradient: Vec<Lanes>,
    curvature: Vec<Lanes>,
    carried: Vec<Lanes>,
    /// For each player and control, its row of `δΓ` and then its entry of `δp`.
    control_rows: Vec<Lanes>,
    gains: Vec<Lanes>,
    /// The two factors of the symmetric part of `δS`, a state a row.
    weights: Vec<f64>,
    vectors: Vec<Lanes>,
    /// The changes of every player's [`entries`].
    values: Vec<Lanes>,
}

impl Tangent {
    pub(super) fn new(shape: &Shape, players: usize) -> Self {
        let (n, m) = (shape.states, shape.controls);
        let zeros = |len| vec![Lanes::ZERO; len];
        Self {
            moved: zeros(n + 1),
            next: zeros(n * (n + 1)),
            jacobians: [n, shape.constraints].map(|functions| zeros(functions * (n + m))),
            duals: vec![[Lanes::ZERO; 2]; shape.constraints],
            gradient: zeros(n + m),
            curvature: zeros((n + m) * (n + m)),
            carried: zeros((n + m) * n),
            control_rows: zeros(players * m * (n + m + 1)),
            gains: zeros(m * n),
            weights: vec![0.0; 2 * m * n],
            vectors: zeros(2 * m * n),
            values: zeros(players * entries(n).count()),
        }
    }

    /// The changes of every player's entries at the `stage` that was evaluated at `site`. Each player's
    /// next values count by its `discount`.
    #[inline(always)]
    pub(super) fn differentiate(
        &mut self,
        site: Site<'_>,
        stage: &Stage,
        change: Change<'_>,
        discount: impl Fn(usize) -> f64,
    ) -> &[Lanes] {
        self.move_stage(site, change);
        for (index, player) in stage.players.iter().enumerate() {
            self.carry(site, index, change.later, discount(index));
            self.differentiate_model(site, index, player, change);
            self.set_aside(site, index);
        }
        self.differentiate_gains(site, stage);
        for (index, player) in stage.players.iter().enumerate() {
            self.close_loop(site, index, player);
        }
        &self.values
    }

    /// Finds the changes that all players share.
    #[inline(always)]
    fn move_stage(
        &mut self,
        site: Site<'_>,
        Change { variables, affine, defects, .. }: Change<'_>,
    ) {
        let Site { terms, derivatives, .. } = site;
        terms.states.write_jacobian_change(derivatives, variables, &mut self.jacobians[0]);
        terms.constraints.write_jacobian_change(derivatives, variables, &mut self.jacobians[1]);
        self.moved.fill(Lanes::ZERO);
        self.moved[site.shape.states] = affine;
        for (moved, &defect) in self.moved.iter_mut().zip(defects) {
            *moved = affine * defect;
        }
        for term in &terms.states.first {
            self.moved[term.function] +=
                variables[term.variables[0]] * term.source.read(derivatives);
        }
        for (c, gradient) in terms.constraints.gradients() {
            let mut moved = Lanes::ZERO;
            for term in gradient {
                moved += variables[term.variables[0]] * term.source.read(derivatives);
            }
            let (weights, [at_rest, rate]) = (&site.weights[WEIGHTS * c..], site.stiffening[c]);
            let multiplier =
                affine * (weights[PREDICTED] - weights[MULTIPLIER]) + moved * weights[STIFFNESS];
            self.duals[c] = [multiplier, affine * at_rest + moved * rate];
        }
    }

    /// Finds `δv'` and `δS'` of one player.
    #[inline(always)]
    fn carry(&mut self, site: Site<'_>, index: usize, later: &[f64], discount: f64) {
        if site.is_terminal {
            return self.next.fill(Lanes::ZERO);
        }
        let n = site.shape.states;
        let mut rows = later[index * later.len() / site.players.len()..].chunks_exact(n + 1);
        let (gradients, matrix) = self.next.split_at_mut(n);
        for (gradient, row) in gradients.iter_mut().zip(&mut rows) {
            *gradient = Lanes::combine(row, &self.moved) * discount;
        }
        for i in 0..n {
            for (j, row) in (0..=i).zip(&mut rows) {
                let change = Lanes::combine(row, &self.moved) * discount;
                (matrix[i * n + j], matrix[j * n + i]) = (change, change);
            }
        }
    }

    /// Finds `δp` and the lower triangle of `δΓ` of one player.
    #[inline(always)]
    fn differentiate_model(
        &mut self,
        site: Site<'_>,
        index: usize,
        player: &Player,
        change: Change<'_>,
    ) {
        let Site { shape, terms, derivatives, weights, .. } = site;
        let (n, width, who) = (shape.states, shape.states + shape.controls, site.players[index]);
        let (costates, (gradients, matrix)) =
            (&site.next[index * n * (n + 1)..], self.next.split_at(n));
        let (half, [jacobians, of_constraints]) = (&mut self.curvature[..], &self.jacobians);
        let read = |source: Source| source.read(derivatives);
        let third = |source| match source {
            Source::Varying(at) => change.derivatives[at],
            _ => Lanes::ZERO,
        };
        let share = |c: usize| shape.description.constraints[c].share(who);

        let rows = player.hessian.chunks_exact(width).zip(&player.correction);
        for (gradient, (row, &correction)) in self.gradient.iter_mut().zip(rows) {
            *gradient = Lanes::combine(row, change.variables) + change.affine * correction;
        }
        half.fill(Lanes::ZERO);
        terms.costs.add_half_hessians(
            half,
            width,
            #[inline(always)]
            |of, s| if of == who { Some(third(s)) } else { None },
        );
        terms.states.add_half_hessians(
            half,
            width,
            #[inline(always)]
            |l, s| Some(third(s) * costates[l] + gradients[l] * read(s)),
        );
        terms.constraints.add_half_hessians(
            half,
            width,
            #[inline(always)]
            |c, s| {
                let multiplier = weights[WEIGHTS * c + MULTIPLIER];
                Some((third(s) * multiplier + self.duals[c][0] * read(s)) * share(c))
            },
        );
        for (c, gradient) in terms.constraints.gradients() {
            let stiffness = share(c) * weights[WEIGHTS * c + STIFFNESS];
            for term in gradient.iter().filter(|_| stiffness != 0.0) {
                let i = term.variables[0];
                let left = self.duals[c][1] * (0.5 * share(c) * read(term.source))
                    + of_constraints[c * width + i] * stiffness;
                for other in gradient {
                    half[i * width + other.variables[0]] += left * read(other.source);
                }
            }
        }
        for &[l, i] in &terms.states.varying {
            let (moved, carried) =
                (jacobians[l * width + i], &player.carried[l * width..][..width]);
            for (to, &carried) in half[i * width..].iter_mut().zip(carried) {
                *to += moved * carried;
            }
        }
        for i in 0..width {
            for j in 0..=i {
                let mirrored = half[j * width + i];
                half[i * width + j] += mirrored;
            }
        }

        self.carried.fill(Lanes::ZERO);
        for term in &terms.states.first {
            let (l, i, partial) = (term.function, term.variables[0], read(term.source));
            self.gradient[i] += gradients[l] * partial;
            axpy(&mut self.carried[i * n..][..n], partial, &matrix[l * n..][..n]);
        }
        for term in &terms.states.first {
            let (l, i, partial) = (term.function, term.variables[0], read(term.source));
            for (to, row) in half[i * width..][..=i].iter_mut().zip(self.carried.chunks_exact(n)) {
                *to += row[l] * partial;
            }
        }
    }

    /// Starts a player's values from the states' part of its `δp` and `δΓ`, and keeps the controls' rows.
    #[inline(always)]
    fn set_aside(&mut self, site: Site<'_>, index: usize) {
        let (n, m) = (site.shape.states, site.shape.controls);
        let (width, size) = (n + m, self.values.len() / site.players.len());
        let (gradients, matrix) = self.values[index * size..][..size].split_at_mut(n);
        gradients.copy_from_slice(&self.gradient[..n]);
        for i in 0..n {
            matrix[i * (i + 1) / 2..][..=i].copy_from_slice(&self.curvature[i * width..][..=i]);
        }
        let rows = self.control_rows[index * m * (width + 1)..].chunks_exact_mut(width + 1);
        for (i, row) in (n..width).zip(rows) {
            for (j, to) in row[..width].iter_mut().enumerate() {
                *to = self.curvature[i.max(j) * width + i.min(j)];
            }
            row[width] = self.gradient[i];
        }
    }

    #[inline(always)]
    fn differentiate_gains(&mut self, site: Site<'_>, stage: &Stage) {
        if site.is_terminal {
            return self.gains.fill(Lanes::ZERO);
        }
        let (n, m) = (site.shape.states, site.shape.controls);
        for (index, control) in site.controls() {
            let row = &self.control_rows[(index * m + control) * (n + m + 1)..][..n + m];
            let gains = &mut self.gains[control * n..][..n];
            gains.copy_from_slice(&row[..n]);
            for (&change, others) in row[n..].iter().zip(stage.gains().chunks_exact(n)) {
                for (to, &gain) in gains.iter_mut().zip(others) {
                    *to += change * gain;
                }
            }
        }
        stage.lu.solve_negated(&mut self.gains, n);
    }

    /// Adds what the controls bring to a player's values.
    #[inline(always)]
    fn close_loop(&mut self, site: Site<'_>, index: usize, player: &Player) {
        let (n, m) = (site.shape.states, site.shape.controls);
        let (width, size) = (n + m, self.values.len() / site.players.len());
        let (gradients, matrix) = self.values[index * size..][..size].split_at_mut(n);
        let rows = &self.control_rows[index * m * (width + 1)..][..m * (width + 1)];
        let owned = &site.shape.owned[site.players[index]];
        let factors =
            self.weights.chunks_exact_mut(2 * m).zip(self.vectors.chunks_exact_mut(2 * m));
        for ((j, gradient), (weights, vectors)) in gradients.iter_mut().enumerate().zip(factors) {
            for c in 0..m {
                let at = (n + c) * n + j;
                (weights[c], weights[m + c]) = (player.embedding[at], player.closed[at]);
            }
            for (c, row) in rows.chunks_exact(width + 1).enumerate() {
                let reaction = if owned.contains(&c) { 1.0 } else { site.reaction };
                vectors[c] = row[j] + Lanes::combine(weights, &row[n..width]) * 0.5;
                vectors[m + c] = self.gains[c * n + j] * reaction;
                *gradient += row[width] * weights[c] + vectors[m + c] * player.gradient[n + c];
            }
        }
        let factors = || self.weights.chunks_exact(2 * m).zip(self.vectors.chunks_exact(2 * m));
        for (i, (weights, vectors)) in factors().enumerate() {
            for (to, other) in matrix[i * (i + 1) / 2..][..=i].iter_mut().zip(factors()) {
                *to += Lanes::combine(weights, other.1) + Lanes::combine(other.0, vectors);
            }
        }
    }
}
