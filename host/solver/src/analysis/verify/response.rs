//! One player's best response near a given trajectory, found on the true game.

use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};

use crate::api::{
    Equilibrium, Error, FEASIBILITY, Guess, Options, Output, Plan, Progress, Request, Solution,
    Status,
};
use crate::linalg::kernels::Isa;
use crate::model::{Problem, Shape};
use crate::riccati::Scope;
use crate::search;
use crate::search::Workspace;
use crate::step::Sizes;

/// A typical change is at most this many times a control's size, or 1. A control that hardly moves
/// the state would otherwise be disturbed out of all proportion.
const LARGEST_CHANGE: f64 = 10.0;
/// The most steps of one search.
const MOST_STEPS: usize = 100;

/// What a player found, alone.
pub(super) struct Response {
    /// The most that it gained.
    pub(super) gain: f64,
    /// What a typical change of one control costs it.
    pub(super) cost_scale: f64,
    /// Where the search from the given point itself ended.
    pub(super) nearest: Option<Solution>,
}

/// A change of each control by about its own size.
pub(super) fn typical_changes(sizes: &Sizes) -> Vec<f64> {
    let of =
        |(control, size): (usize, &f64)| sizes.typical(control).min(LARGEST_CHANGE * size.max(1.0));
    sizes.controls.iter().enumerate().map(of).collect()
}

/// What each player gains by re-optimising from `plan` alone.
pub(crate) fn gains_alone(
    problem: &mut Problem<'_>,
    plan: &Plan,
    sizes: &Sizes,
) -> Result<Vec<f64>, Error> {
    let typical = typical_changes(sizes);
    (0..problem.shape.players)
        .map(|player| Ok(respond(problem, player, plan, &typical, &[0.0])?.gain))
        .collect()
}

/// Lets `player` re-optimise from the rollout `given`, and from points at these `distances` from it
/// in `typical` changes. The first distance is zero. In feedback the others follow its gains.
pub(super) fn respond(
    problem: &mut Problem<'_>,
    player: usize,
    given: &Plan,
    typical: &[f64],
    distances: &[f64],
) -> Result<Response, Error> {
    let Shape { horizon, states, controls, .. } = *problem.shape;
    let (owned, mut response) = (
        problem.shape.owned[player].clone(),
        Response { gain: 0.0, cost_scale: 0.0, nearest: None },
    );
    if owned.is_empty() || horizon == 0 {
        return Ok(response);
    }
    let shape = problem.shape.with_constraints_of(player);
    let options = Options {
        max_iterations: MOST_STEPS,
        barrier: None,
        as_published: None,
        ..problem.options.clone()
    };
    let mut work =
        Workspace::new(&shape, Scope::against_policies(&shape, player), &options, Isa::chosen());
    let mut plan = Plan { multipliers: Vec::new(), ..given.clone() };
    for k in 0..horizon {
        let gains = &mut plan.gains[k * controls * states..][..controls * states];
        if options.equilibrium == Equilibrium::OpenLoop {
            // Its own gains stay: they keep a disturbed start near an unstable trajectory.
            gains[..owned.start * states].fill(0.0);
            gains[owned.end * states..].fill(0.0);
        }
        work.iterate.pass.follow(k, gains);
    }

    let (sign, mut cost) = (shape.sign(Output::Cost(player)), None);
    let mut random = Xoshiro256PlusPlus::seed_from_u64(player as u64);
    for &distance in distances {
        plan.controls.copy_from_slice(&given.controls);
        for (k, control) in (0..horizon).flat_map(|k| owned.clone().map(move |c| (k, c))) {
            plan.controls[k * controls + control] +=
                distance * typical[control] * random.random_range(-1.0..1.0);
        }
        let mut watch = |Progress { iteration, .. }: Progress<'_>| {
            let cost = *cost.get_or_insert(iteration.costs[player]);
            if iteration.violation < FEASIBILITY {
                response.gain = response.gain.max(sign * (cost - iteration.costs[player]));
            }
        };
        let request = near(&given.states[..states], &plan).observer(&mut watch);
        let mut solution = Solution::empty();
        search::solve(
            Problem::new(problem.game, &shape, &options, problem.tuning),
            &mut work,
            request,
            &mut solution,
        )?;
        if response.nearest.is_none() && solution.status != Status::NonFinite {
            let it = &work.iterate;
            let curvatures =
                if shape.constraints > 0 { &it.scaling.metric } else { &it.pass.blocks.curvatures };
            let each =
                owned.clone().map(|c| curvatures.column(c).sum::<f64>() * typical[c].powi(2));
            response.cost_scale = each.sum::<f64>() / (horizon * owned.len()) as f64;
            response.nearest = Some(solution);
        }
    }
    Ok(response)
}

/// A request for the equilibrium nearest to `plan`, and no other.
pub(super) fn near<'a>(start: &'a [f64], plan: &'a Plan) -> Request<'a> {
    Request { stays_near: true, ..Request::default() }
        .initial_state(start)
        .guess(Guess::Warm { plan, advance: 0 })
}
