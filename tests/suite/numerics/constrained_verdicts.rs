//! Games with constraints, made to draw a wrong verdict. Their answers are known by hand.

use std::f64::consts::LN_2;

use stagewise::Equilibrium::{Feedback, OpenLoop};
use stagewise::Status::{Converged, Degenerate, Infeasible, NotAnEquilibrium};
use stagewise::{Cause, Guess, Options, Plan, Request, Verification, verify};

use super::formulas::Formulas;
use super::{assert_near, equilibrium, methods, settings, solve};

/// One stage of `x + a + b` from 1. Unconstrained, it ends at 1/4 with controls (-1/4, -1/2). A
/// shared constraint that ends it at x instead gives (x - 1/2, -1/2).
fn tug() -> Formulas {
    let game = Formulas::new(1).state("x", 1.0, "x + a + b");
    game.player("a", "a^2/2", "x^2/2").player("b", "b^2/2", "x^2")
}

/// A mass at rest at 0, which two players push with these stage costs.
fn cart(one: &str, two: &str) -> Formulas {
    let game = Formulas::new(20).state("p", 0.0, "p + 0.1*v").state("v", 0.0, "v + 0.1*(a + b)");
    game.player("a", one, "0").player("b", two, "0")
}

/// A cart that must come to rest at 1.
fn delivery() -> Formulas {
    cart("a^2", "b^2").subject_to(&["p == 1"]).during(20, 20).subject_to(&["v == 0"]).during(20, 20)
}

/// One player who chooses `a` and `b` once.
fn planner(cost: &str, guess: [f64; 2]) -> Formulas {
    Formulas::new(1).state("x", 0.0, "x + a").player("a b", cost, "0").guess(&guess)
}

#[test]
fn a_constraint_may_be_repeated_or_in_any_units() {
    for (constraints, end) in [
        (&["x <= 0.2", "x <= 0.2"][..], 0.2),
        (&["x == 0.5", "2*x == 1"], 0.5),
        (&["x == 0.5", "x <= 0.7"], 0.5),
        (&["1e9*x <= 2e8"], 0.2),
        (&["1e-9*x <= 2e-10"], 0.2),
        (&["1e9*x == 5e8"], 0.5),
        (&["1e-9*x == 5e-10"], 0.5),
        (&["x <= 1e20", "a >= -1e20", "0 <= 1", "0*x == 0"], 0.25),
        (&["0.5 <= x <= 0.5000001"], 0.5),
    ] {
        tug().subject_to(constraints).gives(&[end - 0.5, -0.5]);
    }
}

#[test]
fn a_weakly_active_constraint_leaves_the_root_of_the_barrier() {
    for solution in tug().subject_to(&["x <= 0.25"]).equilibria() {
        assert_near(&solution.plan.controls, &[-0.25, -0.5], 2.0 * solution.plan.barrier.sqrt());
    }
}

#[test]
fn who_answers_for_a_constraint_decides_who_gives_way() {
    tug().own(0, "x == 0.5").gives(&[0.5, -1.0]);
    tug().own(1, "x == 0.5").gives(&[-0.5, 0.0]);
    tug().subject_to(&["x == 0.5"]).own(1, "b >= -0.25").gives(&[-0.25, -0.25]);
    // Nothing that player one can do meets this, and player two does not care.
    tug().own(0, "b >= -0.25").has_no_equilibrium();
}

#[test]
fn the_start_may_break_a_constraint_or_lie_on_it() {
    tug().subject_to(&["x <= 0.2"]).during(0, 1).gives(&[-0.3, -0.5]);
    tug().subject_to(&["x <= 1"]).during(0, 1).gives(&[-0.25, -0.5]);
}

