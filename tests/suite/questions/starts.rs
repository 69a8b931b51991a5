use serde_json::{Value, json};
use stagewise_tests::{Scratch, Server, command, numbers, run};

use super::{corpus, first, solved};

fn equilibria(result: &Value) -> &[Value] {
    result["equilibria"].as_array().unwrap()
}

/// In `cross-hard`, whether the ego is further on at the end.
fn ego_goes_first(equilibrium: &Value) -> bool {
    let last = numbers(&equilibrium["states"][30]);
    last[0] > last[2]
}

#[test]
fn either_car_may_go_first_and_each_order_is_an_equilibrium() {
    let game = "cross-hard --equilibrium open-loop";
    for seed in 0..3 {
        let result = solved(&format!("{game} --starts 16 --seed {seed}"));
        let found = equilibria(&result);
        assert_eq!(found.iter().map(ego_goes_first).collect::<Vec<_>>(), [true, false]);
        assert_eq!(found[0]["controls"], solved(game)["controls"]);
        assert!(found.iter().map(|one| first(&one["found"])).sum::<f64>() <= 16.0);
        for one in found {
            let here = Scratch::default();
            here.write("one.json", one.to_string())
                .copy("tests/corpus/cross-hard.toml", "game.toml");
            here.run("verify --plugin formula --params game.toml --equilibrium open-loop --solution one.json").exits(0);
        }
    }
}

#[test]
fn the_robots_have_their_three_known_equilibria_on_any_number_of_threads() {
    let [alone, together] = [1, 3].map(|threads| {
        let flags = format!("--equilibrium open-loop --starts 40 --threads {threads} --json");
        run(&format!("--plugin planar-robots {flags}")).exits(0).json()
    });
    assert_eq!(alone["equilibria"], together["equilibria"]);
    let costs: Vec<_> = equilibria(&alone).iter().map(|one| first(&one["costs"])).collect();
    for known in [1089.042, 1287.845, 1229.025] {
        assert_eq!(
            costs.iter().filter(|&cost| (cost - known).abs() < 1e-3).count(),
            1,
            "{costs:?}"
        );
    }
}

#[test]
fn the_shallow_lake_can_end_clear_or_turbid() {
    for start in [0.7, 0.9] {
        let flags = format!("--equilibrium open-loop --stationary --x0 {start} --starts 12");
        let result = solved(&format!("shallow-lake {flags}"));
        let rests = equilibria(&result).iter().map(|one| first(&one["steady_state"]["states"]));
        let rests: Vec<_> = rests.collect();
        for known in [0.393189, 1.583756] {
            assert!(rests.iter().any(|rest| (rest / known - 1.0).abs() < 0.02), "{rests:?}");
        }
    }
}

#[test]
fn one_equilibrium_is_listed_once_and_none_never() {
    for game in ["lake --equilibrium open-loop", "fk-a13-river", "duopoly --set horizon=20"] {
        let result = solved(&format!("{game} --starts 8"));
        assert_eq!(equilibria(&result).len(), 1);
        assert!(first(&result["equilibria"][0]["found"]) >= 6.0);
    }
    let result = corpus("bilinear-no-solution --starts 4 --json").exits(1).json();
    assert_eq!(result["equilibria"], json!([]));
}

#[test]
fn any_of_them_seeds_a_named_plan() {
    let game = "--plugin formula --params tests/corpus/cross-hard.toml --equilibrium open-loop";
    let result = run(&format!("{game} --starts 16 --json")).exits(0).json();
    let mut server = Server::start(command(&format!("serve {game}")));
    for (index, one) in equilibria(&result).iter().enumerate() {
        server.ok(json!({"op": "solve", "plan": index.to_string(), "guess": one}));
    }
    for (index, one) in equilibria(&result).iter().enumerate() {
        let request = json!({"op": "solve", "plan": index.to_string(), "x0": one["states"][1], "advance": 1, "fields": ["states"]});
        assert_eq!(ego_goes_first(&server.ok(request)), ego_goes_first(one));
    }
}
