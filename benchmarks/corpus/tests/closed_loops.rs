//! A planner in closed loop, where some cycles have no feasible plan.

use stagewise::{Settings, Sought, Status};
use stagewise_corpus::loops::{Apart, Scene};

#[test]
fn every_cycle_of_the_left_turn_is_soon_converged_or_rightly_infeasible() {
    let mut settings = Settings::default();
    settings.equilibrium = Some(Sought::OpenLoop);
    let run = |seed| Scene::LeftTurn.run(Apart::Shared, &settings, seed).unwrap();
    let cycles: Vec<_> = (0..10).flat_map(run).collect();
    assert!(cycles.iter().any(|cycle| cycle.status == Status::Infeasible));
    for cycle in cycles {
        assert!(cycle.is_right && cycle.steps <= 200, "{cycle:?}");
    }
}