#[test]
fn a_bound_may_hold_exactly_where_no_control_reaches_it() {
    // The position at stage 1 is 0, whatever the players do. Later it is positive anyway.
    let free = cart("a^2 + (p - 2)^2", "b^2 + (p - 3)^2");
    for (bounded, free) in free.clone().subject_to(&["p >= 0"]).equilibria().zip(free.equilibria())
    {
        assert_near(&bounded.plan.controls, &free.plan.controls, 1e-5);
    }
}

#[test]
fn two_bounds_may_leave_no_room_between_them() {
    tug().subject_to(&["0.5 <= x <= 0.5"]).gives(&[0.0, -0.5]);
}

#[test]
fn a_guess_where_a_constraint_is_flat_does_not_make_it_infeasible() {
    tug().subject_to(&["a^3 == 1"]).gives(&[1.0, -4.0 / 3.0]);
    tug().subject_to(&["tanh(x - 8) >= 0.5"]).gives(&[7.5 + 0.5_f64.atanh(), -0.5]);
    for solution in tug().subject_to(&["a^2 >= 1"]).equilibria() {
        let a = solution.plan.controls[0].signum();
        assert_near(&solution.plan.controls, &[a, -2.0 * (1.0 + a) / 3.0], 1e-6);
    }
}

#[test]
fn a_steep_constraint_is_not_infeasible() {
    tug().subject_to(&["exp(20*x) <= 1"]).gives(&[-0.5, -0.5]);
}

#[test]
fn what_cannot_be_met_is_named() {
    for constraints in [
        &["x == 0.5", "x == 0.6"][..],
        &["x <= 0.5", "x >= 0.500001"],
        &["x^2 <= -1"],
        &["sin(x) >= 2"],
        &["1 <= 0"],
    ] {
        tug().subject_to(constraints).ends(Infeasible, constraints);
    }
    cart("a^2", "b^2").subject_to(&["p >= 0.1"]).ends(Infeasible, &["`p >= 0.1` at stage 1 "]);
    let weak = delivery().own(0, "-0.1 <= a <= 0.1").own(1, "-0.1 <= b <= 0.1");
    weak.ends(Infeasible, &["`p == 1` at stage 20"]);
}

#[test]
fn a_constraint_can_make_a_minimum_where_the_cost_has_none() {
    Formulas::alone("a", 0.0).subject_to(&["a >= -1"]).gives(&[-1.0]);
    Formulas::alone("-a^2", 0.0).subject_to(&["a == 1"]).gives(&[1.0]);
    planner("-a*b", [0.0; 2]).subject_to(&["a + b == 2"]).gives(&[1.0, 1.0]);
}

#[test]
fn a_maximum_within_the_constraints_is_left() {
    for cost in ["-a^2", "-a^4", "-1e-10*a^2"] {
        for solution in Formulas::alone(cost, 0.0).subject_to(&["-1 <= a <= 1"]).equilibria() {
            assert_near(&[solution.plan.controls[0].abs()], &[1.0], 1e-6);
        }
    }
    Formulas::alone("-a^2", 1e-9).subject_to(&["0 <= a <= 1"]).gives(&[1.0]);
    planner("a", [1.0, 0.0]).subject_to(&["a^2 + b^2 == 1"]).gives(&[-1.0, 0.0]);
}

#[test]
fn a_player_right_behind_a_round_obstacle_goes_round_it() {
    planner("(a - 0.5)^2 + b^2", [-2.0, 0.0]).subject_to(&["a^2 + b^2 >= 1"]).gives(&[1.0, 0.0]);
}

#[test]
fn a_cost_that_falls_for_ever_within_the_constraints_has_no_minimum() {
    Formulas::alone("a", 0.0).subject_to(&["a <= 1"]).has_no_equilibrium();
    Formulas::alone("-a^2", 0.0).subject_to(&["a >= 0"]).has_no_equilibrium();
    planner("a*b", [0.0; 2]).subject_to(&["a + b == 2"]).has_no_equilibrium();
}

