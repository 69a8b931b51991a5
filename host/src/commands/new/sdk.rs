//! What a new game is built against. It is on no registry, so the executable carries it.

use toml::{Table, Value};

use super::folder::File;

/// The text of a file, by its path from the repository's root.
macro_rules! carried {
    ($($path:literal),+) => {
        include_str!(concat!(env!("CARGO_MANIFEST_DIR"), "/../", $($path),+))
    };
}

/// The sources of the two crates, as the build script lists them.
static SOURCES: &[(&str, &[u8])] = include!(concat!(env!("OUT_DIR"), "/sources.rs"));

/// The C headers.
pub(super) fn headers() -> Vec<File> {
    macro_rules! headers {
        ($($name:literal),+) => {
            vec![$(File::new($name, carried!("game-abi/include/", $name))),+]
        };
    }
    headers!["stagewise.h", "stagewise_model.h", "stagewise_model_table.h"]
}

/// The SDK and the ABI as crates under `stagewise/`, and a lock file.
pub(super) fn crates() -> Vec<File> {
    let workspace = &parse(carried!("Cargo.toml"))["workspace"];
    let manifest = |name, text| {
        File::new(format!("stagewise/{name}/Cargo.toml"), standalone(parse(text), workspace))
    };
    let sources = SOURCES.iter().map(|&(path, text)| File::new(format!("stagewise/{path}"), text));
    let others = [
        manifest("game-abi", carried!("game-abi/Cargo.toml")),
        manifest("stagewise-sdk", carried!("game-abi/sdk/Cargo.toml")),
        File::new("stagewise/LICENSE", carried!("LICENSE")),
        // The first build keeps the versions that this release was tested with, and drops the rest.
        File::new("Cargo.lock", carried!("Cargo.lock")),
    ];
    sources.chain(others).collect()
}

fn parse(manifest: &str) -> Table {
    manifest.parse().expect("Cargo read this manifest to build the executable")
}

/// A library's manifest, with all that it inherits from `workspace` written out.
fn standalone(mut manifest: Table, workspace: &Value) -> String {
    manifest.retain(|section, _| ["package", "lib", "features", "dependencies"].contains(&section));
    for (section, entries) in &mut manifest {
        for (key, value) in entries.as_table_mut().into_iter().flatten() {
            if value.get("workspace").is_some() {
                *value = workspace[section][key].clone();
            }
            if let Some(path) = value.get_mut("path") {
                *path = format!("../{key}").into();
            }
        }
    }
    manifest.to_string()
}
