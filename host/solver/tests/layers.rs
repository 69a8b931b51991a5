//! Each part of the solver imports only those before it, so that there is no circle.

use std::fs;
use std::path::Path;

const LAYERS: [&str; 13] = [
    "linalg",
    "api",
    "model",
    "riccati",
    "step",
    "certificate",
    "search",
    "analysis",
    "wording",
    "solver",
    "verify",
    "view",
    "questions",
];

fn rank(layer: &str) -> Option<usize> {
    LAYERS.iter().position(|known| *known == layer)
}

/// The lines of a file of `layer` that reach a later layer, the crate's root, or beyond the file's
/// `depth` of modules. Comments may link to anything.
fn breaches<'a>(layer: &str, depth: usize, source: &'a str) -> Vec<&'a str> {
    let own = rank(layer).unwrap_or_else(|| panic!("{layer} has no place among the layers"));
    let is_breach = |line: &&str| {
        let code = line.split("//").next().unwrap_or_default();
        let is_allowed = |path: &str| {
            let mut names = path.split(|c: char| !(c.is_alphanumeric() || c == '_'));
            names.next().and_then(rank).is_some_and(|used| used <= own)
        };
        // A module of tests is one deeper than its file, and indented.
        let depth = depth + usize::from(code.starts_with("    use super::"));
        !code.split("crate::").skip(1).all(is_allowed) || code.contains(&"super::".repeat(depth))
    };
    source.lines().filter(is_breach).collect()
}

fn check(layer: &str, depth: usize, path: &Path) {
    if path.is_dir() {
        for file in path.read_dir().unwrap().map(|entry| entry.unwrap().path()) {
            check(layer, depth + usize::from(!file.ends_with("mod.rs")), &file);
        }
    } else {
        let source = fs::read_to_string(path).unwrap();
        assert_eq!(breaches(layer, depth, &source), [""; 0], "in {}", path.display());
    }
}

#[test]
fn each_layer_imports_only_those_before_it() {
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("src");
    for path in root.read_dir().unwrap().map(|entry| entry.unwrap().path()) {
        let layer = path.file_stem().unwrap().to_str().unwrap();
        if layer != "lib" {
            check(layer, 1, &path);
        }
    }
}

#[test]
fn a_later_layer_is_noticed_however_it_is_reached() {
    for line in [
        "use crate::search::Facts;",
        "use crate::{api::Plan, search::Facts};",
        "use crate::Solver;",
        "let x = crate::api::a(crate::wording::b());",
        "use super::super::search::Facts;",
    ] {
        assert_eq!(breaches("step", 2, line), [line]);
    }
    assert!(
        breaches("step", 2, "use crate::model::Shape; // crate::Solver\nuse super::X;").is_empty()
    );
}
