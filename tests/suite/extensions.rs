//! The ABI's extensions, from a game in Rust or in C through to the solver.

use serde_json::json;
use stagewise::{GameError, Input, Options, Request, Stages, Status, Weights};
use stagewise_runtime::model::Model;
use stagewise_runtime::plugin::Plugin;
use stagewise_sdk::prelude as sdk;
use stagewise_tests::{Scratch, assert_close, plugin};

sdk::parameters! {
    struct Follower {
        /// The cost of a step of length 1.
        effort: f64 = 1.0,
    }
}

/// The game of `fixtures/inputs.c`, whose best control is `reference / (1 + effort)`.
impl sdk::Game for Follower {
    const NAME: &str = "follower";

    fn define(&self, model: &mut sdk::Model) -> sdk::Result<()> {
        model.horizon(2)?;
        let reference = model.input_array("reference", &[2], [2.0, 4.0]);
        let (effort, player) = (model.input("effort", self.effort), model.player("one"));
        let (x, u) = (model.state("x", 0.0), model.control(player, "u"));
        model.expect(effort.above(-1.0), "`effort` must be above -1");
        model.next(x, u);
        let miss = u - sdk::pick(model.stage(), &reference);
        model.stage_cost(player, miss.square() + effort * u.square());
        model.title("Following");
        Ok(())
    }
}

fn follower() -> Model {
    Model::new(&Plugin::linked(stagewise_sdk::link::<Follower>()).unwrap(), &json!({})).unwrap()
}

#[test]
fn inputs_change_the_answer_in_rust_and_in_c() {
    let here = Scratch::default();
    here.compile("tests/fixtures/inputs.c", "game.so", &["-Wall", "-Wextra", "-Werror"]);
    for mut model in [follower(), Model::open(here.path("game.so"), &json!({})).unwrap()] {
        let game = model.game();
        let mut solver = stagewise::Solver::new(game.description(), Options::default()).unwrap();
        assert_eq!(
            game.description().inputs,
            [Input::new("reference", [2]), Input::new("effort", [])]
        );
        assert_eq!(game.inputs(), [2.0, 4.0, 1.0]);
        for (inputs, controls) in [([2.0, 4.0, 1.0], [1.0, 2.0]), ([-8.0, 2.0, 3.0], [-2.0, 0.5])] {
            game.set_inputs(&inputs).unwrap();
            for wrong in [&[0.0; 2][..], &[0.0, f64::NAN, 0.0]] {
                assert!(matches!(game.set_inputs(wrong), Err(GameError::Refused(_))));
            }
            let solution = solver.solve(game, Request::default()).unwrap();
            assert_eq!((solution.status, game.inputs()), (Status::Converged, &inputs[..]));
            assert_close(&json!(solution.plan.controls), &controls, 1e-7);
        }
    }
}

#[test]
fn a_game_can_refuse_inputs_and_give_the_gradient_by_them() {
    let mut model = follower();
    assert_eq!(model.instance().title(), Some("Following"));
    let game = model.game();
    let refusal = GameError::Refused("`effort` must be above -1".into());
    assert_eq!(game.set_inputs(&[0.0, 0.0, -2.0]), Err(refusal));

    // The cost at stage 0, and its derivative by the control at stage 1.
    let stages = Stages { first: 0, count: 2, states: &[0.0; 2], controls: &[3.0, 5.0] };
    let (values, slopes) = (&[0.0, 1.0, 0.0, 0.0], &[0.0, 0.0, 0.0, 1.0]);
    let weights = Weights { values, direction: &[0.0, 1.0, 0.0, 1.0], slopes };
    let mut gradient = [0.0; 3];
    assert_eq!(game.input_gradient(stages, weights, &mut gradient), Ok(true));
    assert_eq!(gradient, [-2.0, -2.0, 9.0 + 10.0]);
}

#[test]
fn linked_games_keep_their_own_documentation() {
    let first = |game| Plugin::linked(game).unwrap().parameter_docs().unwrap().remove(0).name;
    assert_eq!(first(stagewise_sdk::link::<Follower>()), "effort");
    assert_eq!(first(stagewise_formula::link()), "horizon");
}

#[test]
fn the_robots_goals_are_drawn_where_the_inputs_put_them() {
    let mut model = Model::open(plugin("planar-robots"), &json!({"alpha": 7})).unwrap();
    let mut inputs = model.game().inputs().to_vec();
    assert_eq!(inputs[..4], [7.0, 3.0, -1.0, 0.0]);
    inputs[3] = 0.25;
    model.game().set_inputs(&inputs).unwrap();
    assert_eq!(
        model.instance().drawing().unwrap().unwrap()["bodies"][0]["goal"],
        json!([-1.0, 0.25])
    );
}
