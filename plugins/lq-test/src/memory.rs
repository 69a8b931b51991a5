//! Refuses a game that would not fit in memory, before any of it is made.

use stagewise_sdk::{Error, Result};

/// The game and the host each list a stage's derivatives, at about this many bytes a number.
const PATTERN_BYTES: f64 = 100.0;
/// Below this, asking the system takes longer than making the game.
const SURELY_FITS: f64 = 16e6;

/// Checks that there is room for `stages` stages of `numbers` numbers each.
pub fn check(numbers: usize, stages: usize) -> Result<()> {
    let needed = numbers as f64 * ((stages * size_of::<f64>()) as f64 + PATTERN_BYTES);
    if needed < SURELY_FITS {
        return Ok(());
    }
    let shortage = match available() {
        Some(free) if needed > free => format!("only {:.1} GB is free", free / 1e9),
        _ if Vec::<u8>::new().try_reserve_exact(needed as usize).is_err() => {
            "the system refuses".into()
        }
        _ => return Ok(()),
    };
    let needed = needed / 1e9;
    Err(Error::input(format!(
        "the game's matrices need {needed:.1} GB of memory, but {shortage}; \
         use fewer states, players or stages"
    )))
}

/// The free bytes, as far as Linux and a container's limit say.
fn available() -> Option<f64> {
    let read = |path| std::fs::read_to_string(path).ok();
    let system = read("/proc/meminfo").and_then(|text| {
        let kibibytes = text.split_once("MemAvailable:")?.1.split_whitespace().next()?;
        Some(1024.0 * kibibytes.parse::<f64>().ok()?)
    });
    let container = read("/sys/fs/cgroup/memory.max").and_then(|text| text.trim().parse().ok());
    system.into_iter().chain(container).reduce(f64::min)
}
