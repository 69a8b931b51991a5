//! One player's best response near a given trajectory, found on the true game.

use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};

use crate::api::{Error, FEASIBILITY, Guess, Output, Plan, Progress, Request, Solution};
use crate::certificate::Ending;
use crate::model::{Problem, Shape};
use crate::riccati::{Others, Scope};
use crate::search::{Facts, Latitude, Workspace, search};
use crate::step::{Context, Sizes};

/// A typical change is at most this many times a control's size, or 1. A control that hardly moves
/// the state would otherwise be disturbed out of all proportion.
const LARGEST_CHANGE: f64 = 10.0;
/// The most steps of one search.
const MOST_STEPS: usize = 100;

/// What a player found, alone.
pub(crate) struct BestResponse {
    /// The most that it gained.
    pub(crate) gain: f64,
    /// What a typical change of one control costs it.
    pub(crate) cost_scale: f64,
    /// Where the search from the given point itself ended.
    pub(crate) nearest: Option<Solution>,
}

/// A change of each control by about its own size.
pub(crate) fn typical_changes(sizes: &Sizes) -> Vec<f64> {
    let of =
        |(control, size): (usize, &f64)| sizes.typical(control).min(LARGEST_CHANGE * size.max(1.0));
    sizes.controls.iter().enumerate().map(of).collect()
}

/// Lets `player` re-optimise from the rollout `given`, and from points at these `distances` from it
/// in `typical` changes. The first distance is zero. In feedback the others follow its gains.
/// `word` completes the solution that is kept.
pub(crate) fn respond(
    problem: &mut Problem<'_>,
    player: usize,
    given: &Plan,
    typical: &[f64],
    distances: &[f64],
    word: fn(&mut Solution, &Context, Facts),
) -> Result<BestResponse, Error> {
    let Shape { horizon, states, controls, .. } = *problem.shape;
    let owned = problem.shape.owned[player].clone();
    let mut response = BestResponse { gain: 0.0, cost_scale: 0.0, nearest: None };
    if owned.is_empty() || horizon == 0 {
        return Ok(response);
    }
    let shape = problem.shape.with_constraints_of(player);
    let mut options = problem.options.clone();
    (options.max_iterations, options.barrier, options.as_published) = (MOST_STEPS, None, None);
    let mut work = Workspace::new(&shape, Scope::against_policies(&shape, player), &options);
    let mut own = Problem::new(problem.game, &shape, &options, problem.tuning);
    let (cx, memory) = &mut work.lend(&mut own);
    let mut plan = Plan { multipliers: Vec::new(), ..given.clone() };
    for k in 0..horizon {
        let gains = &mut plan.gains[k * controls * states..][..controls * states];
        if !Others::under(options.equilibrium).react() {
            // Its own gains stay: they keep a disturbed start near an unstable trajectory.
            gains[..owned.start * states].fill(0.0);
            gains[owned.end * states..].fill(0.0);
        }
        cx.riccati.follow(k, gains);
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
        let request = request_at(&given.states[..states], &plan).observer(&mut watch);
        let mut solution = Solution::empty();
        cx.problem.passes = 0;
        let facts = search(cx, memory, request, Latitude::Near, &mut solution)?;
        if response.nearest.is_none() && !matches!(facts.ending, Ending::Undefined(_)) {
            word(&mut solution, cx, facts);
            let curvatures = match shape.constraints {
                0 => &cx.riccati.joint().blocks.curvatures,
                _ => &cx.local.scaling().metric,
            };
            let each =
                owned.clone().map(|c| curvatures.column(c).sum::<f64>() * typical[c].powi(2));
            response.cost_scale = each.sum::<f64>() / (horizon * owned.len()) as f64;
            response.nearest = Some(solution);
        }
    }
    Ok(response)
}

/// A request to start from `plan` as it stands.
pub(crate) fn request_at<'a>(start: &'a [f64], plan: &'a Plan) -> Request<'a> {
    Request::default().initial_state(start).guess(Guess::Warm { plan, advance: 0 })
}
