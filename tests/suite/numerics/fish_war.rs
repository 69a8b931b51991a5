//! Levhari and Mirman's fish war: nonlinear, with an edge to its domain, and with a closed form.

use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};
use stagewise::Equilibrium::{self, Feedback, OpenLoop};
use stagewise::{Options, Plan, Request, Status, verify};
use stagewise_tests::FishWar;

use super::formulas::Formulas;
use super::{assert_relative, converged, equilibrium, methods, settings};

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

/// Ordinary passes lose their way in these, and exact Newton takes over.
fn long_wars() -> [FishWar; 8] {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(1);
    [(3, 8), (3, 12), (3, 16), (3, 40), (2, 100), (4, 75), (5, 60), (6, 200)].map(
        |(countries, horizon)| FishWar {
            horizon,
            stock: 10_f64.powf(random.random_range(-1.0..2.0)),
            exponent: random.random_range(0.3..0.9),
            discounts: (0..countries).map(|_| random.random_range(0.8..0.99)).collect(),
        },
    )
}

#[track_caller]
fn assert_exact(war: &FishWar, settings: impl Iterator<Item = Options>) {
    let mut game = Formulas(war.formulas()).create();
    for options in settings {
        let solution = converged(&mut game, &options, Request::default().estimate(true));
        assert_solves(&solution.plan, war, options.equilibrium);
        let catches = war.catches(options.equilibrium == Feedback);
        assert_relative(&solution.plan.controls, &catches, 1e-8);
        assert_eq!((solution.approximations, solution.restarts), (vec![], 0));
    }
}

#[test]
fn long_wars_match_the_closed_form_and_are_called_exact() {
    long_wars()[..7].iter().for_each(|war| assert_exact(war, settings()));
}

#[test]
fn a_long_war_of_six_over_a_slowly_recovering_stock_matches_too() {
    assert_exact(&long_wars()[7], methods(Feedback));
}

#[test]
#[ignore = "stalls: the impatient countries' late catches must shrink by many powers of ten"]
fn that_war_matches_in_open_loop() {
    assert_exact(&long_wars()[7], methods(OpenLoop));
}

/// Along the guess, a disturbance of the stock grows at every stage: faster than the countries discount
/// in the first war, and more slowly in the second.
#[test]
fn wars_that_are_unstable_along_the_guess_match_in_feedback() {
    for change in [1.0, 1.003] {
        for (horizon, stock, discounts) in
            [(150, 1e-3, vec![0.93, 0.94, 0.96, 0.91, 0.95, 0.85]), (160, 0.05, vec![0.78, 0.75])]
        {
            let war = FishWar { horizon, stock, exponent: 0.88 * change, discounts };
            let plan =
                equilibrium(&mut Formulas(war.formulas()).create(), &Options::default()).plan;
            assert_relative(&plan.controls, &war.catches(true), 1e-8);
        }
    }
}

#[test]
fn verify_accepts_a_long_war_with_its_gains_or_without() {
    let war = FishWar { horizon: 60, stock: 1.0, exponent: 0.5, discounts: vec![0.9, 0.8, 0.85] };
    let (mut game, options) = (Formulas(war.formulas()).create(), Options::default());
    let mut plan = equilibrium(&mut game, &options).plan;
    plan.gains.clear();
    assert_eq!(verify(&mut game, &options, &plan).unwrap().status, Status::Converged);
    // With the later catches fixed, a larger one exhausts the stock.
    let catch = plan.controls[3];
    for (factor, status) in [(0.99, Status::NotAnEquilibrium), (1.01, Status::NonFinite)] {
        plan.controls[3] = factor * catch;
        assert_eq!(verify(&mut game, &options, &plan).unwrap().status, status);
    }
}
