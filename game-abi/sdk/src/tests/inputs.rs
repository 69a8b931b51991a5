//! Inputs: setting them, and the gradient by them.

use rand::rngs::Xoshiro256PlusPlus as Random;
use rand::{RngExt, SeedableRng};

use super::{Written, assert_near, game};
use crate::Traced;
use crate::manual::{ManualGame, Output, Stages, Weights};
use crate::prelude::*;

#[test]
fn inputs_reach_dynamics_costs_constraints_and_guesses() -> Result<()> {
    let mut game = game(|model, player, x, u| {
        let (gain, path) =
            (model.input("gain", 2.0), model.input_table("path", [1.0, 2.0, 3.0, 4.0]));
        model.next(x, x + gain * u);
        model.guess(u, gain);
        model.stage_cost(player, gain * (x - path).square());
        model.terminal_cost(player, path);
        model.constraint("limit", x.at_most(path));
    })?;
    assert_eq!(game.costs(2, &[0.0], &[0.0])?, [18.0]);
    game.set_input("gain", &[5.0])?;
    game.set_input("path", &[0.0, 0.0, -1.0, 7.0])?;
    assert_eq!(game.step(0, &[1.0], &[1.0])?, [6.0]);
    assert_eq!(game.guess()?, [5.0; 3]);
    assert_eq!(
        (game.costs(2, &[1.0], &[0.0])?, game.costs(3, &[1.0], &[])?),
        (vec![20.0], vec![7.0])
    );
    assert_eq!(game.constraints(3, &[1.0], &[])?, [-6.0]);
    game.check_derivatives()
}

#[test]
fn refused_inputs_change_nothing() -> Result<()> {
    let mut game = game(|model, _, x, _| {
        let knots = model.input_vector("knots", [0.0, 1.0, 2.0]);
        let curve = model.interp(x, &knots.0, &[0.0, 10.0, 30.0]);
        model.next(x, curve);
    })?;
    let message = game.set_input("knots", &[0.0, 3.0, 2.0]).unwrap_err().to_string();
    assert!(message.contains("knot 2 is not above knot 1"), "{message}");
    assert!(
        game.set_input("knots", &[0.0, 1.0]).is_err() && game.set_input("knot", &[0.0]).is_err()
    );
    assert_eq!(game.step(0, &[1.5], &[0.0])?, [20.0]);
    game.set_input("knots", &[0.0, 3.0, 4.0])?;
    assert_near(&game.step(0, &[1.5], &[0.0])?, &[5.0]);
    Ok(())
}

const HORIZON: usize = 37;
/// Two states, two costs and a constraint; and two states and two controls.
const FUNCTIONS: usize = 5;
const VARIABLES: usize = 4;

/// Inputs of every kind, in every kind of function.
fn tangle(integrator: Integrator, substeps: usize) -> Written {
    Written::new(HORIZON, move |model| {
        let (one, two) = (model.player("one"), model.player("two"));
        let (v, u) = (model.control(two, "v"), model.control(one, "u"));
        let Vector([x, y]) = model.states(["x", "y"], [0.0; 2]);
        let Vector([a, b, patience]) = model.input_vector("numbers", [0.7, 1.3, 0.9]);
        let path = model.input_table("path", (0..).map(|k| f64::from(k).sin()));
        let knots = model.input_vector("knots", [-1.5, -0.2, 0.4, 1.1]);
        let heights = model.input_vector("heights", [0.3, -0.8, 0.5, 0.1]);
        let track = model.spline(x, &knots.0, &heights.0);
        let nested = model.interp(a, &knots.0, &heights.0);
        let ramp = model.interp(y, &[-3.0, 0.0, 3.0], &[nested, b, a * b]);
        let map = model.input_rows(
            "map",
            &[[0.2, -0.4, 0.9], [0.5, 0.1, -0.3], [0.0, 0.6, 0.4], [-0.7, 0.3, 0.8]],
        );
        let rows: Vec<_> = map.iter().map(|row| row.0).collect();
        let ground = model.spline2(x, y, &knots.0, &[-b, 0.2 * a, b], &rows);
        let rates = [(x, (a * y).sin() + u * track), (y, v * path - x * ramp + ground)];
        model.integrate(integrator, substeps, 0.1 * b, rates);
        model.running_cost(two, ground * u);
        model.stage_cost(one, (x - path).square() * a + (u * b).exp() + (x * b).max(v));
        model.stage_cost(two, (y * y + 1.0).pow(b) + v * u * track);
        model.terminal_cost(two, path * x * y + ramp);
        model.discount_by(two, patience);
        model.constraint("limit", (x * a).hypot(y - path).at_most(b));
    })
}

