//! Constants, and the starts that depend on them.

use super::{Written, assert_near, game};
use crate::Integrator;
use crate::prelude::*;

#[test]
fn a_game_with_constants_is_the_game_with_their_values() -> Result<()> {
    for integrator in [Integrator::Rk4, Integrator::Euler, Integrator::Implicit] {
        let written = |is_chosen: bool| {
            Probe::new(Written::new(3, move |model| {
                let player = model.player("one");
                let c = if is_chosen { model.constant(player, "c", 0.4) } else { 0.7.into() };
                let [x, y] = model.states(["x", "y"], [0.0, 1.0]).0;
                let u = model.control(player, "u");
                model.start(x, c.square());
                model.integrate(integrator, 2, c / 3.0, [(x, u - c * x.powi(3)), (y, x - y.sin())]);
                model.running_cost(player, x * y + u.square());
                model.terminal_cost(player, c * y);
                model.discount_by(player, (-c).exp());
            }))
        };
        let (mut chosen, mut fixed) = (written(true)?, written(false)?);
        let controls = [1.0, 0.7, 2.0, 0.0, 3.0, 0.0];
        assert_near(&chosen.rollout(&controls)?[3][..2], &fixed.rollout(&[1.0, 2.0, 3.0])?[3]);
        assert_near(&chosen.total_costs(&controls)?, &fixed.total_costs(&[1.0, 2.0, 3.0])?);
        for stage in 0..2 {
            chosen.check_derivatives_at(stage, &[0.3, 0.9, 0.6, 0.2], &[1.0, 0.7])?;
        }
    }
    Ok(())
}

#[test]
fn guesses_read_a_constant_as_its_guess_within_its_bounds() -> Result<()> {
    let mut game = game(|model, player, x, u| {
        let c = model.constant(player, "c", 9.0);
        model.bound(c, 0.0..=2.0);
        let y = model.state("y", 0.0);
        model.start(x, 3.0 * c);
        model.next(x, x + u);
        model.next(y, y);
        model.guess(u, x + c);
        model.guess_state(y, x + c * model.stage());
    })?;
    assert_eq!(game.guess()?, [8.0, 2.0, 16.0, 0.0, 32.0, 0.0]);
    let rows = [0.0, 8.0, 10.0, 12.0].map(|y| [6.0, y, 2.0, 6.0]);
    assert_eq!(game.guess_states()?, Some(rows.concat()));
    Ok(())
}

#[test]
fn a_constraint_begins_at_stage_0_if_a_choice_changes_it_there() -> Result<()> {
    let game = game(|model, player, x, u| {
        let (c, y) = (model.constant(player, "c", 1.0), model.state("y", 0.0));
        model.start(y, c);
        model.next(x, x + u);
        model.next(y, y);
        let time = c * model.stage();
        for value in [c.square(), x - c, y, u - c, x - time, time, x] {
            model.constraint("", value.at_most(1.0));
        }
        model.constraint("", c.at_most(1.0)).stages(2..=3);
        model.constraint("", y.at_most(1.0)).stages(2..=3);
    })?;
    let stages = game.description().constraints.iter().map(|it| it.stages.clone());
    let expected = [0..=0, 0..=3, 0..=3, 0..=2, 1..=3, 1..=3, 1..=3, 0..=0, 2..=3];
    assert_eq!(Vec::from_iter(stages), expected);
    Ok(())
}

#[test]
fn a_misused_constant_is_named() {
    type Slip = fn(&mut Model, Player, Real, Real);
    let slips: [(Slip, &str); 6] = [
        (|model, _, x, c| model.next(c, x), "only a state can have a next value"),
        (|model, _, x, c| model.start(x, c * model.stage()), "a formula of constants"),
        (|model, _, x, c| model.start(x, c.ln()), "not finite at the constants' guesses"),
        (|model, _, _, _| model.horizon(0).unwrap(), "the horizon cannot be 0"),
        (|model, player, _, _| _ = model.constant(player, "x", 1.0), "are named `x`"),
        (
            |model, player, x, c| {
                model.discount_by(player, c.exp());
                model.constraint("cap", x.at_most(1.0)).soft(1.0);
            },
            "can use no constant",
        ),
    ];
    for (slip, words) in slips {
        let written = Written::new(3, move |model| {
            let player = model.player("one");
            let (x, c) = (model.state("x", 1.0), model.constant(player, "c", 0.0));
            model.next(x, x + c);
            slip(model, player, x, c);
        });
        let message = Probe::new(written).err().expect(words).to_string();
        assert!(message.contains(words), "{message}");
    }
}
