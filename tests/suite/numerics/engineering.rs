//! Constraints as engineers state them, each of a kind that trips an interior point method.

use serde_json::json;
use stagewise::Equilibrium::{Feedback, OpenLoop};
use stagewise::{Plan, Status, verify};

use super::formulas::Formulas;
use super::{assert_near, assert_relative, equilibrium, methods, settings};

/// A drone that starts to fall, and should fly to (10, 5).
fn drone() -> Formulas {
    let miss = "(x - 10)^2 + (z - 5)^2 + 0.3*(vx^2 + vz^2)";
    let game = Formulas(json!({"horizon": 50, "dt": 0.1, "states": [
        {"name": "x", "start": 0, "rate": "vx"},
        {"name": "vx", "start": 0, "rate": "fx/1.5"},
        {"name": "z", "start": 2, "rate": "vz"},
        {"name": "vz", "start": 0, "rate": "fz/1.5 - 9.81"},
    ]}));
    game.player("fx fz", &format!("{miss} + 0.02*(fx^2 + fz^2)"), &format!("10*({miss})"))
        .subject_to(&["fx^2 + fz^2 <= 400", "z >= 0.5"])
}

#[test]
fn a_round_bound_on_thrust_is_met_from_an_infeasible_guess() {
    for solution in drone().equilibria() {
        // By projected gradients, in NumPy.
        assert_relative(&[solution.players[0].cost], &[1450.4889], 1e-6);
        assert!(solution.iterations <= 30, "{} steps", solution.iterations);
    }
}

#[test]
fn a_cone_whose_tip_is_barely_rounded_is_not_overshot() {
    for solution in drone().subject_to(&["sqrt(fx^2 + 1e-4) <= 0.5*fz"]).equilibria() {
        // At first the drone leans as far as it may, at full thrust.
        assert_near(&solution.plan.controls[..2], &[1.0, 2.0].map(|f| f * 80_f64.sqrt()), 1e-4);
    }
}

#[test]
fn the_barrier_keeps_up_with_a_search_that_has_far_to_go() {
    let sender = |game: Formulas, n: usize| {
        let payoff = format!("{}*log(r{n}) - 0.001*queue*r{n}", n + 1);
        game.player(&format!("r{n}"), &payoff, "0").with("maximize", true).guess(&[1.0])
    };
    let link = Formulas::new(20).state("queue", 0.0, "0.8*queue + 0.1*(r0 + r1 + r2)");
    let mut game = (0..3).fold(link, sender).subject_to(&["r0 + r1 + r2 <= 60"]).create();
    for options in methods(OpenLoop) {
        let solution = equilibrium(&mut game, &options);
        assert!(solution.iterations <= 35, "{} steps", solution.iterations);
    }
}

#[test]
fn an_equality_gives_the_answer_that_substituting_it_does() {
    // Three fleets split their demand over two roads, whose delays are all but flat at the guess.
    let fleets = |b: [&str; 3], is_stated: bool| {
        let (first, second) = ("a0 + a1 + a2", b.join(" + "));
        let roads = Formulas::new(10).state("A", 200.0, &format!("0.6*A + {first}")).state(
            "B",
            100.0,
            &format!("0.7*B + {second}"),
        );
        (0..3).fold(roads, |game, n| {
            let on_first = format!("a{n}*(10 + 1.5*((A + {first})/600)^4)");
            let delay = format!("{on_first} + {}*(14 + 2.1*((B + {second})/900)^4)", b[n]);
            match is_stated {
                true => game
                    .player(&format!("a{n} b{n}"), &delay, "0")
                    .own(n, &format!("a{n} + b{n} == {}", 80 + 40 * n)),
                false => game.player(&format!("a{n}"), &delay, "0"),
            }
        })
    };
    let stated = fleets(["b0", "b1", "b2"], true);
    let substituted = fleets(["(80 - a0)", "(120 - a1)", "(160 - a2)"], false);
    let bounded = (0..3).fold(stated.clone(), |game, n| game.own(n, &format!("b{n} >= -1000")));
    let pairs = [stated, bounded].map(|game| game.equilibria().zip(substituted.equilibria()));
    for (stated, substituted) in pairs.into_iter().flatten() {
        let on_first_road: Vec<_> = stated.plan.controls.iter().copied().step_by(2).collect();
        assert_relative(&on_first_road, &substituted.plan.controls, 1e-5);
        assert!(!stated.message.contains("penalty"), "{}", stated.message);
    }
}

#[test]
fn terminal_equalities_are_met_in_one_step_without_a_penalty() {
    // The last push cannot set both the position and the speed, so one passes back a stage.
    for goal in [1.0, -37.5] {
        let game = Formulas::new(20)
            .state("x", 0.0, "x + 0.1*v + 0.005*(a + b)")
            .state("v", 0.0, "v + 0.1*(a + b)")
            .player("a", "a^2", "0")
            .player("b", "3*b^2", "0");
        let game = game.subject_to(&[&format!("x == {goal}")]).during(20, 20);
        let mut game = game.subject_to(&["v == 0"]).during(20, 20).create();
        // The least effort falls in a straight line, and is shared three to one.
        let push = |k| goal * (1.0 - f64::from(k) / 9.5) * 10.0 / 7.0;
        let line: Vec<_> = (0..20).flat_map(|k| [0.75 * push(k), 0.25 * push(k)]).collect();
        for options in settings() {
            let solution = equilibrium(&mut game, &options);
            assert_eq!((solution.iterations, &solution.approximations[..]), (1, &[][..]));
            assert_near(&solution.plan.states[40..], &[goal, 0.0], 1e-10);
            if options.equilibrium == OpenLoop {
                assert_near(&solution.plan.controls, &line, 1e-8);
            }
        }
    }
}

#[test]
fn a_rod_is_carried_exactly_in_feedback() {
    let mut game = Formulas::file("tests/corpus/carry-1d").create();
    for options in methods(Feedback) {
        let solution = equilibrium(&mut game, &options);
        let costs: Vec<_> = solution.players.iter().map(|player| player.cost).collect();
        assert_near(&costs, &[23.298149, 45.599131], 1e-6);
        assert_near(&solution.plan.controls[..2], &[1.240487; 2], 1e-6);
        assert_eq!((solution.iterations, &solution.approximations[..]), (1, &[][..]));
    }
}

#[test]
fn exact_controls_pass_where_a_bound_only_just_binds() {
    let mut game = Formulas::alone("(a - 1)^2", 2.0).subject_to(&["a >= 1"]).create();
    for options in settings() {
        for (control, status) in [(1.0, Status::Converged), (1.001, Status::NotAnEquilibrium)] {
            let mut plan = Plan::default();
            (plan.horizon, plan.controls) = (1, vec![control]);
            let verdict = verify(&mut game, &options, &plan).unwrap();
            assert_eq!(verdict.status, status, "{}", verdict.message);
        }
    }
}

#[test]
fn an_outage_may_hold_a_control_at_its_bound() {
    let game = Formulas::new(10).state("x", 0.0, "0.9*x + u + w");
    let game = game.player("u", "(x - 5)^2 + u^2", "0").player("w", "(x - 3)^2 + w^2", "0");
    let game = game.own(0, "u == 0").during(3, 5);
    // The first player wants to push at every stage, so the bound adds nothing.
    let [mut free, mut bounded] = [game.clone(), game.own(0, "u >= 0")].map(|game| game.create());
    for options in methods(OpenLoop) {
        let [free, bounded] = [&mut free, &mut bounded].map(|game| equilibrium(game, &options));
        assert_near(&bounded.plan.controls, &free.plan.controls, 1e-4);
    }
}
