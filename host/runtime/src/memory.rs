//! Refuses a game that would not fit in memory. The system would grant the allocation, and kill the
//! process later when it touched the pages.

use std::fs;
use std::path::Path;

use stagewise::{Description, Options, Solver};

use crate::{Error, Model, Result, text};

/// Less than this is admitted without asking the system, which would take longer than a small solve.
const ALWAYS_AT_HAND: u128 = 16_000_000;

/// If not even this fits, a shorter horizon is no advice.
const SHORTEST_USEFUL_HORIZON: usize = 2;

/// The most bytes that so many `solvers` for `game` take, with their results. A second one has room
/// for the estimates of the first.
fn needed(game: &Description, options: &Options, solvers: u128) -> u128 {
    let (solver, estimates) =
        (Solver::memory_needed(game, options), Solver::memory_to_estimate(game, options));
    let ledger = [game.horizon + 1, game.players.len(), game.state_count() + 1, size_of::<f64>()];
    solver
        + estimates.max((solvers - 1) * solver)
        + ledger.map(|x| x as u128).iter().product::<u128>()
}

/// The bytes by which a result's multipliers and constraint values exceed the solver's packed ones.
fn unpacked(model: &Model) -> u128 {
    model.view().map_or(0, |view| view.unpacked_size() as u128 * 2 * size_of::<f64>() as u128)
}

/// Checks that so many `solvers` for `model` fit in the memory at hand.
pub(crate) fn admit(model: &Model, options: &Options, solvers: u128) -> Result<()> {
    let (game, needs) = (model.whole_description(), |game| needed(game, options, solvers));
    let needed = needs(game) + unpacked(model);
    if needed <= ALWAYS_AT_HAND {
        return Ok(());
    }
    let Some((bytes, source)) = at_hand(Path::new("/")).filter(|room| needed > room.0.into())
    else {
        return Ok(());
    };
    let mut shortest = game.clone();
    shortest.horizon = game.horizon.min(SHORTEST_USEFUL_HORIZON);
    let would_fit = needs(&shortest) <= bytes.into();
    let advice = if would_fit { "shorten the horizon" } else { "use fewer states and players" };
    Err(Error::Memory(format!(
        "a horizon of {} needs {} of memory for this game, but {source} only {}; {advice}, or find \
         more memory",
        game.horizon,
        text::bytes(needed),
        text::bytes(bytes.into())
    )))
}

/// How many solvers for `model` fit in memory if each has a process of its own, if that is known.
pub(crate) fn capacity(model: &Model, options: &Options) -> Option<u128> {
    let (bytes, _) = shared(Path::new("/"))?;
    let needed = needed(model.whole_description(), options, 1) + unpacked(model);
    Some(u128::from(bytes) / needed.max(1))
}

/// So many bytes, and what leaves no more.
type Room = (u64, &'static str);

/// The least room that anything leaves this process. `root` holds `proc` and `sys`.
fn at_hand(root: &Path) -> Option<Room> {
    let own = |limit, used, source| {
        let used = entry(&root.join("proc/self/status"), used).unwrap_or(0) * 1024;
        Some((entry(&root.join("proc/self/limits"), limit)?.saturating_sub(used), source))
    };
    let address_space =
        own("Max address space", "VmSize:", "the limit on this process's address space allows");
    let data = own("Max data size", "VmData:", "the limit on this process's data allows");
    [shared(root), address_space, data].into_iter().flatten().min()
}

/// The room that this process shares with its children. Each gets its resource limits afresh.
fn shared(root: &Path) -> Option<Room> {
    let machine = entry(&root.join("proc/meminfo"), "MemAvailable:");
    let machine = machine.map(|kib| (kib * 1024, "the free memory is"));
    let group = control_groups(root).map(|bytes| (bytes, "this process's control group allows"));
    machine.into_iter().chain(group).min()
}

/// The least room under this process's control group and its ancestors, in either version.
fn control_groups(root: &Path) -> Option<u64> {
    let memberships = fs::read_to_string(root.join("proc/self/cgroup")).ok()?;
    let room = |line: &str| {
        let (controllers, group) = line.split_once(':')?.1.split_once(':')?;
        let (mount, limit, used, total) = match controllers {
            "" => ("", "memory.max", "memory.current", ""),
            _ if controllers.split(',').any(|name| name == "memory") => {
                ("memory", "memory.limit_in_bytes", "memory.usage_in_bytes", "total_")
            }
            _ => return None,
        };
        let room_in = |group: &Path| {
            let folder = root.join("sys/fs/cgroup").join(mount).join(group);
            let read = |file: &str, key: &str| entry(&folder.join(file), key);
            // The kernel gives up cached files before it kills anything.
            let cache = |list| read("memory.stat", &format!("{total}{list}_file ")).unwrap_or(0);
            let cached = cache("active") + cache("inactive");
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
            ("sys/fs/cgroup/jobs/memory.stat", "anon 500\ninactive_file 50\nactive_file 150\n"),
        ]);
        assert_eq!(room, Some(500));
    }

    #[test]
    fn a_first_version_control_group_limits_from_the_root_of_a_container() {
        let room = room_with(&[
            ("proc/self/cgroup", "5:cpu:/other\n4:memory:/docker/abc\n"),
            ("sys/fs/cgroup/memory/memory.limit_in_bytes", "4000\n"),
            ("sys/fs/cgroup/memory/memory.usage_in_bytes", "1900\n"),
            ("sys/fs/cgroup/memory/memory.stat", "active_file 1\ntotal_active_file 900\n"),
        ]);
        assert_eq!(room, Some(3000));
    }
}
