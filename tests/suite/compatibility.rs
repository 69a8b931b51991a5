//! Plugins and files of version 1 keep working. See `fixtures/v1`.
//!
//! Each other folder of frozen files has a module here.

mod v1_1;

use serde_json::Value;
use stagewise_tests::{Scratch, assert_close, repository, run};

const CONTROLS: [f64; 4] = [-1.0 / 12.0, -1.0 / 4.0, -1.0 / 6.0, -1.0 / 3.0];
const FORMULAS: &str = "--plugin formula --params tests/fixtures/v1/game.toml";
const RESULT: &str = "tests/fixtures/v1/result.json";

fn frozen(names: &[&str]) -> Scratch {
    let here = Scratch::default();
    names.iter().for_each(|name| _ = here.copy(format!("tests/fixtures/v1/{name}"), name));
    here
}

/// Asserts that `new` has every field of `old`, with its type. A list is judged by its first item.
fn assert_kept(old: &Value, new: &Value, path: &str) {
    assert_eq!(std::mem::discriminant(old), std::mem::discriminant(new), "{path}");
    for (key, old) in old.as_object().into_iter().flatten() {
        let path = format!("{path}.{key}");
        assert_kept(old, new.get(key).unwrap_or_else(|| panic!("{path} is missing")), &path);
    }
    if let Some(first) = old.get(0) {
        assert_kept(first, &new[0], &format!("{path}[0]"));
    }
}

fn assert_works(here: &Scratch, library: &str) {
    let run = |arguments| here.run(&format!("{arguments} --plugin {library}"));
    let solved = run("solve -v --json --output page.html").exits(0);
    assert!(solved.stderr.contains("this host cannot teleport"), "{}", solved.stderr);
    assert_close(&solved.json()["controls"], &CONTROLS, 1e-7);
    assert_close(&solved.json()["costs"], &[1.0 / 32.0, -11.0 / 96.0], 1e-7);
    run("check").exits(0).prints(&["ok      closed form"]);
    run("describe").exits(0).prints(&["Two stages, frozen", "Always 2.", "limit"]);
    run("solve --set horizon=3").fails(2, &["the horizon is fixed"]);
}

#[test]
fn a_c_plugin_works_with_its_unknown_extensions() {
    let here = frozen(&["stagewise.h", "game.c"]);
    here.shell("cc -shared -fPIC game.c -o game.so").exits(0);
    assert_works(&here, "game.so");
}

#[test]
fn a_rust_plugin_passes_the_layout_check() {
    let here = frozen(&["stagewise.h", "game.c", "root_module.rs"]);
    let manifest = r#"
        package = { name = "game-abi", version = "1.0.0", edition = "2024" }
        lib = { name = "frozen", path = "root_module.rs", crate-type = ["cdylib"] }
        dependencies = { abi_stable = { version = "=0.11.3", default-features = false } }
        workspace = {}"#;
    here.write("Cargo.toml", manifest).copy("Cargo.lock", "Cargo.lock");
    here.shell("cc -c -fPIC game.c; cargo rustc --release --offline -- -C link-arg=game.o")
        .exits(0);
    assert_works(&here, &format!("target/release/libfrozen{}", std::env::consts::DLL_SUFFIX));
}

#[test]
fn a_formula_file_keeps_its_meaning() {
    let result = run(&format!("{FORMULAS} --json")).exits(0).json();
    assert_close(&result["controls"], &CONTROLS, 1e-7);
    assert_close(&result["costs"], &[1.0 / 32.0, -11.0 / 96.0, 2.0 * 3.0 + 5.5], 1e-7);
}

#[test]
fn a_result_is_read_as_a_solution_and_as_a_guess() {
    run(&format!("verify --plugin formula --solution {RESULT}")).exits(0);
    let warm = run(&format!("{FORMULAS} --guess {RESULT} --json")).exits(0).json();
    assert_close(&warm["history"][0]["costs"], &[1.0 / 32.0, -11.0 / 96.0, 11.5], 1e-6);
}

#[test]
fn a_result_keeps_every_field_and_its_type() {
    let old = serde_json::from_slice(&std::fs::read(repository().join(RESULT)).unwrap()).unwrap();
    assert_kept(&old, &run(&format!("{FORMULAS} --json")).json(), "result");
}
