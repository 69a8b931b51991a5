//! `libstagewise`, through C programs. `.ci/embed-check` adds C++, the archive and the sanitisers.

use stagewise_tests::{Run, Scratch, repository};

#[test]
fn the_header_is_what_the_source_generates() {
    let folder = repository().join("host/capi");
    let config = cbindgen::Config::from_file(folder.join("cbindgen.toml")).unwrap();
    let builder = cbindgen::Builder::new().with_config(config).with_src(folder.join("src/lib.rs"));
    let (header, mut generated) = (folder.join("include/stagewise_planner.h"), Vec::new());
    builder.generate().unwrap().write(&mut generated);
    if std::env::var_os("STAGEWISE_WRITE_HEADER").is_some() {
        std::fs::write(&header, &generated).unwrap();
    }
    assert!(std::fs::read(header).unwrap() == generated, "see host/capi/cbindgen.toml");
}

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
