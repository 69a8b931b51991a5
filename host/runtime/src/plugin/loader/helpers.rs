//! The libraries that a plugin needs from outside the system's folders.

use std::ffi::{OsStr, OsString};
use std::fs::File;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use memmap2::Mmap;

use super::linkage::Linkage;

pub(in crate::plugin) struct Helper {
    /// The name, or the path, by which it is needed.
    pub name: OsString,
    pub file: PathBuf,
    pub bytes: Mmap,
    /// Whether the plugin says where it is. If not, `LD_LIBRARY_PATH` does, and it may be anyone's.
    pub is_own: bool,
}

/// Those of the library with these `bytes` at `file`, and theirs, as the loader would find them.
pub(in crate::plugin) fn helpers(bytes: &[u8], file: Option<&Path>) -> Vec<Helper> {
    let shared = folders(std::env::var_os("LD_LIBRARY_PATH").as_deref(), None);
    let (mut found, mut inherited) = (Vec::<Helper>::new(), Vec::new());
    let mut needs = needs_of(bytes, file, &shared, &mut inherited);
    for searched in 0.. {
        for helper in needs {
            if found.iter().all(|known| known.name != helper.name) {
                found.push(helper);
            }
        }
        let Some(next) = found.get(searched) else { break };
        needs = needs_of(&next.bytes, Some(&next.file), &shared, &mut inherited);
        needs.iter_mut().for_each(|helper| helper.is_own &= next.is_own);
    }
    found
}

fn needs_of(
    bytes: &[u8],
    file: Option<&Path>,
    shared: &[PathBuf],
    inherited: &mut Vec<PathBuf>,
) -> Vec<Helper> {
    let (linkage, origin) = (Linkage::of(bytes), file.and_then(Path::parent));
    inherited.splice(..0, folders(linkage.rpath, origin));
    // A library that has the later kind of path goes without the earlier.
    let first = if linkage.runpath.is_some() { &[] } else { &inherited[..] };
    let last = folders(linkage.runpath, origin);
    let find = |&name: &&OsStr| {
        let is_path = name.as_bytes().contains(&b'/');
        let searched = first.iter().chain(shared).chain(&last);
        let (file, is_own) = match is_path {
            true => (PathBuf::from(name), true),
            false => searched
                .map(|folder| (folder.join(name), first.contains(folder) || last.contains(folder)))
                .find(|(file, _)| file.is_file())?,
        };
        // SAFETY: the loader is about to map the same file, with the same trust that it holds still.
        let bytes = unsafe { Mmap::map(&File::open(&file).ok()?) }.ok()?;
        Some(Helper { name: name.into(), file, bytes, is_own })
    };
    linkage.needed.iter().filter_map(find).collect()
}

/// The folders in a list of the loader's, in which `$ORIGIN` is the library's own.
fn folders(list: Option<&OsStr>, origin: Option<&Path>) -> Vec<PathBuf> {
    let expand = |folder: PathBuf| match ["$ORIGIN", "${ORIGIN}"]
        .iter()
        .find_map(|word| folder.strip_prefix(word).ok())
    {
        Some(rest) => Some(origin?.join(rest)),
        None => Some(folder),
    };
    list.filter(|list| !list.is_empty())
        .into_iter()
        .flat_map(std::env::split_paths)
        .filter_map(expand)
        .collect()
}
