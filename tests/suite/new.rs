//! `host new`, and one game by every route.

use std::ffi::OsStr;
use std::fs;
use std::os::unix::ffi::OsStrExt;

use stagewise_tests::{Run, Scratch, assert_close, run};

/// Asserts that a solve, given the remaining flags, finds both equilibria of owner-dog.
#[track_caller]
pub fn assert_owner_dog(solve: impl Fn(&str) -> Run) {
    for (equilibrium, costs, last) in [
        ("feedback", [96.924296, 3.170600], [1.147726, 1.608185]),
        ("open-loop", [535.870954, 3.370206], [0.999102, 0.981583]),
    ] {
        for method in ["newton", "ddp"] {
            let flags = format!("--json --equilibrium {equilibrium} --method {method}");
            let result = solve(&flags).exits(0).json();
            assert_close(&result["costs"], &costs, 1e-6);
            assert_close(&result["states"][10], &last, 1e-6);
        }
    }
}

/// The commands that `host new` says to run next.
fn steps(new: Run) -> Vec<String> {
    let printed = new.exits(0).stdout;
    printed.lines().filter_map(|line| line.strip_prefix("  ")).map(Into::into).collect()
}

#[test]
fn owner_dog_as_formulas() {
    assert_owner_dog(|flags| {
        run(&format!("--plugin formula --params examples/owner-dog.toml {flags}"))
    });
}

#[test]
fn the_rust_game_builds_passes_its_test_and_solves_even_inside_another_workspace() {
    let here = Scratch::default();
    here.write("Cargo.toml", "[workspace]");
    let steps = steps(here.shell("host new \"games/Rex's walk\""));
    let followed = here.shell(&format!("export CARGO_NET_OFFLINE=true\n{}", steps.join("\n")));
    let followed = followed.exits(0).prints(&["1 passed", "The check passed", "96.92429"]);
    assert!(!followed.stderr.contains("warning"), "{}", followed.stderr);

    let library = steps.last().unwrap().rsplit(' ').next().unwrap();
    here.copy(here.path("games/Rex's walk").join(library), "game.so");
    assert_owner_dog(|flags| here.run(&format!("--plugin game.so {flags}")));
    here.run("describe --plugin game.so").prints(&["rex-s-walk", "How much the owner minds"]);
}

#[test]
fn the_c_game_builds_passes_its_test_and_solves() {
    let here = Scratch::default();
    here.run("new . --lang c").exits(0).prints(&["make test"]);
    // Make is left to CI, so that a C compiler is all that the tests need.
    let cc = "cc -std=c11 -O2 -Wall -Wextra -Wpedantic -Werror";
    let build = format!("{cc} -shared -fPIC game.c -o game.so -lm; {cc} test.c -lm; ./a.out");
    here.shell(&build).exits(0).prints(&["passed"]);
    assert_owner_dog(|flags| here.run(&format!("--plugin game.so {flags}")));
    here.run("check --plugin game.so").exits(0);
}

#[test]
fn any_folder_gives_a_valid_name_and_a_command_that_reaches_it() {
    let long = "x".repeat(255);
    for (folder, name) in [
        ("My Game!", "my-game"),
        ("2 cars", "game-2-cars"),
        ("a/b/../c_d.e/", "c-d-e"),
        ("test", "game-test"),
        ("game_abi", "game-game-abi"),
        ("博弈", "game"),
        ("-x", "x"),
        ("$(false) \"a\" 'b' \\ {{name}}", "false-a-b-name"),
        (&long, &long[..64]),
    ] {
        let here = Scratch::default();
        let steps = steps(Run::of(here.command("new --").arg(folder)));
        let manifest = here.shell(&format!("{}; cat Cargo.toml", steps[0]));
        manifest.exits(0).prints(&[&format!("name = \"{name}\"")]);
    }
}

#[test]
fn a_folder_that_cannot_work_is_refused_and_nothing_is_left() {
    let here = Scratch::default();
    here.run("new a/b:c").fails(2, &["a/b:c", "colon"]);
    Run::of(here.command("new").arg(OsStr::from_bytes(b"a/\xff"))).fails(2, &["cannot write"]);
    here.run(&format!("new a/{}", "x".repeat(300))).fails(2, &["too long"]);
    here.shell("ulimit -f 4; host new a/b").fails(2, &["a/b", "too large"]);
    assert!(here.names().is_empty(), "{:?}", here.names());
}

#[test]
fn nothing_is_overwritten() {
    let here = Scratch::default();
    here.write("game.c", "mine");
    here.run("new . --lang c").fails(2, &["game.c", "new or empty folder"]);
    here.run("new game.c").fails(2, &["is a file"]);
    here.run("new game.c/inner").fails(2, &["is a file"]);
    here.run("new absent/.. --lang c").fails(2, &["new or empty folder"]);
    assert_eq!((here.names(), here.read("game.c")), (vec!["game.c".into()], "mine".into()));

    fs::create_dir_all(here.path("fresh/.git")).unwrap();
    here.run("new fresh").exits(0);
    here.run("new fresh").fails(2, &["new or empty folder"]);
}
