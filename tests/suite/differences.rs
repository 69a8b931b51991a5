//! A game that hides its derivatives has the equilibrium that it has with them.

use serde_json::json;
use stagewise::{Equilibrium, Game, Options, Request, Solution, Solver, Status};
use stagewise_runtime::differences::Differenced;
use stagewise_runtime::input;
use stagewise_runtime::plugin::Plugin;
use stagewise_tests::{assert_close, plugin, repository};

fn solve(game: &mut dyn Game, equilibrium: Equilibrium) -> Solution {
    let mut options = Options::default();
    options.equilibrium = equilibrium;
    Solver::new(game.description(), options).unwrap().solve(game, Request::default()).unwrap()
}

#[test]
fn values_alone_give_every_case_its_verdict_and_its_costs() {
    let formula = Plugin::open(plugin("formula")).unwrap();
    for case in repository().join("tests/cases").read_dir().unwrap() {
        let case = case.unwrap().path();
        let mut game = formula.create(&input::parameters(&case).unwrap()).unwrap();
        for equilibrium in [Equilibrium::Feedback, Equilibrium::OpenLoop] {
            println!("{}, {equilibrium}", case.display());
            let exact = solve(&mut game, equilibrium);
            let values = formula.create(&input::parameters(&case).unwrap()).unwrap();
            let found = solve(&mut Differenced::new(values, false).unwrap(), equilibrium);
            assert_eq!(found.status, exact.status, "{}", found.message);
            if exact.status == Status::Converged {
                let costs = |of: &Solution| of.players.iter().map(|p| p.cost).collect::<Vec<_>>();
                assert_close(&json!(costs(&found)), &costs(&exact), 1e-6);
            }
        }
    }
}
