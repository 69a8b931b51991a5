//! A plugin runs with its own names, data and helper libraries, whatever the process has already.
#![cfg(all(target_os = "linux", target_env = "gnu"))]

use std::hint::black_box;

use serde_json::json;
use stagewise::{Options, Request};
use stagewise_runtime::{Model, Session};
use stagewise_tests::{Scratch, repository, wait_until};

/// A game of one stage whose state ends at `GOAL`.
const GAME: &str = r#"
    #define PARAMETERS(X) X(horizon, 1, "stages")
    #include "stagewise_model.h"
    DECLARATIONS
    static void flow(StagewisePoint at, double *next) { next[0] = at.u[0]; }
    static double end(StagewisePoint at) { return pow(at.x[0] - (GOAL), 2); }
    static void define(StagewiseModel *model, const StagewiseValues *p) {
      stagewise_horizon(model, p->horizon);
      stagewise_state(model, "x", 0);
      model->dynamics = flow;
      stagewise_player(model, "one", NULL, end);
      stagewise_control(model, "u");
    }
    STAGEWISE_EXPORT("goal", "", define)
"#;
const C: &str = "cc -std=c11 -x c";
const CPP: &str = "c++ -std=c++17 -x c++";
const BESIDE: &str = "-Wl,-rpath,'$ORIGIN'";

fn build(here: &Scratch, compiler: &str, source: &str, library: &str, flags: &str) {
    let (include, folder) =
        (repository().join("game-abi/include"), here.path(library).with_file_name(""));
    std::fs::create_dir_all(&folder).unwrap();
    let paths = format!("-I'{}' -L'{}'", include.display(), folder.display());
    here.write("source", source)
        .shell(&format!("{compiler} -shared -fPIC {paths} source -x none -o {library} {flags} -lm"))
        .exits(0);
}

fn game(declarations: &str, goal: &str) -> String {
    GAME.replace("DECLARATIONS", declarations).replace("GOAL", goal)
}

/// Where the game ends when it is loaded into this process, after all that the tests have loaded.
fn goal(here: &Scratch, library: &str) -> f64 {
    let model = Model::open(here.path(library), &json!({})).unwrap();
    let solution = Session::new(model, Options::default()).unwrap().solve(Request::default());
    (1e6 * solution.unwrap().plan.states[1]).round() / 1e6
}

#[test]
fn a_name_that_the_c_library_has_too_is_the_plugin_s_own() {
    let here = Scratch::default();
    for (declarations, use_of_it) in [
        ("double gamma = 0.5;", "gamma"),
        ("double y1 = 0.25, *at_y1 = &y1; _Thread_local double timezone = 2;", "*at_y1 * timezone"),
        ("double step(double x) { return x / 2; }", "step(1)"),
        ("double error(double x) { return x - 1; }", "error(1.5)"),
    ] {
        for flags in ["", "-Wl,--hash-style=sysv -fno-plt"] {
            build(&here, C, &game(declarations, use_of_it), "game.so", flags);
            let result = here.run("--plugin game.so --json").exits(0).json();
            stagewise_tests::assert_close(&result["states"], &[0.0, 0.5], 1e-8);
        }
    }
}

#[test]
fn a_second_version_has_its_own_inline_data() {
    let here = Scratch::default();
    for version in [1.0, 2.0] {
        let car = format!("struct Car {{ static constexpr double goals[] = {{{version}}}; }};");
        build(&here, CPP, &game(&car, "Car::goals[at.index]"), "game.so", "");
        assert_eq!(goal(&here, "game.so"), version);
    }
}

#[test]
fn each_plugin_gets_the_helpers_beside_it_as_they_now_are() {
    let here = Scratch::default();
    let plugin = game("double outer(void);", "outer()");
    for (folder, version, name) in
        [("a", 1.0, ""), ("b", 2.0, "-Wl,-soname,libinner.so"), ("a", 3.0, "")]
    {
        let inner = format!("double inner(void) {{ return {version}; }}");
        let outer = "double inner(void); double outer(void) { return inner(); }";
        build(&here, C, &inner, &format!("{folder}/libinner.so"), name);
        build(&here, C, outer, &format!("{folder}/libouter.so"), &format!("-linner {BESIDE}"));
        build(&here, C, &plugin, &format!("{folder}/game.so"), &format!("-louter {BESIDE}"));
        assert_eq!(goal(&here, &format!("{folder}/game.so")), version);
    }
    assert_eq!(here.shell("ls -A a").stdout, "game.so\nlibinner.so\nlibouter.so\n");
}

