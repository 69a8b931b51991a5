//! `libstagewise`, through C programs. `.ci/embed-check` adds C++, the archive and the sanitisers.

use stagewise_tests::{Run, Scratch};

#[test]
fn every_function_keeps_its_word_and_prints_nothing() {
    let here = Scratch::default();
    let mut program = here.embed(&["interface.c", "linked.c"])();
    let run = Run::of(program.arg("host/capi/tests/push.toml").arg(here.path("r.json"))).exits(0);
    assert_eq!((&*run.stdout, &*run.stderr), ("", ""));
}

#[test]
#[cfg(all(target_os = "linux", target_env = "gnu"))]
fn a_control_loop_neither_allocates_nor_calls_the_system() {
    let here = Scratch::default();
    let program = here.embed(&["real_time.c", "linked.c"]);
    for game in [
        ["driving", "", "speeds.0"],
        // With helper variables.
        ["formula", "examples/highway.toml", "speed.0"],
        // With finite differences.
        ["linked", "", "goals.0"],
    ] {
        let run = Run::of(program().args(game));
        assert_eq!(run.code, Some(0), "{game:?}: {}", run.stderr);
    }
}
