//! The Cargo that builds the embedded games is told what the user told the first.
#![cfg(target_os = "linux")]

use stagewise_tests::Scratch;

#[test]
fn offline_and_every_setting_are_passed_on() {
    let here = Scratch::default();
    here.copy("host/runtime/build/inherited.rs", "inherited.rs")
        .write(
            "Cargo.toml",
            "[package]\nname = 'nested-build'\nedition = '2024'\n[lib]\npath = 'lib.rs'",
        )
        .write("lib.rs", "")
        .write("linker.toml", "[target.'cfg(all())']\nlinker = 'cc'")
        .write(
            "build.rs",
            r#"mod inherited; fn main() { println!("cargo::warning={:?}", inherited::flags()) }"#,
        );
    let build = "CARGO_BUILD_BUILD_DIR=target cargo build --offline --config linker.toml --config=build.jobs=1";
    let log = here.shell(build).exits(0).stderr;
    let file = here.path("linker.toml").canonicalize().unwrap();
    for passed in ["net.offline=true", file.to_str().unwrap(), "build.jobs=1", r#"linker=\"cc\""#] {
        assert!(log.contains(passed), "{passed} is missing from:\n{log}");
    }
}
