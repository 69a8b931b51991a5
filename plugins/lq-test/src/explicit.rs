//! A game given as matrices, the same at every stage.

use nalgebra::{DMatrix, DVector};
use stagewise_sdk::manual::check_sizes;
use stagewise_sdk::{Error, Result, parameters, require};

use crate::stage::{Quadratic, Stage};
use crate::{LqGame, Parameters, Rows, ranges, reserve};

parameters! {
    #[allow(non_snake_case)]
    pub struct Player {
        /// A row for each state, and a column for each of this player's controls.
        B: Option<Rows> = None,
        /// States by states.
        Q: Option<Rows> = None,
        /// One for each state.
        q: Option<Vec<f64>> = None,
        /// All controls by all controls.
        R: Option<Rows> = None,
        /// One for each of all players' controls.
        r: Option<Vec<f64>> = None,
        /// States by all controls.
        N: Option<Rows> = None,
        /// States by states, at the end.
        Qf: Option<Rows> = None,
        /// One for each state, at the end.
        qf: Option<Vec<f64>> = None,
    }
}

/// How long something must be, and what it counts.
type Extent = (usize, &'static str);

pub fn read(parameters: &Parameters) -> Result<LqGame> {
    let players = parameters.players.as_deref().unwrap_or_default();
    require(!players.is_empty(), "players", "needs at least one player")?;
    let state_count = parameters.x0.as_ref().map(Vec::len).or(parameters.A.as_ref().map(Vec::len));
    let nx =
        state_count.ok_or_else(|| Error::parameter("x0", "is needed, with one number a state"))?;
    let owned = ranges(players.iter().map(|x| x.B.iter().flatten().next().map_or(0, Vec::len)));
    let nu = owned[owned.len() - 1].end;
    check_sizes(nx + nu, players.len(), 0)?;
    reserve((players.len() + 1) * ((nx + nu).pow(2) + nx.pow(2)), 1)?;

    let (states, controls) = ((nx, "state"), (nu, "control of any player"));
    let mut jacobian = DMatrix::zeros(nx, nx + nu);
    jacobian.columns_mut(0, nx).copy_from(&matrix("A", &parameters.A, states, states)?);
    let mut read_player = |player: &Player, owned: &std::ops::Range<usize>| -> Result<_> {
        let own = matrix("B", &player.B, states, (owned.len(), "control of this player"))?;
        jacobian.columns_mut(nx + owned.start, owned.len()).copy_from(&own);
        // Making this symmetric halves N, and puts its transpose in the opposite corner.
        let mut hessian = DMatrix::zeros(nx + nu, nx + nu);
        hessian.view_mut((0, 0), (nx, nx)).copy_from(&matrix("Q", &player.Q, states, states)?);
        hessian
            .view_mut((nx, nx), (nu, nu))
            .copy_from(&matrix("R", &player.R, controls, controls)?);
        hessian
            .view_mut((0, nx), (nx, nu))
            .copy_from(&(2.0 * matrix("N", &player.N, states, controls)?));
        let gradient =
            [vector("q", &player.q, states)?, vector("r", &player.r, controls)?].concat();
        let terminal =
            quadratic(matrix("Qf", &player.Qf, states, states)?, vector("qf", &player.qf, states)?);
        Ok((quadratic(hessian, gradient), terminal))
    };
    let costs = players.iter().zip(&owned).enumerate().map(|(n, (player, owned))| {
        read_player(player, owned).map_err(|error| error.at(n).at("players"))
    });
    let (costs, terminal_costs) = costs.collect::<Result<_>>()?;

    let drift = DVector::from_vec(vector("c", &parameters.c, states)?);
    Ok(LqGame {
        horizon: parameters.horizon,
        initial_state: vector("x0", &parameters.x0, states)?,
        owned,
        stages: vec![Stage { slopes: jacobian.transpose(), drift, costs, varies: false }],
        terminal: Stage::terminal(terminal_costs),
        variables: vec![0.0; nx + nu],
    })
}

/// Only a matrix's symmetric part affects its quadratic form.
fn quadratic(matrix: DMatrix<f64>, gradient: Vec<f64>) -> Vec<Quadratic> {
    let hessian = 0.5 * &matrix + 0.5 * matrix.transpose();
    vec![Quadratic { first: 0, hessian, gradient: DVector::from_vec(gradient) }]
}

fn check_length(length: usize, items: &str, (needed, each): Extent) -> Result<()> {
    if length == needed {
        return Ok(());
    }
    Err(Error::input(format!("needs one {items} for each {each}, so {needed}, but has {length}")))
}

fn vector(key: &str, given: &Option<Vec<f64>>, extent: Extent) -> Result<Vec<f64>> {
    let numbers = given.clone().unwrap_or_else(|| vec![0.0; extent.0]);
    check_length(numbers.len(), "number", extent).map_err(|error| error.at(key))?;
    Ok(numbers)
}

fn matrix(key: &str, given: &Option<Rows>, rows: Extent, columns: Extent) -> Result<DMatrix<f64>> {
    // An empty list is also how one writes a matrix without columns.
    let Some(given) = given.as_ref().filter(|given| !given.is_empty() || columns.0 > 0) else {
        return Ok(DMatrix::zeros(rows.0, columns.0));
    };
    check_length(given.len(), "row", rows).map_err(|error| error.at(key))?;
    for (i, row) in given.iter().enumerate() {
        check_length(row.len(), "number", columns).map_err(|error| error.at(i).at(key))?;
    }
    Ok(DMatrix::from_fn(rows.0, columns.0, |i, j| given[i][j]))
}
