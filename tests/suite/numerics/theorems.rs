//! What the theory promises near an equilibrium.

use nalgebra::{DMatrix, DVector};
use serde_json::json;
use stagewise::Equilibrium::{Feedback, OpenLoop};
use stagewise::{Game, Guess, Options, Plan, Progress, Request, verify};
use stagewise_runtime::plugin::Instance;

use super::formulas::Formulas;
use super::{assert_near, distance, equilibrium, methods, open, settings, solve};

const HORIZON: usize = 5;
const START: [f64; 2] = [1.0, -0.5];
/// The player of each control.
const OWNERS: [usize; 3] = [0, 0, 1];

/// A game in which everything is curved and coupled. [`step`] and [`cost`] say the same in Rust.
fn tangle() -> Instance {
    Formulas::new(HORIZON)
        .state("x", START[0], "x + 0.3*sin(y + a) + 0.2*b*c")
        .state("y", START[1], "0.9*y + 0.3*tanh(c + x) + 0.2*b*cos(x)")
        .player("a b", "(x - y)^2/2 + a^2 + b^2 + 0.3*a*c + 0.2*b*sin(y)", "x^2 + cos(y)")
        .player("c", "y^2/2 + c^2 + 0.2*c*x + 0.5*a^2", "(y - 1)^2 + 0.3*x*y")
        .create()
}

fn step([x, y]: [f64; 2], [a, b, c]: [f64; 3]) -> [f64; 2] {
    [x + 0.3 * (y + a).sin() + 0.2 * b * c, 0.9 * y + 0.3 * (c + x).tanh() + 0.2 * b * x.cos()]
}

fn cost(player: usize, controls: &[f64]) -> f64 {
    let ([mut x, mut y], mut total) = (START, 0.0);
    for &[a, b, c] in controls.as_chunks().0 {
        total += [
            (x - y).powi(2) / 2.0 + a * a + b * b + 0.3 * a * c + 0.2 * b * y.sin(),
            y * y / 2.0 + c * c + 0.2 * c * x + 0.5 * a * a,
        ][player];
        [x, y] = step([x, y], [a, b, c]);
    }
    total + [x * x + y.cos(), (y - 1.0).powi(2) + 0.3 * x * y][player]
}

/// The slope at zero, by central differences of fourth order.
fn slope(f: impl Fn(f64) -> f64) -> f64 {
    const H: f64 = 2e-3;
    (8.0 * (f(H) - f(-H)) - (f(2.0 * H) - f(-2.0 * H))) / (12.0 * H)
}

fn partial(at: &[f64], index: usize, f: impl Fn(&[f64]) -> f64) -> f64 {
    slope(|h| {
        let mut moved = at.to_vec();
        moved[index] += h;
        f(&moved)
    })
}

/// Newton's step on the stacked conditions that each player's cost is stationary in its controls.
fn dense_newton_step(at: &[f64]) -> DVector<f64> {
    let condition = |row, at: &[f64]| partial(at, row, |u| cost(OWNERS[row % OWNERS.len()], u));
    let size = at.len();
    let jacobian =
        DMatrix::from_fn(size, size, |row, column| partial(at, column, |u| condition(row, u)));
    jacobian.lu().solve(&DVector::from_fn(size, |row, _| -condition(row, at))).unwrap()
}

/// Controls up to `size` away from these, in a fixed direction that favours none.
fn disturbed(controls: &[f64], size: f64) -> Vec<f64> {
    controls.iter().zip(1..).map(|(u, index)| u + size * f64::from(index * index).sin()).collect()
}

/// The states and the controls after the solver's first step from `guess`.
fn first_step(game: &mut dyn Game, options: &Options, guess: &[f64]) -> (Vec<f64>, Vec<f64>) {
    let mut reached = None;
    let mut watch = |Progress { iteration, states, controls, .. }: Progress<'_>| {
        if iteration.iteration == 1 {
            reached = Some((states.to_vec(), controls.to_vec()));
        }
    };
    solve(game, options, Request::default().guess(Guess::Controls(guess)).observer(&mut watch));
    reached.expect("a step")
}

/// The controls that the policy of `plan` chooses at stage `k` in this state.
fn policy(plan: &Plan, k: usize, state: &[f64]) -> Vec<f64> {
    let (nx, nu) = (state.len(), plan.controls.len() / plan.horizon);
    let control = |row: usize| {
        let reaction = |i| plan.gains[row * nx + i] * (state[i] - plan.states[k * nx + i]);
        plan.controls[row] + (0..nx).map(reaction).sum::<f64>()
    };
    (k * nu..(k + 1) * nu).map(control).collect()
}