#[test]
fn a_helper_has_its_own_names_and_data_under_any_file_name() {
    let here = Scratch::default();
    for version in [1, 2] {
        let helper = format!(
            "inline double scale[] = {{{version}}}; double y0 = 3;
             double aim(int i) {{ return scale[i] * y0; }}"
        );
        build(&here, CPP, &helper, &format!("libaim{version}.so"), "");
        let flags = format!("-laim{version} -Wl,-rpath,'{}'", here.path("").display());
        build(&here, CPP, &game("double aim(int);", "aim(0)"), "game.so", &flags);
        assert_eq!(goal(&here, "game.so"), f64::from(3 * version));
    }
}

#[test]
fn a_plugin_and_its_helper_still_share_an_inline_variable() {
    let here = Scratch::default();
    let shared = "inline double told = 0; double echo();";
    build(&here, CPP, &format!("{shared} double echo() {{ return told; }}"), "libecho.so", "");
    for version in [1.0, 2.0] {
        let plugin = game(shared, &format!("told = {version}, echo()"));
        build(&here, CPP, &plugin, "game.so", &format!("-lecho {BESIDE}"));
        assert_eq!(goal(&here, "game.so"), version);
    }
}

#[test]
fn a_helper_s_name_that_the_plugin_would_not_get_is_refused_with_its_cure() {
    let here = Scratch::default();
    let rebuild = |flags| {
        build(&here, C, "double gamma = 0.5;", "librate.so", flags);
        build(
            &here,
            C,
            &game("extern double gamma;", "gamma"),
            "game.so",
            &format!("-lrate {BESIDE}"),
        );
    };
    rebuild("");
    here.run("--plugin game.so").fails(3, &["`gamma`", "librate.so", "-Wl,--default-symver"]);
    rebuild("-Wl,--default-symver");
    assert_eq!(goal(&here, "game.so"), 0.5);
}

#[test]
fn a_library_that_can_be_neither_copied_nor_trusted_is_refused_with_its_cure() {
    let here = Scratch::default();
    here.copy(stagewise_tests::executable(), "host");
    // No folder is read-only to root.
    let run = "chmod 755 . host; chmod 555 fixed
        [ $(id -u) = 0 ] && user='setpriv --reuid 4002 --regid 4002 --clear-groups'
        $user ./host --plugin fixed/game.so --json && code=0 || code=$?; chmod 755 fixed; exit $code";
    let plugin = game("double gamma = 0.5;", "gamma");
    build(&here, C, &plugin, "fixed/game.so", BESIDE);
    here.shell(run).fails(3, &["`gamma`", "-fvisibility=hidden"]);
    build(&here, C, &plugin, "fixed/game.so", &format!("{BESIDE} -fvisibility=hidden"));
    stagewise_tests::assert_close(&here.shell(run).exits(0).json()["states"], &[0.0, 0.5], 1e-8);
}

#[test]
fn loading_changes_no_arithmetic() {
    let here = Scratch::default();
    build(&here, C, &game("", "1"), "game.so", "-Ofast -fno-finite-math-only");
    assert_eq!(goal(&here, "game.so"), 1.0);
    assert_eq!((black_box(f64::MIN_POSITIVE) / 2.0).to_bits(), 1 << 51);
}

#[test]
fn a_server_and_a_batch_see_a_changed_helper() {
    let here = Scratch::default();
    let rebuild = |version| {
        build(&here, C, &format!("double aim = {version};"), "new.so", "");
        here.shell("mv new.so libwatched.so").exits(0);
    };
    let batch = || {
        here.write("c.jsonl", "{}")
            .run("batch --plugin game.so --cases c.jsonl --output o.jsonl --resume")
            .exits(0);
        serde_json::from_str::<serde_json::Value>(&here.read("o.jsonl")).unwrap()
    };
    let ends_at = |result: serde_json::Value| result["states"][1][0].as_f64().unwrap().round();
    rebuild(1);
    build(&here, C, &game("extern double aim;", "aim"), "game.so", &format!("-lwatched {BESIDE}"));
    let mut server = here.start("serve --plugin game.so --watch");
    assert_eq!([server.ok(json!({"op": "solve"})), batch()].map(ends_at), [1.0; 2]);
    rebuild(2);
    wait_until(|| ends_at(server.ok(json!({"op": "solve"}))) == 2.0);
    assert_eq!(ends_at(batch()), 2.0);
}
