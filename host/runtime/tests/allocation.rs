//! Changing an input between solves allocates nothing, and nor does a warm start with constants.

#[path = "../../solver/tests/counting/mod.rs"]
mod counting;

use counting::ALLOCATED;
use stagewise::{Guess, Options, Request, Status};
use stagewise_runtime::{Model, Plugin, Session};
use stagewise_sdk as sdk;

sdk::parameters! {
    struct Follower {
        /// The number of stages.
        horizon: usize = 3,
        /// Whether the player chooses an offset too.
        has_offset: bool = false,
    }
}

impl sdk::Game for Follower {
    const NAME: &str = "follower";

    fn define(&self, model: &mut sdk::Model) -> sdk::Result<()> {
        model.horizon(self.horizon)?;
        let reference = model.input_array("reference", &[self.horizon], vec![0.0; self.horizon]);
        let (weight, player) = (model.input("weight", 1.0), model.player("one"));
        let miss = model.control(player, "u") - sdk::pick(model.stage(), &reference);
        model.stage_cost(player, weight * miss.square());
        if self.has_offset {
            let offset = model.constant(player, "offset", 0.0);
            model.stage_cost(player, (offset - 2.0).square());
        }
        Ok(())
    }
}

#[test]
fn setting_an_input_by_name_allocates_nothing() {
    let plugin = Plugin::linked(sdk::link::<Follower>()).unwrap();
    let mut model = Model::new(&plugin, &serde_json::json!({})).unwrap();
    let before = ALLOCATED.get();
    model.set_input("reference", &[1.0, 2.0, 3.0]).unwrap();
    model.set_input("reference[1]", &[5.0]).unwrap();
    model.set_input("weight", &[4.0]).unwrap();
    assert_eq!(ALLOCATED.get(), before);
    assert_eq!(model.inputs().numbers(), [1.0, 5.0, 3.0, 4.0]);
}

#[test]
fn a_warm_start_with_constants_allocates_nothing() {
    let plugin = Plugin::linked(sdk::link::<Follower>()).unwrap();
    let model = Model::new(&plugin, &serde_json::json!({"has_offset": true})).unwrap();
    let mut session = Session::new(model, Options::default()).unwrap();
    let (cold, mut warm) = (session.solve(Request::default()).unwrap(), session.reserve_solution());
    let before = ALLOCATED.get();
    let request = Request::default().guess(Guess::Warm { plan: &cold.plan, advance: 1 });
    session.solve_into(request, &mut warm).unwrap();
    assert_eq!(ALLOCATED.get(), before);
    assert_eq!(warm.status, Status::Converged);
    assert!((warm.plan.constants[0] - 2.0).abs() < 1e-9);
}
