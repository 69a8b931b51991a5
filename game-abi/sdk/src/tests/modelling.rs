//! Curves, memories, soft constraints, running costs, discounts and outputs.

use super::{Written, assert_near, game, small};
use crate::Traced;
use crate::manual::{ManualGame, Stages};
use crate::prelude::*;

#[test]
fn curves_pass_through_their_points_and_go_on_beyond_them() -> Result<()> {
    let mut game = game(|model, _, x, u| {
        let (knots, values) = ([0.0, 1.0, 3.0], [0.0, 2.0, 0.0]);
        let moving = [0.0.into(), 2.0 * u, 0.0.into()];
        let curves = [
            model.interp(x, &knots, &values),
            model.spline(x, &knots, &values),
            model.spline(x, &knots.map(|knot| knot * u), &moving),
        ];
        curves.into_iter().for_each(|curve| model.output(format!("{curve:?}"), curve));
        model.next(x, curves[1] + curves[2]);
    })?;
    // The spline is 2.5 x - x³/2 up to 1, and 2 t - t³/4 from there, where t = 3 - x.
    for (x, line, spline) in [
        (-2.0, 0.0, -5.0),
        (0.0, 0.0, 0.0),
        (0.5, 1.0, 1.1875),
        (1.0, 2.0, 2.0),
        (2.0, 1.0, 1.75),
        (3.0, 0.0, 0.0),
        (4.0, 0.0, -2.0),
    ] {
        assert_near(&game.outputs(0, &[x], &[1.0])?, &[line, spline, spline]);
        game.check_derivatives_at(0, &[x + 0.1], &[1.0])?;
    }
    Ok(())
}

#[test]
fn a_memory_follows_the_users_states_however_early_it_was_asked_for() -> Result<()> {
    let mut game = game(|model, player, x, u| {
        let (before, again) = (model.previous(u, 5.0), model.previous(u, 5.0));
        let (y, first) = (model.state("y", 0.0), model.input("first", 7.0));
        let last_x = model.previous(x, first);
        model.next(x, x + u);
        model.next(y, before);
        model.stage_cost(player, 100.0 * last_x + again);
    })?;
    assert_eq!(game.description().initial_state(), [1.0, 0.0, 5.0, 0.0]);
    let states = game.rollout(&[2.0, 3.0, 4.0])?;
    assert_eq!(states.iter().map(|state| state[1]).collect::<Vec<_>>(), [0.0, 5.0, 2.0, 3.0]);
    assert_eq!(game.total_costs(&[2.0, 3.0, 4.0])?, [100.0 * (7.0 + 1.0 + 3.0) + 10.0]);
    game.check_derivatives()
}

#[test]
fn a_soft_constraint_costs_each_who_answers_at_the_stage_where_it_is_broken() -> Result<()> {
    let mut game = game(|model, _, x, u| {
        let two = model.player("two");
        model.player("bystander");
        model.maximize(two);
        model.next(x, x + u);
        model.constraint("lane", x.at_most(0.0)).soft(10.0);
    })?;
    // The first state is 1, but nobody pays for that.
    assert_eq!(game.total_costs(&[0.0, 1.0, 2.0])?, [70.0, -70.0, 70.0]);
    assert_eq!(game.costs(3, &[4.0], &[])?, [40.0, -40.0, 40.0]);
    assert_eq!(game.constraints(2, &[-2.0], &[0.0])?, [-2.0, 10.0]);
    Ok(())
}

#[test]
fn a_running_cost_is_integrated_and_discounted_within_the_stage() -> Result<()> {
    let mut game = game(|model, player, x, _| {
        model.rk4(0.05, [(x, x)]);
        model.running_cost(player, x.square());
        model.discount(player, f64::exp(-0.05 * 0.5));
    })?;
    let exact = f64::exp_m1(1.5 * 0.15) / 1.5;
    assert!((game.total_costs(&[0.0; 3])?[0] - exact).abs() < 1e-7);
    game.check_derivatives()
}

#[test]
fn a_host_that_discounts_gets_current_values() -> Result<()> {
    let written = small(|model, player, x, _| {
        model.next(x, x);
        model.stage_cost(player, x);
        model.discount(player, 0.5);
    });
    let mut present = Probe::new(written.clone())?;
    let mut current = Probe::manual(Traced::in_current_value(written)?);
    assert_eq!(
        (present.costs(2, &[8.0], &[0.0])?, current.costs(2, &[8.0], &[0.0])?),
        (vec![2.0], vec![8.0])
    );
    assert!(present.description().discounts.is_empty() && current.description().discounts == [0.5]);
    Ok(())
}

#[test]
fn a_guessed_state_moves_while_the_others_stay() -> Result<()> {
    let mut game = game(|model, _, x, u| {
        let y = model.state("y", 9.0);
        model.euler(1.0, [(x, u), (y, u)]);
        model.guess_state(x, x + 2.0 * model.stage());
    })?;
    assert_eq!(game.guess_states()?.unwrap(), [1.0, 9.0, 3.0, 9.0, 5.0, 9.0, 7.0, 9.0]);
    Ok(())
}

#[test]
fn an_output_with_a_control_has_no_terminal_value() -> Result<()> {
    let mut game = game(|model, player, x, u| {
        let price = model.costate(player, x);
        model.next(x, x);
        model.output("worth", 3.0 * price * x);
        model.output("effort", u.max(0.0));
    })?;
    assert_eq!(game.outputs(0, &[2.0], &[4.0])?, [6.0, 4.0]);
    assert!(matches!(game.outputs(3, &[2.0], &[])?[..], [6.0, effort] if effort.is_nan()));
    Ok(())
}

#[test]
fn states_that_all_move_each_other_share_one_tape() -> Result<()> {
    const STATES: usize = 30;
    const STAGES: usize = 35;
    let mut game = Traced::new(Written::new(STAGES, |model| {
        let player = model.player("one");
        let (clock, u) = (model.state("clock", 0.0), model.control(player, "u"));
        let states: Vec<_> =
            (0..STATES).map(|i| model.state(format!("x{i}"), 0.1 * i as f64)).collect();
        let (mean, wind) =
            (states.iter().copied().sum::<Real>() / STATES as f64, model.stage().cos());
        model.rk4(0.5, states.iter().map(|&x| (x, wind * (mean - x).sin() + u)));
        model.next(clock, clock + u.square());
        model.stage_cost(player, mean * u);
    }))?;
    let width = game.describe().stage_pattern.varying.len();
    let states: Vec<_> = (0..STAGES * (STATES + 1)).map(|i| (i as f64).sin()).collect();
    let run = Stages { first: 0, count: STAGES, states: &states, controls: &[0.3; STAGES] };
    let mut together = vec![0.0; STAGES * width];
    game.derivatives(run, &mut together)?;

    let (stage, state, control) = run.iter().last().unwrap();
    let mut game = Probe::manual(game);
    let alone = game.derivatives(stage, state, control)?.into_iter().map(|(_, value)| value);
    assert_near(&together[stage * width..], &alone.take(width).collect::<Vec<_>>());
    // The other tape would have an instruction for each of some 16,000 entries.
    assert!(game.tape_lengths()[2] < 200, "{:?}", game.tape_lengths());
    game.check_derivatives_at(stage, state, control)
}
