//! Builds the executable, the games and the faulty plugins, once.

use std::env::{self, consts::DLL_SUFFIX};
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::LazyLock;

/// The root of the repository.
pub fn repository() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR")).parent().expect("the crate is inside the repository")
}

/// The `host` executable.
pub fn executable() -> PathBuf {
    built().join("host")
}

/// The library of a shipped game, such as `owner-dog`.
pub fn plugin(name: &str) -> PathBuf {
    built().join(library_file(name))
}

/// The library of one of this crate's examples, such as `panicky`.
pub fn fixture(name: &str) -> PathBuf {
    built().join("examples").join(library_file(name))
}

fn library_file(name: &str) -> String {
    format!("lib{}{DLL_SUFFIX}", name.replace('-', "_"))
}

fn built() -> &'static Path {
    static FOLDER: LazyLock<Result<PathBuf, String>> = LazyLock::new(build);
    FOLDER.as_deref().unwrap_or_else(|errors| panic!("the build failed:\n{errors}"))
}

fn build() -> Result<PathBuf, String> {
    // A test under an emulator is given what was built for it.
    if let Some(folder) = env::var_os("STAGEWISE_TESTS_BUILT") {
        return Ok(folder.into());
    }
    // This test is <target directory>/<profile>/deps/<name>.
    let test = env::current_exe().map_err(|error| error.to_string())?;
    let folder = test.ancestors().nth(2).ok_or("the test is outside a target directory")?;
    let profile = folder.file_name().filter(|name| *name != "debug").unwrap_or("dev".as_ref());
    let mut cargo = Command::new(env!("CARGO"));
    // With the examples, Cargo picks the features that `cargo test` did, and reuses all its work.
    cargo.args(["build", "--workspace", "--lib", "--bins", "--examples", "--profile"]).arg(profile);
    cargo.args(cfg!(not(feature = "embedded-games")).then_some("--no-default-features"));
    cargo.arg("--target-dir").arg(folder.parent().unwrap_or(folder)).current_dir(repository());
    let output = cargo.output().map_err(|error| error.to_string())?;
    if output.status.success() {
        Ok(folder.to_owned())
    } else {
        Err(String::from_utf8_lossy(&output.stderr).into_owned())
    }
}
