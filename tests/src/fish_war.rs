//! Levhari and Mirman's fish war, whose equilibria have a closed form.
//!
//! The stock follows `x' = (x - Σc)^a`. Each country maximises the discounted logarithms of its
//! catches and of the last stock.

use rand::RngExt;
use serde_json::{Value, json};

use crate::bench::Random;

/// One such war.
#[derive(Debug)]
pub struct FishWar {
    /// The number of stages.
    pub horizon: usize,
    /// The fish at the start.
    pub stock: f64,
    /// What is not caught grows to this power.
    pub exponent: f64,
    /// One for each country.
    pub discounts: Vec<f64>,
}

impl FishWar {
    /// A war of two or more countries, and one or more stages, up to these numbers.
    pub fn draw(random: &mut Random, most_countries: usize, most_stages: usize) -> Self {
        let countries = random.random_range(2..=most_countries);
        Self {
            horizon: random.random_range(1..=most_stages),
            stock: 10f64.powf(random.random_range(-3.0..4.0)),
            exponent: random.random_range(0.3..0.9),
            discounts: (0..countries).map(|_| random.random_range(0.7..0.99)).collect(),
        }
    }

    /// The parameters of the `formula` plugin.
    pub fn formulas(&self) -> Value {
        let catches: Vec<_> = (1..=self.discounts.len()).map(|n| format!("c{n}")).collect();
        let country = |(catch, discount): (&String, &f64)| {
            json!({
                "name": format!("catcher_of_{catch}"),
                "controls": [catch],
                "guess": ["0.1*fish"],
                "maximize": true,
                "discount": discount,
                "stage": format!("log({catch})"),
                "terminal": "log(fish)",
            })
        };
        let next = format!("(fish - {})^{}", catches.join(" - "), self.exponent);
        json!({
            "horizon": self.horizon,
            "states": [{"name": "fish", "start": self.stock, "next": next}],
            "players": catches.iter().zip(&self.discounts).map(country).collect::<Vec<_>>(),
        })
    }

    /// Every stage's catches at the equilibrium.
    pub fn catches(&self, is_feedback: bool) -> Vec<f64> {
        let (mut stock, mut catches) = (self.stock, Vec::new());
        for shares in self.shares(is_feedback) {
            catches.extend(shares.iter().map(|share| share * stock));
            stock = (stock * (1.0 - shares.iter().sum::<f64>())).powf(self.exponent);
        }
        catches
    }

    /// The share of the stock that each country catches at each stage.
    pub fn shares(&self, is_feedback: bool) -> Vec<Vec<f64>> {
        // What the logarithm of the stock is worth to each country.
        let mut worths = vec![1.0; self.discounts.len()];
        let stage = |_| -> Vec<f64> {
            let pairs = worths.iter().zip(&self.discounts);
            let patience: Vec<f64> =
                pairs.map(|(worth, discount)| self.exponent * discount * worth).collect();
            let total = 1.0 + patience.iter().map(|own| own.recip()).sum::<f64>();
            let worth = |own: &f64| if is_feedback { 1.0 + own } else { own * total };
            worths = patience.iter().map(worth).collect();
            patience.iter().map(|own| (own * total).recip()).collect()
        };
        let mut shares: Vec<_> = (0..self.horizon).map(stage).collect();
        shares.reverse();
        shares
    }
}
