//! The shipped games and the example files, as a user meets them.

use std::fs;

use serde_json::json;
use stagewise_tests::{Run, Scratch, command, fixture, repository, run};

/// The flags of each shipped game, and of each file in `examples/`.
fn games() -> Vec<String> {
    let shipped = [
        "owner-dog",
        "planar-robots",
        "lq-test",
        "lq-test --set random.cross_terms=true --set random.controls=[1,3]",
        "driving",
        "driving --set scenario=intersection",
    ];
    let files = fs::read_dir(repository().join("examples")).unwrap();
    let names = files.map(|file| file.unwrap().file_name().into_string().unwrap());
    let examples: Vec<_> = (names.filter(|name| name.ends_with(".toml")))
        .map(|name| format!("formula --params examples/{name}"))
        .collect();
    assert!(!examples.is_empty());
    shipped.map(String::from).into_iter().chain(examples).collect()
}

#[test]
fn every_game_converges_under_both_equilibria() {
    let mut failures = Vec::new();
    for game in games() {
        for equilibrium in ["feedback", "open-loop"] {
            let result = run(&format!("--plugin {game} --equilibrium {equilibrium} --json")).json();
            if result["status"] != "converged" {
                failures.push(format!("{game}, {equilibrium}: {}", result["message"]));
            }
        }
    }
    assert!(failures.is_empty(), "{failures:#?}");
}

#[test]
fn every_game_passes_the_check() {
    for game in games() {
        run(&format!("check --plugin {game}")).exits(0);
    }
}

#[test]
fn a_huge_game_is_refused_before_it_is_made() {
    let crowd = json!(vec![[0, 0]; 1000]);
    for (game, words) in [
        ("owner-dog --set horizon=1e12", "stages are too many"),
        (&format!("planar-robots --set starts={crowd}"), "`starts`: needs 1 to 256 robots"),
        ("driving --set cars=1e12", "`cars`: there must be 1 to 128"),
        ("lq-test --set random.states=1e12", "the limit is 4096"),
        ("lq-test --set random.states=1000 --set horizon=1e7", "the game's matrices need"),
        ("formula --params examples/duopoly.toml --set horizon=1e300", "use fewer stages"),
    ] {
        run(&format!("--plugin {game}")).fails(2, &[words]);
    }
}

#[test]
fn a_slip_in_a_formula_file_is_marked_and_counts_as_bad_input() {
    let folder = Scratch::default();
    let duopoly = folder.copy("examples/duopoly.toml", "game.toml").read("game.toml");
    folder.write("game.toml", duopoly.replace("price*q2", "prise*q2"));
    let mark = "\n    prise*q2 - 12*u2^2\n    ^^^^^\n";
    (folder.run("--plugin formula --params game.toml"))
        .fails(2, &["game.toml", "players.1.stage", mark, "did you mean `price`?"]);
}

#[test]
fn what_a_rust_game_logs_reaches_the_user() {
    let run = Run::of(command("describe --plugin").arg(fixture("panicky"))).exits(0);
    assert!(run.stderr.contains("no place to panic in"), "{run:?}");
}

#[test]
fn a_misspelt_definition_draws_a_warning() {
    let duopoly = "describe --plugin formula --params examples/duopoly.toml";
    assert_eq!(run(duopoly).exits(0).stderr, "");
    let warning = run(&format!("{duopoly} --set define.prise=1")).exits(0).stderr;
    assert!(warning.contains("uses the definition `prise`; did you mean `price`?"), "{warning}");
}