#[test]
fn the_barrier_does_not_turn_an_inflection_into_a_minimum() {
    Formulas::alone("a^3", 0.5).subject_to(&["-1 <= a <= 1"]).gives(&[-1.0]);
}

#[test]
fn the_barrier_does_not_make_a_minimum_strict() {
    planner("a", [0.0; 2]).subject_to(&["a >= 0", "-1 <= b <= 1"]).ends(Degenerate, &["one"]);
}

#[test]
fn the_cost_of_the_guess_does_not_set_the_accuracy() {
    Formulas::alone("exp(a) - 2*a", 30.0).subject_to(&["a >= -5"]).gives(&[LN_2]);
    tug().guess(&[1e6]).own(1, "b >= -0.25").gives(&[-0.375, -0.25]);
    for horizon in [10, 30] {
        // Unbounded, each would begin with more than 0.5.
        let game = Formulas::new(horizon).state("x", 1.0, "1.5*x + a + b");
        let game = game.player("a", "x^2 + a^2", "0").player("b", "x^2 + b^2", "0");
        game.own(0, "-0.4 <= a <= 0.4").own(1, "-0.4 <= b <= 0.4").gives(&[-0.4, -0.4]);
    }
}

#[test]
fn terminal_equalities_are_met_with_and_without_bounds() {
    let mut free = delivery().create();
    let mut bounded = delivery().own(0, "-0.6 <= a <= 0.6").own(1, "-0.6 <= b <= 0.6").create();
    // The least effort falls in a straight line, from 6 / (dt² T (T + 1)) in all.
    let line: Vec<_> = (0..20).flat_map(|k| [(1.0 - f64::from(k) / 9.5) * 5.0 / 7.0; 2]).collect();
    for options in methods(OpenLoop) {
        assert_near(&equilibrium(&mut free, &options).plan.controls, &line, 1e-7);
        let plan = equilibrium(&mut bounded, &options).plan;
        assert_near(&plan.controls[..2], &[0.6; 2], 1e-7);
        assert_near(&plan.states[40..], &[1.0, 0.0], 1e-8);
    }
}

#[test]
fn robots_that_meet_head_on_pass_each_other() {
    let game = Formulas::new(30)
        .state("x", -1.0, "x + 0.1*a")
        .state("y", 0.0, "y + 0.1*b")
        .state("p", 1.0, "p + 0.1*c")
        .state("q", 0.0, "q + 0.1*d")
        .player("a b", "0.1*(a^2 + b^2)", "10*((x - 1)^2 + y^2)")
        .player("c d", "0.1*(c^2 + d^2)", "10*((p + 1)^2 + q^2)");
    let mut game = game.subject_to(&["(x - p)^2 + (y - q)^2 >= 0.25"]).create();
    for options in methods(OpenLoop) {
        assert_near(
            &equilibrium(&mut game, &options).plan.states[120..],
            &[1.0, 0.0, -1.0, 0.0],
            0.1,
        );
    }
}

#[test]
fn a_rocket_may_land_on_the_ground_that_it_must_stay_above() {
    let rocket =
        Formulas::new(30).state("h", 10.0, "h + 0.2*v").state("v", -2.0, "v + 0.2*(a - 1)");
    let rocket = rocket.player("a", "a^2", "0").subject_to(&["0 <= a <= 3", "h >= 0"]);
    let landing =
        rocket.subject_to(&["h == 0"]).during(30, 30).subject_to(&["v == 0"]).during(30, 30);
    for solution in landing.equilibria() {
        assert_near(&solution.plan.states[60..], &[0.0, 0.0], 1e-8);
    }
}

