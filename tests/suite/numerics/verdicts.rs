//! Games without constraints, made to draw a wrong verdict. Their answers are known by hand.

use std::f64::consts::{LN_2, PI};
use std::time::{Duration, Instant};

use stagewise::Equilibrium::{Feedback, OpenLoop};
use stagewise::Request;
use stagewise::Status::{Converged, Deadline, Degenerate, Diverged, NotAnEquilibrium, Stalled};

use super::formulas::Formulas;
use super::{assert_near, assert_relative, equilibrium, methods, settings, solve};

/// Two players who steer `x` from 1 to 0, at the same price.
fn regulators(horizon: usize, next: &str) -> Formulas {
    let game = Formulas::new(horizon).state("x", 1.0, next);
    game.player("a", "x^2 + a^2", "0").player("b", "x^2 + b^2", "0")
}

#[test]
fn an_inflection_is_no_minimum() {
    for (cost, guess) in [("a^3", 0.0), ("a^3", 1.0), ("(a - 1000)^3", 1001.0), ("(a - 1)^5", 2.0)]
    {
        Formulas::alone(cost, guess).ends(NotAnEquilibrium, &["one", "stage 0"]);
    }
    Formulas::alone("a^3 + a^4", 1.0).gives(&[-0.75]);
}

#[test]
fn a_cost_that_curves_up_on_one_side_only_has_no_minimum() {
    Formulas::alone("max(a, 0)^2 - min(a, 0)^2", 1.0).has_no_equilibrium();
    Formulas::alone("(a - 1)*abs(a - 1)", 2.0).has_no_equilibrium();
}

#[test]
fn a_maximum_is_left_however_flat() {
    Formulas::alone("-a^4", 0.0).ends(NotAnEquilibrium, &["one"]);
    for solution in Formulas::alone("cos(a)", 0.0).equilibria() {
        assert_near(&[solution.plan.controls[0].abs()], &[PI], 1e-8);
    }
}

#[test]
fn a_maximum_that_no_single_stage_shows_is_left() {
    // Ten equal steps to x cost x²/10, so the whole is x⁴ - 0.13 x².
    let game = Formulas::new(10).state("x", 0.0, "x + a").player("a", "a^2", "x^4 - 0.23*x^2");
    for solution in game.equilibria() {
        assert_near(&[solution.plan.states[10].abs()], &[0.065_f64.sqrt()], 1e-8);
    }
}

#[test]
fn a_saddle_with_nothing_on_its_diagonal_is_left() {
    let game = Formulas::new(1).state("x", 0.0, "x + a").player("a b", "a*b + (a^4 + b^4)/4", "0");
    for solution in game.equilibria() {
        assert_near(&[solution.players[0].cost], &[-0.5], 1e-12);
    }
}

#[test]
fn a_minimum_that_is_not_strict_is_degenerate() {
    let two_controls = |cost| Formulas::new(1).state("x", 0.0, "x + a").player("a b", cost, "0");
    for game in [
        Formulas::alone("0", 0.0),
        Formulas::alone("a^4", 1.0),
        two_controls("(0.1*a + 0.3*b - 1)^2"),
        two_controls("(a^2 + b^2 - 1)^2").guess(&[0.3, 0.5]),
    ] {
        game.ends(Degenerate, &["player one", "stage 0"]);
    }
    // Any a = b will do, though each player's own minimum is strict.
    Formulas::pair(["(a - b)^2", "(b - a)^2"], [1.0, 0.0]).ends(Degenerate, &["not isolated"]);
}

#[test]
fn a_free_control_that_comes_too_late_to_matter_is_named() {
    let game = Formulas::new(5).state("x", 1.0, "x + a + b").player("a", "x^2", "0");
    game.player("b", "x^2 + b^2", "0").ends(Degenerate, &["player one", "stage 4"]);
}

#[test]
fn a_slope_that_fades_away_is_no_minimum() {
    for cost in ["tanh(a)", "(tanh(a) - 2)^2", "exp(a)", "1/a", "-log(a)", "log(a)", "sqrt(a)"] {
        Formulas::alone(cost, 1.0).has_no_equilibrium();
    }
}

#[test]
fn a_cost_that_falls_for_ever_is_not_blamed_on_a_kink() {
    for solution in Formulas::alone("a", 0.0).outcomes() {
        assert!([Diverged, NotAnEquilibrium].contains(&solution.status), "{}", solution.message);
    }
}

