//! A look at processes from outside. All but [`signal`] need Linux.

use std::fs;
use std::process::Command;

use crate::Run;

/// Sends a signal, such as `INT`, to a process that the test started.
pub fn signal(process: u32, name: &str) {
    Run::of(Command::new("sh").arg("-c").arg(format!("kill -s {name} {process}"))).exits(0);
}

/// The children of a process, zombies included.
pub fn children(parent: u32) -> Vec<u32> {
    let entries = fs::read_dir("/proc").expect("Linux").flatten();
    let ids = entries.filter_map(|entry| entry.file_name().to_str()?.parse().ok());
    ids.filter(|&id| status(id, "PPid:") == Some(parent.to_string())).collect()
}

/// Whether a process has ended, even if nobody has yet waited for it.
pub fn has_ended(process: u32) -> bool {
    status(process, "State:").is_none_or(|state| state == "Z")
}

/// The resident memory of one process, in bytes.
#[derive(Clone, Copy, Debug)]
pub struct Memory {
    /// What it holds now.
    pub now: usize,
    /// The most that it has held.
    pub peak: usize,
}

impl Memory {
    /// Measures a running process.
    pub fn of(process: u32) -> Self {
        let kibibytes = |key| status(process, key)?.parse::<usize>().ok();
        let bytes = |key| 1024 * kibibytes(key).expect("a running process");
        Self { now: bytes("VmRSS:"), peak: bytes("VmHWM:") }
    }
}

/// What a process and its children hold.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Usage {
    /// Resident memory.
    pub kilobytes: usize,
    /// Open descriptors.
    pub files: usize,
    /// The process itself included.
    pub processes: usize,
}

impl Usage {
    /// Measures a family of processes that is at rest.
    pub fn of(parent: u32) -> Self {
        let family = [vec![parent], children(parent)].concat();
        let resident = |&id: &u32| status(id, "VmRSS:")?.parse::<usize>().ok();
        let open = |id: &u32| fs::read_dir(format!("/proc/{id}/fd")).map_or(0, Iterator::count);
        Self {
            kilobytes: family.iter().filter_map(resident).sum(),
            files: family.iter().map(open).sum(),
            processes: family.len(),
        }
    }
}

fn status(process: u32, key: &str) -> Option<String> {
    let text = fs::read_to_string(format!("/proc/{process}/status")).ok()?;
    text.lines().find_map(|line| line.strip_prefix(key))?.split_whitespace().next().map(Into::into)
}
