//! A game with its own derivatives, and the check that finds their faults.

use serde_json::json;

use crate::manual::{Description, Entry, ManualGame, Output, Player, Stages};
use crate::{Probe, Result, choices, parameters};

choices! {
    enum Fault {
        None = "none",
        Sign = "sign",
        Hessian = "hessian",
        Missing = "missing",
    }
}

parameters! {
    /// `x' = x + u`, at a cost of `x^3 u`.
    struct Cubic {
        fault: Fault = Fault::None,
    }
}

impl ManualGame for Cubic {
    const NAME: &str = "cubic";

    type Parameters = Self;

    fn new(game: Self) -> Result<Self> {
        Ok(game)
    }

    fn describe(&self) -> Description {
        let players = vec![Player::new("one", vec!["u".into()])];
        let mut game = Description::new(2, vec![("x".into(), 2.0)], players);
        let (cost, slope) = (Output::Cost(0), |by| (Entry::gradient(Output::State(0), by), 1.0));
        let gradient = [0, 1].map(|by| Entry::gradient(cost, by));
        let hessian = [0, 1].map(|by| Entry::hessian(cost, 0, by));
        game.stage_pattern.varying = [gradient, hessian].concat();
        game.stage_pattern.constant = vec![slope(0)];
        game.stage_pattern.constant.extend((self.fault != Fault::Missing).then(|| slope(1)));
        game
    }

    fn step(&mut self, _: usize, x: &[f64], u: &[f64], next: &mut [f64]) -> Result<()> {
        next[0] = x[0] + u[0];
        Ok(())
    }

    fn evaluate(&mut self, stages: Stages<'_>, costs: &mut [f64], _: &mut [f64]) -> Result<()> {
        for ((_, x, u), cost) in stages.iter().zip(costs) {
            *cost = u.first().map_or(0.0, |u| x[0].powi(3) * u);
        }
        Ok(())
    }

    fn derivatives(&mut self, stages: Stages<'_>, values: &mut [f64]) -> Result<()> {
        for ((_, x, u), row) in stages.iter().zip(values.as_chunks_mut().0) {
            let (x, u) = (x[0], u[0]);
            *row = [3.0 * x * x * u, x.powi(3), 6.0 * x * u, 3.0 * x * x];
            match self.fault {
                Fault::Sign => row[0] *= -1.0,
                Fault::Hessian => row[2] *= 2.0,
                Fault::None | Fault::Missing => {}
            }
        }
        Ok(())
    }
}

#[test]
fn the_check_passes_right_derivatives_and_names_a_wrong_one() -> Result<()> {
    let check = |fault| Probe::<Cubic>::from_json(&json!({"fault": fault}))?.check_derivatives();
    for (fault, words) in [
        ("sign", "the cost of `one` by `x` is"),
        ("hessian", "the cost of `one` by `x` and `x` is"),
        ("missing", "the next value of `x` by `u` is 0"),
    ] {
        let message = check(fault).unwrap_err().to_string();
        assert!(message.contains(words), "{message}");
    }
    check("none")
}