#[test]
fn the_short_steps_beside_a_pole_are_not_convergence() {
    Formulas::alone("a - log(a - 1)", 1.0 + 1e-10).gives(&[2.0]);
    // At 2 the slope is -2/(a - 1)³ + a = 0.
    Formulas::alone("1/(a - 1)^2 + a^2/2", 1.0 + 1e-9).gives(&[2.0]);
    Formulas::alone("-1/(a - 1)^2", 0.0).has_no_equilibrium();
}

#[test]
fn players_drawn_into_a_pole_come_to_an_end() {
    let mut game = Formulas::pair(["a - a/(a + b)", "b - b/(a + b)"], [1.0, 2.0]).create();
    for options in settings() {
        // The deadline turns a search that would never end into a failure.
        let request = Request::default().deadline(Instant::now() + Duration::from_secs(20));
        assert_ne!(solve(&mut game, &options, request).status, Deadline);
    }
}

#[test]
fn a_kink_is_crossed_or_named() {
    Formulas::alone("abs(a) + (a - 2)^2", 0.0).gives(&[1.5]);
    Formulas::alone("a^2 - max(0, -a)", 0.0).gives(&[-0.5]);
    Formulas::alone("min(a^2, (a - 1)^2 - 1)", 0.0).gives(&[1.0]);
    Formulas::alone("abs(a) + (a - 0.2)^2", 1.0).ends(Stalled, &["kink", "player one"]);
}

#[test]
fn terrible_guesses_are_overcome() {
    for (cost, guess, best) in [
        ("(tanh(a) - 0.5)^2", 30.0, 0.5_f64.atanh()),
        ("exp(a) - 2*a", 50.0, LN_2),
        ("exp(a) - 2*a", -50.0, LN_2),
        ("-exp(-a^2)", 5.0, 0.0),
        ("sqrt(1 + (a - 3)^2)", 1e6, 3.0),
        ("(a - 1)^2", 1e100, 1.0),
        ("a*log(a)", 0.0, (-1.0_f64).exp()),
        ("a - 2*sqrt(a)", 0.0, 1.0),
    ] {
        Formulas::alone(cost, guess).gives(&[best]);
    }
}

#[test]
fn extreme_units_cost_no_digits() {
    for (cost, best) in [
        ("(a - 1e12)^2", 1e12),
        ("(a - 1e-12)^2", 1e-12),
        ("cos(1e9*a + 1)", (PI - 1.0) * 1e-9),
        ("1e300*(a - 1)^2", 1.0),
        ("1e-300*(a - 1)^2", 1.0),
        ("1e15 + (a - 1)^2", 1.0),
    ] {
        for solution in Formulas::alone(cost, 0.0).outcomes() {
            assert_eq!(solution.status, Converged, "{}", solution.message);
            assert_relative(&solution.plan.controls, &[best], 1e-7);
        }
    }
}

#[test]
fn an_equilibrium_is_found_where_best_responses_fly_apart() {
    let payoff = "a^2 + 10*a*b - b^2 + a";
    Formulas::pair([payoff, &format!("-({payoff})")], [0.0; 2]).gives(&[-1.0 / 52.0, -5.0 / 52.0]);
    Formulas::pair(["(a - 3*b - 1)^2", "(b - 3*a)^2"], [0.0; 2]).gives(&[-0.125, -0.375]);
}

#[test]
fn an_endless_chase_has_no_equilibrium() {
    Formulas::pair(["(a - b)^2", "(b - a - 1)^2"], [0.0; 2]).has_no_equilibrium();
    Formulas::pair(["-cos(a - b)", "cos(a - b)"], [0.3, 0.0]).has_no_equilibrium();
    Formulas::pair(["(a - b)^2", "-(a - b)^2"], [0.0; 2]).ends(NotAnEquilibrium, &["two"]);
}

#[test]
fn a_game_may_have_no_states_or_no_controls() {
    let stateless =
        Formulas::new(2).player("a", "(a - 1)^2 + a*b", "0").player("b", "(b - k)^2", "0");
    stateless.gives(&[1.0, 0.0, 0.5, 1.0]);
    for solution in Formulas::new(2).state("x", 1.0, "2*x").player("", "x^2", "x").equilibria() {
        assert_eq!((solution.iterations, solution.players[0].cost), (0, 9.0));
    }
}

