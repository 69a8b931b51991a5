//! Levhari and Mirman's fish war: nonlinear, with an edge to its domain, and with a closed form.

use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};
use stagewise::Equilibrium::{self, Feedback};
use stagewise::{Plan, Request, Status};

use super::formulas::Formulas;
use super::{assert_relative, equilibrium, settings, solve};

struct FishWar {
    horizon: usize,
    stock: f64,
    /// What is not caught grows to this power.
    exponent: f64,
    discounts: Vec<f64>,
}

impl FishWar {
    fn formulas(&self) -> Formulas {
        let catches: Vec<_> = (0..self.discounts.len()).map(|n| format!("c{n}")).collect();
        let next = format!("(fish - {})^{}", catches.join(" - "), self.exponent);
        let sea = Formulas::new(self.horizon).state("fish", self.stock, &next);
        catches.iter().zip(&self.discounts).fold(sea, |game, (catch, &discount)| {
            (game.player(catch, &format!("log({catch})"), "log(fish)"))
                .with("maximize", true)
                .with("discount", discount)
                .with("guess", ["0.1*fish"])
        })
    }

    /// The share of the stock that each country catches at each stage.
    fn shares(&self, equilibrium: Equilibrium) -> Vec<Vec<f64>> {
        // Each country's value is this multiple of log(fish), plus a constant.
        let mut weights = vec![1.0; self.discounts.len()];
        let mut shares = Vec::new();
        for _ in 0..self.horizon {
            let futures: Vec<_> =
                weights.iter().zip(&self.discounts).map(|(w, b)| self.exponent * b * w).collect();
            let divisor = 1.0 + futures.iter().map(|future| future.recip()).sum::<f64>();
            shares.insert(0, futures.iter().map(|future| (future * divisor).recip()).collect());
            let weight =
                |future| if equilibrium == Feedback { 1.0 + future } else { future * divisor };
            weights = futures.into_iter().map(weight).collect();
        }
        shares
    }

    #[track_caller]
    fn assert_solved_by(&self, plan: &Plan, equilibrium: Equilibrium) {
        let shares = self.shares(equilibrium);
        let (mut stock, mut catches) = (self.stock, Vec::new());
        for shares in &shares {
            catches.extend(shares.iter().map(|share| share * stock));
            stock = (stock * (1.0 - shares.iter().sum::<f64>())).powf(self.exponent);
        }
        assert_relative(&plan.controls, &catches, 1e-6);
        assert_relative(&plan.gains, &shares.concat(), 1e-5);
    }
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
        let mut game = war.formulas().create();
        for options in settings() {
            war.assert_solved_by(&equilibrium(&mut game, &options).plan, options.equilibrium);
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
        let mut game = war.formulas().create();
        for options in settings() {
            let solution = solve(&mut game, &options, Request::default());
            if solution.status == Status::Converged {
                war.assert_solved_by(&solution.plan, options.equilibrium);
            } else {
                assert!(war.horizon > 8 && options.equilibrium == Feedback, "{}", solution.message);
                assert_eq!(solution.status, Status::Stalled, "{}", solution.message);
            }
        }
    }
}

#[test]
fn a_war_that_drowns_in_rounding_error_says_so() {
    for solution in war_of_three(40).formulas().outcomes() {
        let message = solution.message;
        assert!(
            solution.status == Status::Converged || message.contains("rounding error"),
            "{message}"
        );
    }
}
