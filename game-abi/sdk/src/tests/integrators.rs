//! Orders of accuracy, stiff problems, and the derivatives of an implicit step.

use super::{Written, assert_near};
use crate::Traced;
use crate::manual::ManualGame;
use crate::prelude::*;

/// One stage of length `dt`, for states with these rates of themselves and of a control.
fn flow<const N: usize>(
    (integrator, substeps): (Integrator, usize),
    dt: f64,
    rates: impl Fn([Real; N], Real) -> [Real; N] + Send + Sync + 'static,
) -> Result<Probe<Traced<Written>>> {
    Probe::new(Written::new(1, move |model| {
        let player = model.player("one");
        let states = std::array::from_fn(|i| model.state(format!("x{i}"), 1.0));
        let rates = rates(states, model.control(player, "u"));
        model.integrate(integrator, substeps, dt, states.into_iter().zip(rates));
        model.running_cost(player, states[0].square());
    }))
}

const ONE_STEP: (Integrator, usize) = (Integrator::Implicit, 1);

#[test]
fn each_method_has_its_order_in_states_and_in_discounted_running_costs() -> Result<()> {
    for (integrator, order) in
        [(Integrator::Euler, 1.0), (Integrator::Rk4, 4.0), (Integrator::Implicit, 5.0)]
    {
        let errors = |substeps| -> Result<_> {
            let mut game = Probe::new(Written::new(1, move |model| {
                let (player, x) = (model.player("one"), model.state("x", 0.0));
                model.integrate(integrator, substeps, 1.0, [(x, x * (1.0 - x))]);
                model.running_cost(player, x);
                model.discount(player, f64::exp(-1.0));
            }))?;
            game.check_derivatives_at(0, &[0.2], &[])?;
            // x = 1 / (1 + 4 exp(-t)).
            let end = 1.0 / (1.0 + 4.0 / f64::exp(1.0));
            let cost = (5.0 * end).ln() / 4.0;
            Ok([game.step(0, &[0.2], &[])?[0] - end, game.costs(0, &[0.2], &[])?[0] - cost])
        };
        for (coarse, fine) in errors(8)?.into_iter().zip(errors(16)?) {
            let found = (coarse / fine).log2();
            assert!((found - order).abs() < 0.3, "{integrator:?}: {found}");
        }
    }
    Ok(())
}

#[test]
fn a_linear_decay_follows_the_stability_function_to_zero() -> Result<()> {
    for z in [0.5, -0.1, -3.0, -1e3, -1e9] {
        let pade = (60.0 + z * (24.0 + 3.0 * z)) / (60.0 - z * (36.0 - z * (9.0 - z)));
        let mut fixed = flow(ONE_STEP, 1.0, move |[x], _| [z * x])?;
        let mut chosen = flow(ONE_STEP, 1.0, |[x], u| [u * x])?;
        assert_near(&fixed.step(0, &[1.0], &[0.0])?, &[pade]);
        assert_near(&chosen.step(0, &[1.0], &[z])?, &[pade]);
    }
    Ok(())
}

#[test]
fn linear_rates_keep_constant_derivatives() -> Result<()> {
    let game = Traced::new(Written::new(1, |model| {
        let player = model.player("one");
        let (Vector([x, v]), u) = (model.states(["x", "v"], [0.0; 2]), model.control(player, "u"));
        model.integrate(Integrator::Implicit, 3, 0.1, [(x, v), (v, u - 1e6 * x - 1e3 * v)]);
        model.running_cost(player, x.square());
    }))?;
    let is_gradient_of_cost = |entry: &crate::manual::Entry| {
        entry.second.is_none() && entry.output == crate::manual::Output::Cost(0)
    };
    assert!(game.describe().stage_pattern.varying.iter().all(is_gradient_of_cost));
    Ok(())
}

#[test]
fn robertsons_reactions_are_solved_from_rest_in_any_units() -> Result<()> {
    // Their state at t = 40, to ten digits.
    let exact = [0.715_827_068_7, 9.185_534_765e-6, 0.284_163_745_7];
    for units in [[1.0; 3], [1e-9, 1e12, 1.0], [1e8, 1e-10, 1e-3]] {
        for (substeps, tolerance) in [(1, 2e-2), (40, 1e-6)] {
            let mut game = flow((Integrator::Implicit, substeps), 40.0, move |x: [Real; 3], _| {
                let [a, b, c] = [0, 1, 2].map(|i| x[i] / units[i]);
                let (first, second) = (0.04 * a - 1e4 * b * c, 3e7 * b * b);
                [-first * units[0], (first - second) * units[1], second * units[2]]
            })?;
            let end = game.step(0, &[units[0], 0.0, 0.0], &[0.0])?;
            let errors = [0, 1, 2].map(|i| (end[i] / units[i] / exact[i] - 1.0).abs());
            assert!(errors.iter().all(|&error| error < tolerance), "{substeps}: {errors:?}");
        }
    }
    Ok(())
}

