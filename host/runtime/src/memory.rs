//! Refuses a game that would not fit in memory. The system would grant the allocation, and kill the
//! process later when it touched the pages.

use std::fs;
use std::path::Path;

use stagewise::{Description, Options, Solver};

use crate::{Error, Result, text};

/// Less than this is admitted without asking the system, which would take longer than a small solve.
const ALWAYS_AT_HAND: u128 = 16_000_000;

/// Checks that so many `solvers` for `game`, each with a result, fit in the memory at hand.
pub(crate) fn admit(game: &Description, options: &Options, solvers: u128) -> Result<()> {
    let needed = solvers * Solver::memory_needed(game, options);
    if needed <= ALWAYS_AT_HAND {
        return Ok(());
    }
    match at_hand(Path::new("/")) {
        Some((bytes, source)) if needed > u128::from(bytes) => Err(Error::Input(format!(
            "a horizon of {} needs {} of memory for this game, but {source} only {}; shorten the \
             horizon, or find more memory",
            game.horizon,
            text::bytes(needed),
            text::bytes(bytes.into())
        ))),
        _ => Ok(()),
    }
}

/// How many solvers for `game` fit in the memory at hand, if that is known.
pub(crate) fn capacity(game: &Description, options: &Options) -> Option<u128> {
    at_hand(Path::new("/"))
        .map(|(bytes, _)| u128::from(bytes) / Solver::memory_needed(game, options).max(1))
}

/// The least room that anything leaves this process, and what does. `root` holds `proc` and `sys`.
fn at_hand(root: &Path) -> Option<(u64, &'static str)> {
    let machine = entry(&root.join("proc/meminfo"), "MemAvailable:").map(|kib| kib * 1024);
    let address_space = entry(&root.join("proc/self/limits"), "Max address space").map(|limit| {
        limit.saturating_sub(entry(&root.join("proc/self/status"), "VmSize:").unwrap_or(0) * 1024)
    });
    let limits = [
        (machine, "the free memory is"),
        (control_groups(root), "this process's control group allows"),
        (address_space, "the limit on this process's address space allows"),
    ];
    limits.into_iter().filter_map(|(bytes, source)| Some((bytes?, source))).min()
}

/// The least room under this process's control group and its ancestors, in either version.
fn control_groups(root: &Path) -> Option<u64> {
    let memberships = fs::read_to_string(root.join("proc/self/cgroup")).ok()?;
    let room = |line: &str| {
        let (controllers, group) = line.split_once(':')?.1.split_once(':')?;
        let (mount, limit, used, cache) = match controllers {
            "" => ("", "memory.max", "memory.current", "inactive_file "),
            "memory" => {
                ("memory", "memory.limit_in_bytes", "memory.usage_in_bytes", "total_inactive_file ")
            }
            _ => return None,
        };
        let room_in = |group: &Path| {
            let folder = root.join("sys/fs/cgroup").join(mount).join(group);
            let read = |file: &str, key| entry(&folder.join(file), key);
            // The kernel gives up cached files before it kills anything.
            let cached = read("memory.stat", cache).unwrap_or(0);
            Some(read(limit, "")?.saturating_sub(read(used, "")?.saturating_sub(cached)))
        };
        Path::new(group.trim_start_matches('/')).ancestors().filter_map(room_in).min()
    };
    memberships.lines().filter_map(room).min()
}

/// The number after `key` in a file of the kernel's. A word such as `max` means that there is none.
fn entry(file: &Path, key: &str) -> Option<u64> {
    let text = fs::read_to_string(file).ok()?;
    text.lines().find_map(|line| line.strip_prefix(key))?.split_whitespace().next()?.parse().ok()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn room_with(files: &[(&str, &str)]) -> Option<u64> {
        let root = tempfile::tempdir().unwrap();
        for (path, text) in
            [("proc/meminfo", "MemTotal: 9000 kB\nMemAvailable: 8000 kB\n")].iter().chain(files)
        {
            let path = root.path().join(path);
            fs::create_dir_all(path.parent().unwrap()).unwrap();
            fs::write(path, text).unwrap();
        }
        at_hand(root.path()).map(|(bytes, _)| bytes)
    }

    #[test]
    fn without_limits_the_free_memory_counts() {
        let unlimited = ("proc/self/limits", "Max address space  unlimited  unlimited  bytes\n");
        assert_eq!(room_with(&[unlimited]), Some(8000 * 1024));
    }

    #[test]
    fn an_ancestor_of_the_control_group_limits_and_cached_files_do_not() {
        let room = room_with(&[
            ("proc/self/cgroup", "0::/jobs/mine\n"),
            ("sys/fs/cgroup/jobs/mine/memory.max", "max\n"),
            ("sys/fs/cgroup/jobs/mine/memory.current", "10\n"),
            ("sys/fs/cgroup/jobs/memory.max", "1000\n"),
            ("sys/fs/cgroup/jobs/memory.current", "700\n"),
            ("sys/fs/cgroup/jobs/memory.stat", "anon 500\ninactive_file 200\n"),
        ]);
        assert_eq!(room, Some(500));
    }

    #[test]
    fn a_first_version_control_group_limits_from_the_root_of_a_container() {
        let room = room_with(&[
            ("proc/self/cgroup", "5:cpu:/other\n4:memory:/docker/abc\n"),
            ("sys/fs/cgroup/memory/memory.limit_in_bytes", "4000\n"),
            ("sys/fs/cgroup/memory/memory.usage_in_bytes", "1000\n"),
        ]);
        assert_eq!(room, Some(3000));
    }
}
