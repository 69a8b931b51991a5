//! What the benchmarks share: their command line, their tables and their seeded starts.

mod arguments;
mod starts;
mod table;

use std::fs;

use serde_json::Value;

pub use arguments::Arguments;
pub use starts::{MERGE_SPREADS, ROBOT_NOISE, Random, disturbed, seeded};
pub use table::{Table, figure};

use crate::{Server, command, run};

/// The values of `--equilibrium`.
pub const EQUILIBRIA: [&str; 2] = ["feedback", "open-loop"];

/// Starts `host serve` on a game: a plugin's name, and any flags.
pub fn serve(game: &str) -> Server {
    Server::start(command(&format!("serve --plugin {game}")))
}

/// A JSON value that must be a number.
#[track_caller]
pub fn number(value: &Value) -> f64 {
    value.as_f64().unwrap_or_else(|| panic!("{value} is not a number"))
}

/// The least value that is at or above this share of the `values`, of which there must be some.
pub fn percentile(values: &mut [f64], share: f64) -> f64 {
    values.sort_by(f64::total_cmp);
    values[(values.len() as f64 * share).ceil() as usize - 1]
}

/// A sentence that says what ran, and on what.
pub fn machine() -> String {
    let listing = fs::read_to_string("/proc/cpuinfo").unwrap_or_default();
    let field = |key: &str| {
        let mut pairs = listing.lines().filter_map(|line| line.split_once(':'));
        pairs.find(|(name, _)| name.trim() == key).map(|(_, value)| value.trim())
    };
    let mut processor = field("model name").unwrap_or(std::env::consts::ARCH).to_owned();
    // A virtual machine often gives no more of a name than the maker's.
    if let (Some(family), Some(model)) = (field("cpu family"), field("model")) {
        processor += &format!(" (family {family}, model {model})");
    }
    let result = run("--plugin lq-test --json").json();
    let path = result["vector_path"].as_str().expect("a result names its vector path");
    let build = if cfg!(debug_assertions) { "a debug build" } else { "a release build" };
    let version = env!("CARGO_PKG_VERSION");
    format!("Stagewise {version}, {build}, on {processor} with the `{path}` vector path.")
}
