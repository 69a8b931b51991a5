//! What a [`Model`] offers, and the mistakes that it reports.

use std::cell::Cell;

use super::{Written, assert_near, game};
use crate::manual::{Entry, Output};
use crate::prelude::*;

#[test]
fn integrators_sum_the_start_of_a_taylor_series() -> Result<()> {
    let mut game = game(|model, _, x, u| {
        let Vector([cos, sin]) = model.states(["cos", "sin"], [1.0, 0.0]);
        model.rk4(0.5, [(cos, -u * sin), (sin, u * cos)]);
        model.euler(0.5, [(x, u * x)]);
    })?;
    let expected = [2.0, 1.0 - 1.0 / 2.0 + 1.0 / 24.0, 1.0 - 1.0 / 6.0];
    assert_near(&game.step(0, &[1.0, 1.0, 0.0], &[2.0])?, &expected);
    game.check_derivatives()
}

#[test]
fn tables_and_the_stage_reach_dynamics_costs_and_guesses() -> Result<()> {
    let mut game = game(|model, player, x, u| {
        let wind = model.table([10.0, 20.0, 30.0]);
        let path = model.table((0..).map(|k| f64::from(k * k)));
        model.next(x, x + u + wind);
        model.guess(u, path - model.stage());
        model.stage_cost(player, x - path);
        model.terminal_cost(player, path * model.stage());
    })?;
    let guess = game.guess()?;
    assert_eq!(guess, [0.0, 0.0, 2.0]);
    assert_eq!(game.rollout(&guess)?.concat(), [1.0, 11.0, 31.0, 63.0]);
    assert_eq!(game.total_costs(&guess)?, [1.0 + 10.0 + 27.0 + 27.0]);
    Ok(())
}

#[test]
fn vectors_follow_the_geometry_of_the_plane() -> Result<()> {
    let mut game = game(|model, _, x, u| {
        let (a, b) = (Vector([x, u]), 2.0 * Vector::direction(std::f64::consts::FRAC_PI_2));
        let halfway = [a, b, -a, a].into_iter().sum::<Vector<2>>() / 2.0 - [1.0, 0.0];
        for value in [a.norm(), a.dot(b), a.cross(b), halfway[0], halfway[1]] {
            model.constraint("value", value.equals(0.0)).stages(1..=1);
        }
        model.next(x, x);
    })?;
    assert_near(&game.constraints(1, &[3.0], &[4.0])?, &[5.0, 8.0, 6.0, 0.5, 3.0]);
    Ok(())
}

#[test]
fn controls_follow_the_players_order_however_they_were_declared() -> Result<()> {
    let mut game = game(|model, one, x, u| {
        let two = model.player("two");
        let (w, v) = (model.control(two, "w"), model.control(one, "v"));
        model.next(x, u + 10.0 * v + 100.0 * w);
        model.guess(w, 5.0);
    })?;
    assert!(game.description().controls().eq(["u", "v", "w"]));
    assert_eq!(game.step(0, &[0.0], &[1.0, 2.0, 3.0])?, [321.0]);
    assert_eq!(game.guess()?[..3], [0.0, 0.0, 5.0]);
    game.check_derivatives()
}

#[test]
fn constant_derivatives_stay_off_the_tape() -> Result<()> {
    let game = game(|model, player, x, u| {
        model.next(x, 2.0 * x + u / 3.0);
        model.stage_cost(player, Vector([x, u]).norm().square());
    })?;
    let (pattern, cost) = (&game.description().stage_pattern, Output::Cost(0));
    assert_eq!(pattern.varying, [Entry::gradient(cost, 0), Entry::gradient(cost, 1)]);
    assert!(pattern.constant.iter().map(|&(_, value)| value).eq([2.0, 1.0 / 3.0, 2.0, 2.0]));
    Ok(())
}

#[test]
fn bounds_become_constraints_of_their_owner() -> Result<()> {
    let mut game = game(|model, _, x, u| {
        model.next(x, x + u);
        model.bound(u, -1.0..=2.0);
        model.bound(x, 0.5..);
        model.bound(u, 1.0..=1.0);
    })?;
    let declared = game.description().constraints.iter();
    assert!(declared.map(|c| (&*c.name, c.is_equality, c.stages.clone(), &*c.players)).eq([
        ("u >= -1", false, 0..=2, &[0][..]),
        ("u <= 2", false, 0..=2, &[0]),
        ("x >= 0.5", false, 1..=3, &[]),
        ("u == 1", true, 0..=2, &[0]),
    ]));
    assert_eq!(game.constraints(1, &[3.0], &[4.0])?, [-5.0, 2.0, -2.5, 3.0]);
    assert_eq!(game.constraints(3, &[3.0], &[])?, [0.0, 0.0, -2.5, 0.0]);
    Ok(())
}

#[test]
fn each_mistake_is_put_into_words() {
    type Slip = fn(&mut Model, Player, Real, Real);
    let slips: [(Slip, &str); 13] = [
        (|_, _, _, _| (), "state `x` has no dynamics"),
        (|m, _, x, u| m.euler(0.1, [(x, u), (x, u)]), "a next value or a rate twice"),
        (|m, _, x, u| m.next(2.0 * x, u), "only a state can have a next value"),
        (|m, _, _, _| _ = m.player("one"), "two players are named `one`"),
        (|m, p, _, _| _ = m.control(p, "x"), "two states or controls are named `x`"),
        (|m, _, x, u| m.guess(x, u), "must be a control"),
        (|m, _, _, u| m.guess(u, u), "the guess for `u` uses a control"),
        (|m, p, _, u| m.terminal_cost(p, u), "the terminal cost of `one` uses a control"),
        (|m, p, _, _| m.discount(p, -1.0), "the discount of `one` is -1"),
        (|m, _, _, u| m.bound(u, 1.0..=-1.0), "no value of `u` lies within"),
        (|m, _, x, _| _ = m.constraint("c", x.equals(0.0)).stages(..5), "ends at stage 4"),
        (|m, _, _, u| _ = m.constraint("c", u.equals(0.0)).stages(3..=3), "before stage 3"),
        (
            |m, p, _, _| {
                let short = m.table([1.0; 3]);
                m.terminal_cost(p, short);
            },
            "has 3 values, but stages 0 to 3 need one each",
        ),
    ];
    for (number, (slip, words)) in slips.into_iter().enumerate() {
        let game = Written::new(3, move |model| {
            let player = model.player("one");
            let (x, u) = (model.state("x", 1.0), model.control(player, "u"));
            slip(model, player, x, u);
            if number > 0 {
                model.next(x, x + u);
            }
        });
        let message = Probe::new(game).err().map(|error| error.to_string()).unwrap_or_default();
        assert!(message.contains(words), "{message:?} lacks {words:?}");
    }
}

#[test]
#[should_panic = "outside the call of `define`"]
fn a_real_cannot_be_kept_for_another_game() {
    thread_local!(static KEPT: Cell<Option<Real>> = const { Cell::new(None) });
    for _ in 0..2 {
        _ = game(|model, _, x, _| model.next(x, KEPT.replace(Some(x)).unwrap_or(x)));
    }
}
