//! The factors of the dynamics' curvature, against the entries that edge pushing lists.

use std::collections::BTreeMap;

use super::{Written, assert_near};
use crate::Traced;
use crate::manual::{Entry, ManualGame, Output, Stages};
use crate::prelude::*;
use crate::tape::Path;

const STATES: usize = 60;
const VARIABLES: usize = STATES + 2;
/// More than a block of a tape.
const STAGES: usize = 35;

type Rate = fn(Real, Real, Real) -> Real;

/// Every state but a clock has this rate of itself, the mean and the control.
fn coupled(rate: Rate) -> Written {
    Written::new(STAGES, move |model| {
        let player = model.player("one");
        let (clock, u) = (model.state("clock", 0.0), model.control(player, "u"));
        let states: Vec<_> = (0..STATES).map(|i| model.state(format!("x{i}"), 0.0)).collect();
        let mean = model.stage().cos() * states.iter().copied().sum::<Real>() / STATES as f64;
        model.euler(0.5, states.iter().map(|&x| (x, rate(x, mean, u))));
        model.next(clock, clock + u.square());
        model.stage_cost(player, mean * u);
    })
}

/// The derivatives at the last stage of a run, with any factors multiplied out.
fn derivatives(mut game: Traced<Written>) -> BTreeMap<Entry, f64> {
    let description = game.describe();
    let states: Vec<_> = (0..STAGES * (STATES + 1)).map(|i| (i as f64).sin()).collect();
    let run = Stages { first: 0, count: STAGES, states: &states, controls: &[0.3; STAGES] };
    let pattern = description.stage_pattern;
    let mut values = vec![0.0; STAGES * pattern.varying.len()];
    game.derivatives(run, &mut values).unwrap();
    let last = values.rchunks(pattern.varying.len()).next().unwrap().iter().copied();
    let mut all: BTreeMap<_, _> = pattern.varying.into_iter().zip(last).collect();
    all.extend(pattern.constant);

    let Some(shape) = description.curvature else { return all };
    let stride = shape.forms * VARIABLES + shape.terms.len() * shape.states.len() + 1;
    let mut rows = vec![7.0; STAGES * stride];
    game.factors(run, &mut rows, stride);
    assert!(rows.chunks(stride).all(|row| row[stride - 1] == 7.0));
    let (forms, coefficients) = rows[(STAGES - 1) * stride..].split_at(shape.forms * VARIABLES);
    for (term, coefficients) in shape.terms.iter().zip(coefficients.chunks(shape.states.len())) {
        let [p, q] = term.map(|form| &forms[form * VARIABLES..]);
        for (&state, c) in shape.states.iter().zip(coefficients).filter(|(_, c)| **c != 0.0) {
            for (i, j) in (0..VARIABLES).flat_map(|i| (i..VARIABLES).map(move |j| (i, j))) {
                *all.entry(Entry::hessian(Output::State(state), i, j)).or_default() +=
                    0.5 * c * (p[i] * q[j] + q[i] * p[j]);
            }
        }
    }
    all
}

#[test]
fn factors_multiply_out_to_the_listed_derivatives() {
    let rates: [Rate; 4] = [
        |x, mean, u| (2.0 * mean - x).sin() * (u + x),
        |x, mean, u| (mean + x + 5.0).pow(u) - 3.0 * mean.square(),
        |x, mean, u| (mean - u).atan2(x + 2.0).max(0.0),
        // The branch that is not taken has no derivatives.
        |x, mean, u| select((x - mean).above(0.0), (x - mean).sqrt().exp() * u, mean.tanh()),
    ];
    for rate in rates {
        let compile = |path, from| Traced::compile(coupled(rate), path, false, from).unwrap();
        let listed = derivatives(compile(Path::chosen(), None));
        for (_, path) in Path::available() {
            let game = compile(path, Some(0));
            assert_eq!(game.describe().curvature.unwrap().states, Vec::from_iter(1..=STATES));
            let factored = derivatives(game);
            for entry in listed.keys().chain(factored.keys()) {
                let [found, expected] = [&factored, &listed].map(|x| *x.get(entry).unwrap_or(&0.0));
                assert_near(&[found], &[expected]);
            }
        }
    }
}

#[test]
fn a_game_of_modest_size_keeps_its_list() {
    let game = Traced::factored(coupled(|x, mean, u| (mean - x).sin() + u), true).unwrap();
    assert_eq!(game.describe().curvature, None);
}