#[test]
fn textbook_corner_solutions_are_found() {
    // Cournot's firms, of which the second cannot cover its cost.
    let firms = Formulas::pair(["a*(a + b - 9)", "b*(a + b - 2)"], [0.0; 2]);
    firms.own(0, "a >= 0").own(1, "b >= 0").gives(&[4.5, 0.0]);
    // The prisoner's dilemma in mixed strategies.
    let prisoners = Formulas::pair(["a*b - 2*a", "a*b - 2*b"], [0.5; 2]);
    prisoners.own(0, "0 <= a <= 1").own(1, "0 <= b <= 1").gives(&[1.0, 1.0]);
    // Eating a cake, from a guess at which the utility is not defined.
    let cake = Formulas::new(10).state("x", 1.0, "x - c").player("c", "-log(c)", "0");
    cake.with("discount", 0.9).subject_to(&["x >= 0"]).gives(&[0.1 / (1.0 - 0.9_f64.powi(10))]);
    // The furthest that a cart can go and stop: full thrust, and then full braking.
    let dash = Formulas::new(20).state("p", 0.0, "p + 0.1*v").state("v", 0.0, "v + 0.1*a");
    let dash = dash.player("a", "0", "-p").subject_to(&["-1 <= a <= 1", "v == 0"]).during(20, 20);
    dash.gives(&[[1.0; 10], [-1.0; 10]].concat());
}

#[test]
fn bounds_keep_the_players_on_their_side_of_a_pole() {
    // Tullock's contest for a prize of 1.
    for guess in [[1.0, 2.0], [0.0, 0.0]] {
        let contest = Formulas::pair(["a - a/(a + b)", "b - b/(a + b)"], guess);
        contest.own(0, "a >= 0").own(1, "b >= 0").gives(&[0.25, 0.25]);
    }
}

#[test]
fn a_game_whose_guess_is_feasible_is_never_infeasible() {
    let runaway = Formulas::new(2).state("x", 0.3, "x + a + b").player("a", "a", "1.74^4*x^2");
    let runaway = runaway.player("b", "b^2 + b + (b/x)^2", "0").own(1, "-1 <= b <= 1");
    let unbounded = planner("a*b", [1.0; 2]).subject_to(&["a + b == 2"]);
    for solution in runaway.outcomes().chain(unbounded.outcomes()) {
        assert_ne!(solution.status, Infeasible, "{}", solution.message);
    }
}

#[test]
fn a_mixed_equilibrium_is_degenerate() {
    let pennies = Formulas::pair(["(a - 0.3)*(b - 0.6)", "-(a - 0.3)*(b - 0.6)"], [0.5; 2]);
    for solution in pennies.own(0, "0 <= a <= 1").own(1, "0 <= b <= 1").outcomes() {
        assert_eq!(solution.status, Degenerate, "{}", solution.message);
        assert_near(&solution.plan.controls, &[0.3, 0.6], 1e-6);
    }
}

#[test]
fn verify_names_only_who_would_deviate_and_counts_only_what_is_allowed() {
    // Player one's -1/2 is best against 0. Two would like -1/3, but may only go to -1/4.
    let mut game = tug().own(1, "b >= -0.25").create();
    let mut plan = Plan::default();
    (plan.horizon, plan.controls) = (1, vec![-0.5, 0.0]);
    for options in settings() {
        let Verification { status, message, players, .. } =
            verify(&mut game, &options, &plan).unwrap();
        assert_eq!(status, NotAnEquilibrium);
        assert!(
            message.contains("player two gains") && !message.contains("player one"),
            "{message}"
        );
        let gains: Vec<_> = players.iter().map(|player| player.best_response_gain).collect();
        assert_near(&gains, &[0.0, 1.0 / 4.0 - 3.0 / 32.0], 1e-7);
    }
}

#[test]
fn a_car_at_rest_can_park_sideways() {
    // At rest no control moves it sideways to first order, so the violation is at a saddle.
    let game = Formulas::new(50)
        .state("x", 0.0, "x + 0.1*v*cos(h)")
        .state("y", 1.0, "y + 0.1*v*sin(h)")
        .state("h", 0.0, "h + 0.1*w")
        .player("v w", "v^2 + w^2", "0");
    let park = |game: Formulas, holds| game.subject_to(&[holds]).during(50, 50);
    for solution in ["x == 0", "y == 0", "h == 0"].into_iter().fold(game, park).equilibria() {
        assert_near(&solution.plan.states[3 * 50..], &[0.0; 3], 1e-8);
    }
}

