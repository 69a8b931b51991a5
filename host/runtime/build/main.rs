//! Builds the shipped games, so that a release build can carry them inside it.

mod inherited;

use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::{env, fs, io};

fn main() -> io::Result<()> {
    println!("cargo::rerun-if-changed=build");
    let root = Path::new(&variable("CARGO_MANIFEST_DIR")).join("../..").canonicalize()?;
    let out = PathBuf::from(variable("OUT_DIR"));
    // Embedding builds the games a second time, which is too slow for everyday work.
    let embeds = cfg!(feature = "embedded-games") && variable("PROFILE") == "release";
    let games = if embeds { build_games(&root, &out.join("games"))? } else { Vec::new() };
    let item = |path: &PathBuf| {
        format!("({:?}, include_bytes!({path:?})),\n", path.file_name().unwrap_or_default())
    };
    fs::write(
        out.join("games.rs"),
        format!("&[\n{}]\n", games.iter().map(item).collect::<String>()),
    )
}

fn variable(name: &str) -> String {
    env::var(name).unwrap_or_else(|error| panic!("{name}: {error}"))
}

/// Builds every package under `plugins/`. Stable Cargo offers no dependency on a `cdylib`, so this
/// runs another Cargo, in a folder that the first has not locked.
fn build_games(root: &Path, folder: &Path) -> io::Result<Vec<PathBuf>> {
    for input in ["Cargo.toml", "Cargo.lock", "game-abi", "plugins"] {
        println!("cargo::rerun-if-changed={}", root.join(input).display());
    }
    let mut games = Vec::new();
    for entry in root.join("plugins").read_dir()? {
        let entry = entry?;
        if entry.path().join("Cargo.toml").exists() {
            games.push(entry.file_name().to_string_lossy().into_owned());
        }
    }
    games.sort();

    let target = variable("TARGET");
    let status = Command::new(variable("CARGO"))
        .args(["build", "--release", "--locked", "--lib", "--target", &target])
        .args(inherited::flags())
        .args(games.iter().flat_map(|name| ["--package", name]))
        .envs([("CARGO_TARGET_DIR", folder), ("CARGO_BUILD_BUILD_DIR", folder)])
        .env_remove("RUSTC_WORKSPACE_WRAPPER")
        .current_dir(root)
        .stdout(Stdio::from(io::stderr()))
        .status()?;
    if !status.success() {
        return Err(io::Error::other("the games did not build; --no-default-features omits them"));
    }
    let suffix = if variable("CARGO_CFG_TARGET_VENDOR") == "apple" { "dylib" } else { "so" };
    let built = folder.join(&target).join("release");
    Ok(games
        .iter()
        .map(|name| built.join(format!("lib{}.{suffix}", name.replace('-', "_"))))
        .collect())
}
