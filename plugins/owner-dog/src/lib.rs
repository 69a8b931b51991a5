//! The owner and the dog of Di and Lamperski. The owner wants to be at 1 and wants the dog at 2;
//! the dog only wants to be with its owner.
#![forbid(unsafe_code)]

use stagewise_sdk::prelude::*;

parameters! {
    struct OwnerDog {
        /// The number of stages.
        horizon: usize = 10,
    }
}

impl Game for OwnerDog {
    const NAME: &str = "owner-dog";
    const SUMMARY: &str = "An owner leads a dog along a line";

    fn define(&self, model: &mut Model) -> Result<()> {
        model.horizon(self.horizon)?;
        let (owner, dog) = (model.player("owner"), model.player("dog"));
        let (x_owner, x_dog) = (model.state("x_owner", -1.0), model.state("x_dog", 2.0));
        let (u_owner, u_dog) = (model.control(owner, "u_owner"), model.control(dog, "u_dog"));

        model.next(x_owner, x_owner + u_owner.tanh());
        model.next(x_dog, x_dog + u_dog.tanh());

        let Vector([owner_goal, dog_goal]) = model.input_vector("goals", [1.0, 2.0]);
        let away = (x_owner - owner_goal).square().sigmoid();
        let astray = model.input("care", 40.0) * (x_dog - dog_goal).square();
        model.stage_cost(owner, away + astray + u_owner.square());
        let arrival = model.input("arrival", 100.0);
        model.terminal_cost(owner, arrival * away + astray);

        let lonely = (x_owner - x_dog).tanh().square();
        model.stage_cost(dog, lonely + u_dog.square());
        model.terminal_cost(dog, lonely);
        Ok(())
    }
}

export!(OwnerDog);

#[test]
fn standing_still_costs_what_the_formulas_say() -> Result<()> {
    let mut game = Probe::new(OwnerDog::default())?;
    let costs = game.total_costs(&[0.0; 20])?;
    assert!((costs[0] - 110.0 / (1.0 + f64::exp(-4.0))).abs() < 1e-12);
    assert!((costs[1] - 11.0 * f64::tanh(3.0).powi(2)).abs() < 1e-12);
    game.check_derivatives()
}