/// Two firms that invest in capacity. In feedback each wants to commit to just the capacity that it
/// will use, which is a kink, so only a high barrier settles.
fn capacity_race() -> Formulas {
    let firm = |game: Formulas, n: usize| {
        let (q, i, stock) = (format!("q{n}"), format!("i{n}"), format!("K{n}"));
        game.state(&stock, 1.0 + n as f64, &format!("0.9*{stock} + {i}"))
            .player(&format!("{q} {i}"), &format!("(10 - q0 - q1)*{q} - 2*{i} - {i}^2"), "0")
            .with("maximize", true)
            .with("discount", 0.95)
            .own(n, &format!("0 <= {q} <= {stock}"))
            .own(n, &format!("{i} >= 0"))
    };
    (0..2).fold(Formulas::new(40), firm)
}

#[test]
fn a_barrier_named_to_verify_overrides_that_of_the_solution() {
    let (mut game, mut options) = (capacity_race().create(), Options::default());
    options.barrier = Some(0.1);
    let solution = equilibrium(&mut game, &options);
    options.barrier = Some(1e-9);
    let verdict = verify(&mut game, &options, &solution.plan).unwrap();
    assert_eq!(verdict.status, NotAnEquilibrium);
    assert!(verdict.message.contains("player one gains"), "{}", verdict.message);
}

#[test]
fn a_warm_start_does_not_inherit_a_barrier_that_rivals_the_costs() {
    let (mut game, options) = (capacity_race().create(), Options::default());
    let mut high = options.clone();
    high.barrier = Some(30.0);
    let mut plan = solve(&mut game, &high, Request::default()).plan;
    plan.lowest_barrier = plan.barrier;
    let request = Request::default().guess(Guess::Warm { plan: &plan, advance: 0 });
    let solution = solve(&mut game, &options, request);
    assert!(solution.plan.barrier < 0.1, "{}", solution.message);
}

#[test]
fn a_barrier_that_outweighs_the_costs_is_no_equilibrium() {
    // Two players pull a stiff spring different ways, and both answer for its stop.
    let mut game = Formulas::file("tests/corpus/stiff-spring").create();
    for options in methods(Feedback) {
        let solution = solve(&mut game, &options, Request::default());
        let costs: f64 = solution.players.iter().map(|player| player.cost).sum();
        let is_modest = 50.0 * solution.plan.barrier <= 0.1 * costs;
        assert!(is_modest || solution.status != Converged, "{}", solution.message);
    }
}

#[test]
fn a_constraint_too_large_to_hold_is_blamed_on_rounding_error() {
    for target in ["2e12", "3.1e12"] {
        let game = Formulas::new(5).state("x", 0.1, "x + a + 0.1*sin(x)").player("a", "a^2", "0");
        let game = game.subject_to(&[&format!("1e12*x^2 == {target}")]).during(5, 5);
        for solution in game.outcomes() {
            assert_eq!(solution.diagnosis.unwrap().cause, Cause::RoundingError);
        }
    }
}

/// Full thrust and then full braking cover a distance d in 2 √d, however the steps divide that time.
#[test]
fn a_flat_valley_between_bounds_is_degenerate_at_the_least_cost() {
    for distance in [1.0_f64, 1.07] {
        let mut game = Formulas::file("tests/corpus/least-time");
        game.0["constraints"][2]["holds"] = format!("p == {distance}").into();
        let solution = solve(&mut game.create(), &Options::default(), Request::default());
        assert_eq!(solution.status, Degenerate, "{}", solution.message);
        assert_near(&[solution.players[0].cost], &[2.0 * distance.sqrt()], 1e-6);
    }
}
