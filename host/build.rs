//! Lists the files that the executable carries, so that it needs no clone once it is installed: the
//! SDK's sources for `host new`, and in a release build the libraries of the shipped games.

use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::{env, fs, io};

/// Files to carry: the name of each, and where it is now.
type Files = Vec<(String, PathBuf)>;

fn main() -> io::Result<()> {
    let root = Path::new(&variable("CARGO_MANIFEST_DIR")).with_file_name("");
    let out = PathBuf::from(variable("OUT_DIR"));

    let mut sources = Files::new();
    for (folder, name) in [("game-abi/src", "game-abi"), ("game-abi/sdk/src", "stagewise-sdk")] {
        let folder = watch(root.join(folder));
        gather(&folder, &format!("{name}/src"), &mut sources)?;
    }
    write_list(&out.join("sources.rs"), &sources)?;

    // Embedding builds the games a second time, which is too slow for everyday work.
    let embeds = cfg!(feature = "embedded-games") && variable("PROFILE") == "release";
    let games = if embeds { build_games(&root, &out.join("games"))? } else { Files::new() };
    write_list(&out.join("games.rs"), &games)
}

fn variable(name: &str) -> String {
    env::var(name).unwrap_or_else(|error| panic!("{name}: {error}"))
}

/// Has Cargo run this script again when `path` changes.
fn watch(path: PathBuf) -> PathBuf {
    println!("cargo::rerun-if-changed={}", path.display());
    path
}

/// What a folder holds, hidden files aside, in an order that is the same on every machine.
fn entries(folder: &Path) -> io::Result<Files> {
    let named = |entry: fs::DirEntry| (entry.file_name().to_string_lossy().into(), entry.path());
    let mut entries =
        folder.read_dir()?.map(|entry| entry.map(named)).collect::<io::Result<Files>>()?;
    entries.retain(|(name, _)| !name.starts_with('.'));
    entries.sort();
    Ok(entries)
}

fn gather(path: &Path, name: &str, files: &mut Files) -> io::Result<()> {
    if path.is_dir() {
        let inner = |(child, path): &(_, PathBuf)| gather(path, &format!("{name}/{child}"), files);
        entries(path)?.iter().try_for_each(inner)
    } else {
        files.push((name.to_owned(), path.to_owned()));
        Ok(())
    }
}

/// Builds every package under `plugins/`. Stable Cargo offers no dependency on a `cdylib`, so this
/// runs another Cargo, in a folder that the first has not locked.
fn build_games(root: &Path, folder: &Path) -> io::Result<Files> {
    for input in ["Cargo.toml", "Cargo.lock", "game-abi"] {
        watch(root.join(input));
    }
    let mut games = entries(&watch(root.join("plugins")))?;
    games.retain(|(_, path)| path.join("Cargo.toml").exists());

    let target = variable("TARGET");
    let status = Command::new(variable("CARGO"))
        .args(["build", "--release", "--locked", "--lib", "--target", &target])
        .args(games.iter().flat_map(|(name, _)| ["--package", name]))
        .envs([("CARGO_TARGET_DIR", folder), ("CARGO_BUILD_BUILD_DIR", folder)])
        .env_remove("RUSTC_WORKSPACE_WRAPPER")
        .current_dir(root)
        .stdout(Stdio::from(io::stderr()))
        .status()?;
    if !status.success() {
        return Err(io::Error::other("the games did not build; --no-default-features omits them"));
    }
    let suffix = if variable("CARGO_CFG_TARGET_VENDOR") == "apple" { "dylib" } else { "so" };
    let files = games.iter().map(|(name, _)| format!("lib{}.{suffix}", name.replace('-', "_")));
    Ok(files.map(|file| (file.clone(), folder.join(&target).join("release").join(file))).collect())
}

/// Writes an expression of type `&[(&str, &[u8])]`.
fn write_list(list: &Path, files: &Files) -> io::Result<()> {
    let items = files.iter().map(|(name, path)| format!("({name:?}, include_bytes!({path:?})),\n"));
    fs::write(list, format!("&[\n{}]\n", items.collect::<String>()))
}
