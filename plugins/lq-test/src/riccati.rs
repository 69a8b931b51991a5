//! The coupled Riccati recursions of a linear-quadratic game, as textbooks give them.
//!
//! Each player's marginal cost of the state is `Z x + zeta`, and the controls are `-P x - alpha`.
//! The equilibria differ only in how `Z` and `zeta` go back a stage.
#![allow(non_snake_case)]

use nalgebra::{DMatrix, DVector};
use stagewise_sdk::manual::{Equilibrium, Solution};
use stagewise_sdk::{Error, Result};

use crate::LqGame;
use crate::stage::{Quadratic, Stage};

type Matrix = DMatrix<f64>;
type Vector = DVector<f64>;

/// `x'Qx/2 + q'x + u'Ru/2 + r'u + x'Nu`.
struct Cost {
    Q: Matrix,
    q: Vector,
    R: Matrix,
    r: Vector,
    N: Matrix,
}

impl Cost {
    fn new(terms: &[Quadratic], nx: usize, nu: usize) -> Self {
        let (mut H, mut g) = (Matrix::zeros(nx + nu, nx + nu), Vector::zeros(nx + nu));
        for Quadratic { first, hessian, gradient } in terms {
            H.view_mut((*first, *first), hessian.shape()).copy_from(hessian);
            g.rows_mut(*first, gradient.len()).copy_from(gradient);
        }
        Self {
            Q: H.view((0, 0), (nx, nx)).into(),
            q: g.rows(0, nx).into(),
            R: H.view((nx, nx), (nu, nu)).into(),
            r: g.rows(nx, nu).into(),
            N: H.view((0, nx), (nx, nu)).into(),
        }
    }

    fn at(&self, x: &Vector, u: &Vector) -> f64 {
        x.dot(&(0.5 * &self.Q * x + &self.q + &self.N * u)) + u.dot(&(0.5 * &self.R * u + &self.r))
    }
}

/// `A`, `B` and `c`.
fn dynamics(stage: &Stage, nx: usize, nu: usize) -> (Matrix, Matrix, &Vector) {
    (stage.slopes.rows(0, nx).transpose(), stage.slopes.rows(nx, nu).transpose(), &stage.drift)
}

pub fn solve(game: &LqGame, solution: Solution<'_>) -> Result<()> {
    let nx = game.initial_state.len();
    let nu = game.variables.len() - nx;
    let policies =
        policies(game, solution.equilibrium, nx, nu).ok_or_else(Error::outside_domain)?;

    let mut x = Vector::from_column_slice(solution.initial_state);
    solution.costs.fill(0.0);
    let mut pay = |stage: &Stage, x: &Vector, u: &Vector| {
        for (total, terms) in solution.costs.iter_mut().zip(&stage.costs) {
            *total += Cost::new(terms, nx, u.len()).at(x, u);
        }
    };
    for (k, (P, alpha)) in policies.iter().rev().enumerate() {
        let u = -(P * &x + alpha);
        solution.controls[k * nu..][..nu].copy_from_slice(u.as_slice());
        if solution.equilibrium == Equilibrium::Feedback {
            solution.gains[k * nu * nx..][..nu * nx].copy_from_slice((-P.transpose()).as_slice());
        }
        pay(game.stage(k), &x, &u);
        let (A, B, c) = dynamics(game.stage(k), nx, nu);
        x = A * x + B * u + c;
    }
    pay(&game.terminal, &x, &Vector::zeros(0));
    let is_finite = solution.costs.iter().all(|cost| cost.is_finite());
    if is_finite { Ok(()) } else { Err(Error::outside_domain()) }
}

/// `P` and `alpha` for each stage, the last first; or nothing if a stage has no unique solution.
fn policies(
    game: &LqGame,
    equilibrium: Equilibrium,
    nx: usize,
    nu: usize,
) -> Option<Vec<(Matrix, Vector)>> {
    let terminal = game.terminal.costs.iter().map(|terms| Cost::new(terms, nx, 0));
    let mut values: Vec<_> = terminal.map(|Cost { Q, q, .. }| (Q, q)).collect();
    let stages = (0..game.horizon).rev().map(|k| game.stage(k));
    let step_back = |stage: &Stage| {
        let (A, B, c) = dynamics(stage, nx, nu);
        let costs: Vec<_> = stage.costs.iter().map(|terms| Cost::new(terms, nx, nu)).collect();

        // Each player's first-order conditions are its own rows of `S [P alpha] = Y`.
        let (mut S, mut Y) = (Matrix::zeros(nu, nu), Matrix::zeros(nu, nx + 1));
        for ((own, Cost { R, r, N, .. }), (Z, zeta)) in game.owned.iter().zip(&costs).zip(&values) {
            let (first, count) = (own.start, own.len());
            let own_Bt = B.columns(first, count).transpose();
            S.rows_mut(first, count).copy_from(&(R.rows(first, count) + &own_Bt * Z * &B));
            let by_state = N.columns(first, count).transpose() + &own_Bt * Z * &A;
            Y.view_mut((first, 0), (count, nx)).copy_from(&by_state);
            let constant = r.rows(first, count) + &own_Bt * (Z * c + zeta);
            Y.view_mut((first, nx), (count, 1)).copy_from(&constant);
        }
        let solved = if nu == 0 { Y } else { S.full_piv_lu().solve(&Y)? };
        let (P, alpha): (Matrix, Vector) = (solved.columns(0, nx).into(), solved.column(nx).into());

        let (F, beta) = (&A - &B * &P, c - &B * &alpha);
        for (Cost { Q, q, R, r, N }, (Z, zeta)) in costs.iter().zip(&mut values) {
            let (direct, offset) = (Q - N * &P, q - N * &alpha);
            let (ahead, ahead_offset) = (&*Z * &F, &*Z * &beta + &*zeta);
            (*Z, *zeta) = match equilibrium {
                Equilibrium::OpenLoop => {
                    (direct + A.tr_mul(&ahead), offset + A.tr_mul(&ahead_offset))
                }
                Equilibrium::Feedback => (
                    direct + F.tr_mul(&ahead) + P.tr_mul(&(R * &P - N.transpose())),
                    offset + F.tr_mul(&ahead_offset) + P.tr_mul(&(R * &alpha - r)),
                ),
            };
        }
        Some((P, alpha))
    };
    stages.map(step_back).collect()
}