/// The solver's first step from `guess`, as it would be through the linearised dynamics.
fn linearised_step(game: &mut dyn Game, options: &Options, guess: &[f64]) -> Vec<f64> {
    let mut at_once = options.clone();
    at_once.max_iterations = 0;
    let before = solve(game, &at_once, Request::default().guess(Guess::Controls(guess))).plan;
    let (states, controls) = first_step(game, options, guess);
    let (mut dx, mut changes) = ([0.0; 2], Vec::new());
    for k in 0..HORIZON {
        let (x, u): ([f64; 2], [f64; 3]) = (before.states.as_chunks().0[k], guess.as_chunks().0[k]);
        let reached = policy(&before, k, &states[2 * k..][..2]);
        let linear = policy(&before, k, &[x[0] + dx[0], x[1] + dx[1]]);
        // What the policy leaves unexplained of the true step is the same in the linearised one.
        let du = [0, 1, 2].map(|i| controls[3 * k + i] - reached[i] + linear[i] - u[i]);
        let along =
            |h: f64| step([0, 1].map(|i| x[i] + h * dx[i]), [0, 1, 2].map(|i| u[i] + h * du[i]));
        dx = [0, 1].map(|i| slope(|h| along(h)[i]));
        changes.extend(du);
    }
    changes
}

#[test]
fn the_open_loop_newton_step_is_the_dense_one_and_ddp_s_is_not() {
    let [newton, ddp] = methods(OpenLoop).collect::<Vec<_>>().try_into().unwrap();
    let mut game = tangle();
    let guess = disturbed(&equilibrium(&mut game, &newton).plan.controls, 0.05);
    let dense = dense_newton_step(&guess);
    assert_near(&linearised_step(&mut game, &newton, &guess), dense.as_slice(), 1e-9);
    assert!(distance(&linearised_step(&mut game, &ddp, &guess), dense.as_slice()) > 1e-6);
}

/// The power of ε to which `measure` is proportional, from ε and a tenth of it.
fn order(epsilon: f64, mut measure: impl FnMut(f64) -> f64) -> f64 {
    (measure(epsilon) / measure(epsilon / 10.0)).log10()
}

fn curved_games() -> [Instance; 2] {
    [tangle(), open("owner-dog", &json!({}))]
}

/// Theorem 1 of Di and Lamperski, which holds in open loop.
#[test]
fn both_methods_converge_quadratically_and_their_steps_differ_by_the_square() {
    for mut game in curved_games() {
        let mut both: Vec<_> = methods(OpenLoop).collect();
        both.iter_mut().for_each(|options| options.tolerance = 1e-12);
        let exact = solve(&mut game, &both[0], Request::default()).plan.controls;
        let mut step =
            |options, epsilon| first_step(&mut game, options, &disturbed(&exact, epsilon)).1;
        let orders = [
            order(1e-3, |epsilon| distance(&step(&both[0], epsilon), &exact)),
            order(1e-3, |epsilon| distance(&step(&both[1], epsilon), &exact)),
            order(1e-3, |epsilon| distance(&step(&both[0], epsilon), &step(&both[1], epsilon))),
        ];
        assert_near(&orders, &[2.0; 3], 0.05);
    }
}

/// What the players could gain alone, in all, when they follow `plan`'s policies from ε away.
fn temptation(game: &mut dyn Game, plan: &Plan, epsilon: f64) -> f64 {
    let mut state = disturbed(&game.description().initial_state, epsilon);
    let mut followed = plan.clone();
    (followed.states, followed.controls) = (state.clone(), Vec::new());
    for k in 0..plan.horizon {
        let control = policy(plan, k, &state);
        game.step(k, &state.clone(), &control, &mut state).unwrap();
        followed.controls.extend(control);
    }
    let players = verify(game, &Options::default(), &followed).unwrap().players;
    players.iter().map(|player| player.best_response_gain).sum()
}

/// Theorem 2 bounds the gain by ε². The policies are right to first order, so it is in fact ε⁴.
#[test]
fn the_feedback_policies_are_nearly_an_equilibrium_from_a_start_nearby() {
    for mut game in curved_games() {
        for options in methods(Feedback) {
            let plan = equilibrium(&mut game, &options).plan;
            assert_near(
                &[order(5e-2, |epsilon| temptation(&mut game, &plan, epsilon))],
                &[4.0],
                0.2,
            );
        }
        // Open-loop gains are no such policies: the temptation stays however near the start is.
        let plan = equilibrium(&mut game, &methods(OpenLoop).next().unwrap()).plan;
        assert!(temptation(&mut game, &plan, 0.0) > 1e-4);
    }
}

#[test]
fn with_one_player_the_equilibria_coincide() {
    let robot = json!({"starts": [[1.5, 0.5]], "goals": [[0, 0]], "horizon": 40});
    let pendulum = Formulas::new(30)
        .state("angle", 1.0, "angle + 0.1*spin")
        .state("spin", 0.0, "spin + 0.1*(sin(angle) + torque*cos(angle))")
        .player("torque", "angle^2 + torque^2", "10*spin^2");
    let bounded = pendulum.clone().subject_to(&["torque >= -2"]);
    for mut game in [open("planar-robots", &robot), pendulum.create(), bounded.create()] {
        let plans: Vec<_> = settings().map(|o| equilibrium(&mut game, &o).plan).collect();
        for plan in &plans[1..] {
            assert_near(&plan.controls, &plans[0].controls, 1e-7);
            assert_near(&plan.gains, &plans[0].gains, 1e-4);
        }
    }
}
