//! Seeded random expressions, held against plain arithmetic and finite differences.

use rand::rngs::Xoshiro256PlusPlus as Random;
use rand::{RngExt, SeedableRng};

use super::{Written, assert_near};
use crate::manual::{ManualGame, Stages};
use crate::prelude::*;

const HORIZON: usize = 75;
const STAGE: usize = 2;
/// Two states, two controls and the stage; then constants, most of which have rules of their own.
const LEAVES: [f64; 12] = [0.7, -1.3, 0.4, 1.9, STAGE as f64, 0.0, 1.0, -1.0, 2.0, 0.5, -3.0, 0.3];
const VARIABLES: usize = 5;

/// An operation as the SDK does it, and as plain arithmetic does.
type Operation = (fn(Real, Real) -> Real, fn(f64, f64) -> f64);

/// NaN near a kink or a pole, where differences mean nothing.
fn away(distance: f64, value: f64) -> f64 {
    if distance.abs() < 0.1 { f64::NAN } else { value }
}

macro_rules! smooth {
    ($($name:ident)*) => { [$((|a, _| a.$name(), |a, _| a.$name())),*] };
}

fn operations() -> Vec<Operation> {
    let arithmetic: [Operation; 3] =
        [(|a, b| a + b, |a, b| a + b), (|a, b| a - b, |a, b| a - b), (|a, b| a * b, |a, b| a * b)];
    let smooth: [Operation; 9] = smooth!(exp tanh sin cos tan atan sinh cosh exp_m1);
    let others: [Operation; 23] = [
        (|a, _| -a, |a, _| -a),
        (|a, _| a.square(), |a, _| a * a),
        (|a, _| a.powi(-3), |a, _| away(a, a.powi(-3))),
        (|a, b| a / b, |a, b| away(b, a / b)),
        (|a, b| a.pow(b), |a, b| away(a.max(0.0), a.powf(b))),
        (|a, b| a.atan2(b), |a, b| away(a, a.atan2(b))),
        (|a, b| a.max(b), |a, b| away(a - b, a.max(b))),
        (|a, b| a.min(b), |a, b| away(a - b, a.min(b))),
        (|a, _| a.abs(), |a, _| away(a, a.abs())),
        (|a, _| a.sqrt(), |a, _| away(a, a.sqrt())),
        (|a, _| a.ln(), |a, _| away(a, a.ln())),
        (|a, _| a.asin(), |a, _| away(1.0 - a.abs(), a.asin())),
        (|a, _| a.acos(), |a, _| away(1.0 - a.abs(), a.acos())),
        (|a, _| a.ln_1p(), |a, _| away(1.0 + a, (1.0 + a).ln())),
        (|a, _| a.softplus(), |a, _| (1.0 + a.exp()).ln()),
        (|a, _| a.erf(), |a, _| libm::erf(a)),
        (|a, _| a.floor(), |a, _| away(a - a.round(), a.floor())),
        (|a, _| a.sign(), |a, _| away(a, a.signum())),
        (|a, b| a.hypot(b), |a, b| away(a.hypot(b), a.hypot(b))),
        (|a, _| a.sigmoid(), |a, _| 0.5 + 0.5 * (0.5 * a).tanh()),
        (|a, b| Vector([a, b]).norm(), |a, b| away(a.hypot(b), a.hypot(b))),
        (
            |a, b| select(a.below(b), a * b, a - b),
            |a, b| away(a - b, if a < b { a * b } else { a - b }),
        ),
        // The branch that is not taken is NaN.
        (
            |a, b| select(a.at_least(0.0), a.ln() * b, (-a).sqrt()),
            |a, b| away(a, if a >= 0.0 { a.ln() * b } else { (-a).sqrt() }),
        ),
    ];
    [&arithmetic.repeat(4)[..], &smooth, &others].concat()
}

/// A game whose two next states, cost and constraint share random subexpressions; and their values
/// at the [`LEAVES`].
fn random_game(seed: u64) -> (Written, [f64; 4]) {
    let (mut random, operations) = (Random::seed_from_u64(seed), operations());
    let (mut values, mut steps) = (LEAVES.to_vec(), Vec::new());
    while steps.len() < 4 + seed as usize % 20 {
        let (traced, plain) = operations[random.random_range(..operations.len())];
        // Recent values make it deep, and the others make it wide.
        let recent = values.len() - 1 - random.random_range(..3usize);
        let mut operands = [recent, random.random_range(..values.len())];
        if random.random() {
            operands.reverse();
        }
        let value = plain(values[operands[0]], values[operands[1]]);
        if value.abs() < 8.0 {
            values.push(value);
            steps.push((traced, operands));
        }
    }
    let game = Written::new(HORIZON, move |model| {
        let player = model.player("one");
        let Vector([x, y]) = model.states(["x", "y"], [0.0; 2]);
        let Vector([u, v]) = model.controls(player, ["u", "v"]);
        let mut terms = vec![x, y, u, v, model.stage()];
        terms.extend(LEAVES[VARIABLES..].iter().copied().map(Real::from));
        for &(operation, [a, b]) in &steps {
            terms.push(operation(terms[a], terms[b]));
        }
        let &[next_x, next_y, cost, limit] = terms.last_chunk().unwrap();
        model.next(x, next_x);
        model.next(y, next_y);
        model.stage_cost(player, cost);
        model.constraint("limit", limit.at_most(0.0)).stages(..HORIZON);
    });
    (game, *values.last_chunk().unwrap())
}

#[test]
fn values_agree_with_arithmetic_and_derivatives_with_differences() -> Result<()> {
    let (state, control) = (&LEAVES[..2], &LEAVES[2..4]);
    for seed in 0..1500 {
        let (game, expected) = random_game(seed);
        for mut probe in game.on_every_path().map(Probe::manual) {
            let found = [Probe::step, Probe::costs, Probe::constraints]
                .map(|function| function(&mut probe, STAGE, state, control).unwrap());
            assert_near(&found.concat(), &expected);
            probe.check_derivatives_at(STAGE, state, control).map_err(|error| error.at(seed))?;
        }
    }
    Ok(())
}

#[test]
fn a_run_of_any_length_gives_what_its_stages_give_alone() {
    for count in 1..=HORIZON {
        let mut random = Random::seed_from_u64(count as u64);
        let [states, controls]: [Vec<f64>; 2] =
            [(); 2].map(|()| (0..2 * count).map(|_| random.random_range(-2.0..2.0)).collect());
        let run = Stages { first: HORIZON - count, count, states: &states, controls: &controls };
        for mut game in random_game(count as u64).0.on_every_path() {
            let width = game.describe().stage_pattern.varying.len();
            let mut results = |stages: Stages<'_>| {
                let mut results = [1, 1, width].map(|width| vec![7.0; stages.count * width]);
                let [costs, constraints, derivatives] = &mut results;
                game.evaluate(stages, costs, constraints).unwrap();
                game.derivatives(stages, derivatives).unwrap();
                results
            };
            let mut alone = [vec![], vec![], vec![]];
            for (first, states, controls) in run.iter() {
                let rows = results(Stages { first, count: 1, states, controls });
                alone.iter_mut().zip(rows).for_each(|(all, row)| all.extend(row));
            }
            // As text, so that NaN equals NaN.
            assert_eq!(format!("{:?}", results(run)), format!("{alone:?}"), "{count} stages");
        }
    }
}
