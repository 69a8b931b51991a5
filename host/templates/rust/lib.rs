//! An owner wants to be at 1, and wants the dog at 2. The dog wants to be with the owner.
//!
//! Edit this into your own game. Write only the equations: the SDK differentiates them.

use stagewise_sdk::prelude::*;

// What `--set` and `--params` can change. `host describe` shows the comments.
parameters! {
    struct Walk {
        /// The number of stages.
        horizon: usize = 10,
        /// How much the owner minds where the dog is.
        worry: f64 = 40.0,
    }
}

impl Game for Walk {
    const NAME: &str = "{{name}}";
    const SUMMARY: &str = "An owner leads a dog";

    fn define(&self, model: &mut Model) -> Result<()> {
        model.horizon(self.horizon)?;
        let owner = model.player("owner");
        let dog = model.player("dog");

        let x_owner = model.state("owner", -1.0);
        let x_dog = model.state("dog", 2.0);
        let walk = model.control(owner, "walk");
        let run = model.control(dog, "run");
        model.next(x_owner, x_owner + walk.tanh());
        model.next(x_dog, x_dog + run.tanh());

        let unrest = (x_owner - 1.0).square().sigmoid();
        let worry = self.worry * (x_dog - 2.0).square();
        model.stage_cost(owner, unrest + worry + walk.square());
        model.terminal_cost(owner, 100.0 * unrest + worry);

        let longing = (x_owner - x_dog).tanh().square();
        model.stage_cost(dog, longing + run.square());
        model.terminal_cost(dog, longing);

        // Hard limits are one line each:
        //     model.bound(run, -0.5..=0.5);
        //     model.constraint("fence", x_dog.at_most(3.0));
        Ok(())
    }
}

export!(Walk);

#[test]
fn a_dog_beside_its_owner_pays_only_for_running() -> Result<()> {
    let mut game = Probe::new(Walk::default())?;
    let (stage, state, control) = (0, [1.0, 1.0], [0.0, 3.0]);
    assert_eq!(game.costs(stage, &state, &control)?, [40.5, 9.0]);
    Ok(())
}