/// Asserts the open-loop solution of [`regulators`] of `2x + a + b`, far from the end.
fn assert_stabilised(horizon: usize) {
    // The costate is p x, where p = 1 + 4p / (1 + 2p).
    let p = (5.0 + 33_f64.sqrt()) / 4.0;
    let mut game = regulators(horizon, "2*x + a + b").create();
    for options in methods(OpenLoop) {
        let controls = equilibrium(&mut game, &options).plan.controls;
        assert_near(&controls[..2], &[-2.0 * p / (1.0 + 2.0 * p); 2], 1e-8);
    }
}

#[test]
fn unstable_dynamics_are_tamed_from_a_guess_that_lets_them_run() {
    assert_stabilised(30);
    assert_stabilised(200);
}

#[test]
fn a_guess_with_large_states_is_not_taken_for_a_runaway() {
    // Two valleys, at x = 100 and x = 5000. The guess leads straight into the second.
    let game = Formulas::new(10)
        .state("x", 0.0, "x + a")
        .player("a", "1e-6*a^2", "1e3*(x/1000 - 5)^2*(x/1000 - 0.1)^2")
        .guess(&[500.0]);
    for solution in game.outcomes() {
        assert_eq!(solution.status, Converged, "{}", solution.message);
        assert!((solution.plan.states[10] - 5000.0).abs() < 1.0);
    }
}

#[test]
fn a_feedback_recursion_that_breaks_down_says_where_and_keeps_a_sound_policy() {
    // Two bodies swap places along one line, and each counts on the other to swerve.
    let crowding = "exp(-5*((x - p)^2 + (y - q)^2))";
    let mut game = Formulas::new(30)
        .state("x", -1.0, "x + 0.1*a")
        .state("y", 0.0, "y + 0.1*b")
        .state("p", 1.0, "p + 0.1*c")
        .state("q", 0.0, "q + 0.1*d")
        .player("a b", &format!("0.1*(a^2 + b^2) + {crowding}"), "10*((x - 1)^2 + y^2)")
        .player("c d", &format!("0.1*(c^2 + d^2) + {crowding}"), "10*((p + 1)^2 + q^2)")
        .create();
    for (feedback, open_loop) in methods(Feedback).zip(methods(OpenLoop)) {
        let solution = solve(&mut game, &feedback, Request::default());
        assert_eq!(solution.status, Stalled, "{}", solution.message);
        for phrase in ["breaks down at stage", "where player", "`equilibrium` open-loop"] {
            assert!(solution.message.contains(phrase), "{}", solution.message);
        }
        assert!(solution.plan.gains.iter().all(|gain| gain.is_finite()));
        equilibrium(&mut game, &open_loop);
    }
}

#[test]
fn a_pendulum_that_hangs_at_rest_is_swung_up() {
    for (horizon, dt, price, upright) in [(30, 0.1, 0.01, 20), (100, 0.05, 0.1, 80)] {
        let game = Formulas::new(horizon)
            .state("angle", PI, &format!("angle + {dt}*spin"))
            .state("spin", 0.0, &format!("spin + {dt}*(10*sin(angle) + a + b)"))
            .player("a", &format!("10*(1 - cos(angle)) + 0.1*spin^2 + {price}*a^2"), "0")
            .player("b", &format!("5*(1 - cos(angle)) + {price}*b^2"), "0");
        for solution in game.outcomes() {
            assert_eq!(solution.status, Converged, "{}", solution.message);
            assert!(solution.plan.states[2 * upright].cos() > 0.9);
        }
    }
}

#[test]
fn a_zero_sum_pursuit_has_its_saddle_point() {
    // Both push in proportion to the final distance, which is then 1/1.1.
    let game = Formulas::new(20).state("x", 1.0, "x + 0.1*(a - b)");
    let game = game.player("a", "a^2 - 2*b^2", "x^2").player("b", "2*b^2 - a^2", "-x^2");
    game.gives(&[-1.0 / 11.0, -1.0 / 22.0]);
}

#[test]
fn a_minimum_just_outside_the_domain_is_not_reached() {
    let game = Formulas::new(1).state("x", 0.0, "x + log(a)").player("a", "a^2", "0");
    game.guess(&[1.0]).has_no_equilibrium();
    Formulas::pair(["a^2", "b^2 + log(a)"], [1.0, 0.0]).has_no_equilibrium();
}
