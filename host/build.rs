//! Lists the SDK's sources, which the executable carries so that `host new` needs no clone.

use std::path::{Path, PathBuf};
use std::{env, fs, io};

fn main() -> io::Result<()> {
    let root = folder("CARGO_MANIFEST_DIR").with_file_name("");
    let mut items = Vec::new();
    for (folder, name) in [("game-abi/src", "game-abi"), ("game-abi/sdk/src", "stagewise-sdk")] {
        println!("cargo::rerun-if-changed={}", root.join(folder).display());
        gather(&root.join(folder), &format!("{name}/src"), &mut items)?;
    }
    // The same order on every machine.
    items.sort();
    fs::write(folder("OUT_DIR").join("sources.rs"), format!("&[\n{}]\n", items.concat()))
}

fn folder(variable: &str) -> PathBuf {
    env::var_os(variable).expect("Cargo sets it").into()
}

/// Adds an expression of type `(&str, &[u8])` for each file under `path`, hidden ones aside.
fn gather(path: &Path, name: &str, items: &mut Vec<String>) -> io::Result<()> {
    if !path.is_dir() {
        items.push(format!("({name:?}, include_bytes!({path:?})),\n"));
        return Ok(());
    }
    for entry in path.read_dir()? {
        let child = entry?.file_name().to_string_lossy().into_owned();
        if !child.starts_with('.') {
            gather(&path.join(&child), &format!("{name}/{child}"), items)?;
        }
    }
    Ok(())
}