/// What the weights make of the stages, from values and first derivatives alone.
fn weighted(game: &mut Traced<Written>, stages: Stages<'_>, weights: Weights<'_>) -> Result<f64> {
    let pattern = game.describe().pattern(stages.first).clone();
    let mut sum = 0.0;
    for (row, (first, states, controls)) in stages.iter().enumerate() {
        let one = Stages { first, count: 1, states, controls };
        let (mut values, mut varying) = ([0.0; FUNCTIONS], vec![0.0; pattern.varying.len()]);
        let (next, rest) = values.split_at_mut(2);
        if first < HORIZON {
            game.steps(one, next)?;
        }
        let (costs, constraints) = rest.split_at_mut(2);
        game.evaluate(one, costs, constraints)?;
        game.derivatives(one, &mut varying)?;
        sum +=
            values.iter().zip(&weights.values[row * FUNCTIONS..]).map(|(a, b)| a * b).sum::<f64>();
        let entries = pattern.varying.iter().copied().zip(varying).chain(pattern.constant.clone());
        for (entry, slope) in entries.filter(|(entry, _)| entry.second.is_none()) {
            let function = match entry.output {
                Output::State(i) => i,
                Output::Cost(i) => 2 + i,
                Output::Constraint(i) => 4 + i,
            };
            let along = weights.direction[row * VARIABLES + entry.first];
            sum += weights.slopes[row * FUNCTIONS + function] * slope * along;
        }
    }
    Ok(sum)
}

#[test]
fn the_gradient_by_all_inputs_agrees_with_differences() -> Result<()> {
    const STEP: f64 = 1e-6;
    let add = Traced::<Written>::INPUT_GRADIENT.unwrap();
    let mut random = Random::seed_from_u64(5);
    let games = [tangle(Integrator::Rk4, 1), tangle(Integrator::Implicit, 2)];
    for mut game in games.iter().flat_map(Written::on_every_path) {
        let inputs: Vec<_> = game.describe().inputs.into_iter().flat_map(|x| x.values).collect();
        for (first, count) in [(0, HORIZON), (HORIZON, 1), (3, 2)] {
            let widths = [2, if first < HORIZON { 2 } else { 0 }, FUNCTIONS, VARIABLES, FUNCTIONS];
            let [states, controls, values, direction, slopes]: &[Vec<f64>; 5] = &widths
                .map(|width| (0..count * width).map(|_| random.random_range(-2.0..2.0)).collect());
            let (stages, weights) =
                (Stages { first, count, states, controls }, Weights { values, direction, slopes });
            let mut gradient = vec![1.0; inputs.len()];
            game.set_inputs(&inputs)?;
            add(&mut game, stages, weights, &mut gradient)?;
            for (i, found) in gradient.into_iter().enumerate() {
                let [after, before] = [STEP, -STEP].map(|step| {
                    let mut moved = inputs.clone();
                    moved[i] += step;
                    game.set_inputs(&moved).and_then(|()| weighted(&mut game, stages, weights))
                });
                let expected = 1.0 + (after? - before?) / (2.0 * STEP);
                assert!(
                    (found - expected).abs() < 1e-6 * expected.abs().max(1.0),
                    "{i}: {found}, {expected}"
                );
            }
        }
    }
    Ok(())
}

#[test]
fn a_weight_of_zero_hides_what_is_not_finite() -> Result<()> {
    let mut game = Traced::new(super::small(|model, player, x, u| {
        let a = model.input("a", 2.0);
        model.next(x, x);
        model.stage_cost(player, a * (x.sqrt() + u.square()));
        model.constraint("later", (a * x - 1.0).ln().at_most(0.0));
    }))?;
    let stages = Stages { first: 0, count: 1, states: &[0.0], controls: &[3.0] };
    let weights =
        Weights { values: &[0.0, 1.0, 0.0], direction: &[0.0, 1.0], slopes: &[0.0, 1.0, 0.0] };
    let mut gradient = [0.0];
    Traced::<Written>::INPUT_GRADIENT.unwrap()(&mut game, stages, weights, &mut gradient)?;
    assert_eq!(gradient, [9.0 + 6.0]);
    Ok(())
}
