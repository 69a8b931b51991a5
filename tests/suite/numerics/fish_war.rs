//! Levhari and Mirman's fish war: nonlinear, with an edge to its domain, and with a closed form.

use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};
use stagewise::Equilibrium::{self, Feedback};
use stagewise::{Plan, Request, Status};
use stagewise_tests::FishWar;

use super::formulas::Formulas;
use super::{assert_relative, equilibrium, settings, solve};

#[track_caller]
fn assert_solves(plan: &Plan, war: &FishWar, equilibrium: Equilibrium) {
    let is_feedback = equilibrium == Feedback;
    assert_relative(&plan.controls, &war.catches(is_feedback), 1e-6);
    assert_relative(&plan.gains, &war.shares(is_feedback).concat(), 1e-5);
}

#[test]
fn random_wars_match_the_closed_form() {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(0);
    for draw in 0..24 {
        let war = FishWar {
            horizon: random.random_range(1..=6),
            stock: 10_f64.powf(random.random_range(-3.0..4.0)),
            exponent: random.random_range(0.3..0.9),
            discounts: (0..2 + draw % 3).map(|_| random.random_range(0.7..0.99)).collect(),
        };
        let mut game = Formulas(war.formulas()).create();
        for options in settings() {
            assert_solves(&equilibrium(&mut game, &options).plan, &war, options.equilibrium);
        }
    }
}

/// The feedback recursion amplifies rounding error at every stage of this game.
fn war_of_three(horizon: usize) -> FishWar {
    FishWar { horizon, stock: 1.0, exponent: 0.5, discounts: vec![0.9, 0.8, 0.85] }
}

#[test]
fn a_long_war_of_three_is_solved_or_stalls() {
    for war in [8, 12, 16, 40].map(war_of_three) {
        let mut game = Formulas(war.formulas()).create();
        for options in settings() {
            let solution = solve(&mut game, &options, Request::default());
            if solution.status == Status::Converged {
                assert_solves(&solution.plan, &war, options.equilibrium);
            } else {
                assert!(war.horizon > 8 && options.equilibrium == Feedback, "{}", solution.message);
                assert_eq!(solution.status, Status::Stalled, "{}", solution.message);
            }
        }
    }
}

#[test]
fn a_war_that_drowns_in_rounding_error_says_so() {
    for solution in Formulas(war_of_three(40).formulas()).outcomes() {
        let message = solution.message;
        assert!(
            solution.status == Status::Converged || message.contains("rounding error"),
            "{message}"
        );
    }
}