#[test]
fn a_step_is_on_the_branch_of_the_motion_or_is_nan() -> Result<()> {
    let end = |rate: fn(Real) -> Real, start: f64| -> Result<f64> {
        Ok(flow(ONE_STEP, 1.0, move |[x], _| [rate(x)])?.step(0, &[start], &[0.0])?[0])
    };
    // Newton's method alone goes to the unstable equilibrium at zero.
    assert!((end(|x| 100.0 * x * (1.0 - x), 0.01)? - 1.0).abs() < 0.1);
    // The slope is infinite at the start.
    assert!((end(|x| 1.0 - x.sqrt(), 0.0)? - 0.4876).abs() < 1e-2);
    // The rate is all rounding error, beside the state.
    assert!(end(|x| 1e3 * (1.0 - x.exp()), 1e-13)?.abs() < 1e-14);
    // There is a root at -98, beyond the pole; but a quotient without one can be crossed.
    assert!((end(|x| 1.0 - 100.0 * x / (1e-3 + x), 1.0)? - 1e-5).abs() < 1e-4);
    assert!((end(|x| -x / x.exp_m1(), 0.3)? + 0.81639).abs() < 1e-4);
    assert!(end(|x| x * x, 2.0)?.is_nan());
    assert!(end(|x| 10.0 * x, 1.0)?.is_nan());
    assert!(end(|x| -x.sign(), 0.3)?.is_nan());
    assert!(end(|x| x.ln(), -1.0)?.is_nan());
    Ok(())
}

#[test]
fn an_iteration_that_wanders_is_not_believed() -> Result<()> {
    // The HIRES problem. From its start, nine Newton steps end at negative concentrations.
    let mut game = flow(ONE_STEP, 32.18, |[a, b, c, d, e, f, g, h], _| {
        let binding = 280.0 * f * h - 1.81 * g;
        [
            -1.71 * a + 0.43 * b + 8.32 * c + 0.0007,
            1.71 * a - 8.75 * b,
            -10.03 * c + 0.43 * d + 0.035 * e,
            8.32 * b + 1.71 * c - 1.12 * d,
            -1.745 * e + 0.43 * (f + g),
            -280.0 * f * h + 0.69 * (d + g) + 1.71 * e - 0.43 * f,
            binding,
            -binding,
        ]
    })?;
    let end = game.step(0, &[1.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0057], &[0.0])?;
    assert!(end.iter().all(|&x| x > 0.0) && (end[5] - 0.6426).abs() < 1e-3, "{end:?}");
    Ok(())
}

#[test]
fn a_long_chain_of_reactions_starts_from_zero() -> Result<()> {
    // Each species is made of two of the one before it, and the last turns into the first.
    let end = |method| {
        let rates = |x: [Real; 12], _| {
            std::array::from_fn(|i| 20.0 * (x[(i + 11) % 12].square() - x[i].square()))
        };
        flow(method, 0.5, rates)?.step(
            0,
            &std::array::from_fn::<_, 12, _>(|i| f64::from(i == 0)),
            &[0.0],
        )
    };
    let (found, fine) = (end((Integrator::Implicit, 2))?, end((Integrator::Rk4, 30))?);
    assert!(found.iter().zip(&fine).all(|(a, b)| (a - b).abs() < 0.05), "{found:?}, {fine:?}");
    Ok(())
}

#[test]
fn derivatives_pass_through_linear_and_nonlinear_blocks_in_any_order() -> Result<()> {
    for substeps in [1, 3] {
        let mut game = flow((Integrator::Implicit, substeps), 0.3, |[a, b, c, d, e, _], u| {
            let lag = 50.0 * (u.square() - e);
            [
                b * c.cos() - a,
                80.0 * (e * c - b.powi(3)),
                b.sin() * u - 30.0 * c,
                a * d.cos(),
                lag,
                d * e,
            ]
        })?;
        let (state, control) = ([0.3, 0.8, -0.4, 0.6, 1.2, 0.0], [0.7]);
        let first = game.step(0, &state, &control)?;
        game.check_derivatives_at(0, &state, &control)?;
        assert_eq!(game.step(0, &state, &control)?, first);
    }
    Ok(())
}

#[test]
fn a_control_in_every_rate_of_a_large_block_leaves_room_for_its_derivatives() -> Result<()> {
    let mut game = flow(ONE_STEP, 0.1, |x: [Real; 30], u| {
        std::array::from_fn(|i| 30.0 * (x[(i + 1) % 30] - x[i]) + (u - x[i].square()) * x[i])
    })?;
    game.check_derivatives_at(0, &std::array::from_fn::<_, 30, _>(|i| (i as f64).sin()), &[0.4])
}

#[test]
fn new_inputs_and_other_stages_get_their_own_solutions() -> Result<()> {
    let mut game = Probe::new(Written::new(3, |model| {
        let (player, x, goal) =
            (model.player("one"), model.state("x", 1.0), model.input("goal", 2.0));
        let u = model.control(player, "u");
        model.guess(u, x);
        model.integrate(
            Integrator::Implicit,
            2,
            1.0,
            [(x, 1e12 * ((goal + model.stage()).square() - x * x))],
        );
    }))?;
    assert_near(&game.guess()?, &[1.0, 2.0, 3.0]);
    game.set_input("goal", &[5.0])?;
    assert_near(&game.rollout(&[1.0, 2.0, 3.0])?.concat(), &[1.0, 5.0, 6.0, 7.0]);
    Ok(())
}

#[test]
fn a_count_of_substeps_out_of_range_is_a_mistake() {
    for substeps in [0, Integrator::MAX_SUBSTEPS + 1] {
        let refusal = flow((Integrator::Rk4, substeps), 1.0, |[x], _| [x]).err().unwrap();
        assert!(refusal.to_string().contains("from 1 to 1000"), "{refusal}");
    }
}
