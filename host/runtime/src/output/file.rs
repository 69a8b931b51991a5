//! Files that are written whole or not at all.
//!
//! A finished draft is renamed over the old file. Where that is forbidden, or would change who owns
//! the file or part it from its other names, the draft is copied into it instead.

use std::fs::{self, File, Metadata, Permissions};
use std::io::{self, BufWriter, Seek, Write};
use std::os::unix::fs::{MetadataExt, PermissionsExt, fchown};
use std::path::{Path, PathBuf};

use tempfile::TempPath;

use crate::{Error, Result, os};

/// What the `umask` reduces to a new file's permissions.
const NEW_FILE_MODE: u32 = 0o666;
/// As many symbolic links in a row as Linux follows.
const MOST_LINKS: usize = 40;

/// A place that is known to take a file.
#[derive(Debug)]
pub struct Destination {
    /// The path as the user gave it.
    given: PathBuf,
    /// The same behind any symbolic link, and from the root, since a plugin may change directory.
    target: PathBuf,
}

impl Destination {
    /// Finds out now whether `path` can be written, and leaves no trace. The `inputs` are files
    /// that it must not replace.
    pub fn check<'a>(path: &Path, inputs: impl IntoIterator<Item = &'a Path>) -> Result<Self> {
        let mut destination = Self { given: path.to_owned(), target: PathBuf::new() };
        destination.target = resolve(path).map_err(|error| destination.explain(&error))?;
        destination.spare(inputs)?;
        destination.probe().map_err(|error| destination.explain(&error))?;
        Ok(destination)
    }

    /// Refuses if it is one of these `inputs`.
    pub fn spare<'a>(&self, inputs: impl IntoIterator<Item = &'a Path>) -> Result<()> {
        let identity = |path: &Path| fs::metadata(path).ok().map(|file| (file.dev(), file.ino()));
        let own = identity(&self.target);
        match own.is_some() && inputs.into_iter().any(|input| identity(input) == own) {
            true => Err(self.refusal("it is also an input; choose another name")),
            false => Ok(()),
        }
    }

    /// The file that will be written, behind any symbolic link.
    pub fn target(&self) -> &Path {
        &self.target
    }

    /// Whether it is a pipe or a device, which is written to and never replaced.
    pub fn is_stream(&self) -> bool {
        is_stream(&self.target)
    }

    /// The permissions of an unfinished copy. It is private until it takes after any old file.
    pub fn draft_mode(&self) -> u32 {
        if self.target.exists() { 0o600 } else { NEW_FILE_MODE }
    }

    /// Replaces the file with what `contents` writes. If that fails, the file stays as it was.
    pub fn write(&self, contents: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result<()> {
        self.replace(contents).map_err(|error| self.explain(&error))
    }

    /// Replaces the file with the one at `draft`, which is gone afterwards unless this fails.
    pub fn replace_with(&self, draft: &Path) -> Result<()> {
        let installed = File::open(draft).and_then(|file| self.install(&file, Some(draft)));
        installed.map_err(|error| self.explain(&error))?;
        // It is still there only if it was copied.
        let _ = fs::remove_file(draft);
        Ok(())
    }

    fn probe(&self) -> io::Result<()> {
        match fs::metadata(&self.target) {
            Ok(_) if self.is_stream() => return Ok(()),
            Ok(old) if old.is_file() && old.permissions().readonly() => {
                return Err(io::Error::other("it is read-only"));
            }
            // A rename would get round the old file's protection, and may yet be refused.
            Ok(_) => drop(File::options().write(true).open(&self.target)?),
            Err(error) if error.kind() == io::ErrorKind::NotFound => {}
            Err(error) => return Err(error),
        }
        self.draft(|_| Ok(())).map(drop)
    }

    fn replace(&self, contents: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> io::Result<()> {
        let fill = |file: &File| {
            let mut out = BufWriter::with_capacity(super::BUFFER_BYTES, file);
            contents(&mut out).and_then(|()| out.flush())
        };
        if self.is_stream() {
            return fill(&File::options().write(true).open(&self.target)?);
        }
        let (draft, name) = self.draft(fill)?;
        self.install(&draft, name.as_deref())
    }

    /// A file written by `fill`, and its name if it lies beside the target. Where it can, it gets
    /// that only afterwards, so that not even a process that is killed leaves it behind.
    fn draft(
        &self,
        fill: impl FnOnce(&File) -> io::Result<()>,
    ) -> io::Result<(File, Option<TempPath>)> {
        let mut namer = tempfile::Builder::new();
        namer.prefix(".stagewise-").permissions(Permissions::from_mode(self.draft_mode()));
        if let Some(file) = os::linkable_file(self.folder(), self.draft_mode()) {
            fill(&file)?;
            let name = namer.make_in(self.folder(), |name| os::link(&file, name))?;
            return Ok((file, Some(name.into_temp_path())));
        }
        let (file, name) = match namer.tempfile_in(self.folder()).map(|named| named.into_parts()) {
            Ok((file, name)) => (file, Some(name)),
            // A file can be writable in a folder that is not.
            Err(_) if self.target.is_file() => (tempfile::tempfile()?, None),
            Err(error) => return Err(error),
        };
        fill(&file).map(|()| (file, name))
    }

    fn install(&self, draft: &File, name: Option<&Path>) -> io::Result<()> {
        let old = fs::metadata(&self.target).ok();
        if let Some(name) = name
            && old
                .as_ref()
                .is_none_or(|old| old.nlink() == 1 && take_after(&self.target, old, draft).is_ok())
        {
            draft.sync_all()?;
            match fs::rename(name, &self.target) {
                Ok(()) => {
                    // Not every folder can be read or synced, and the file is in place by now.
                    let _ = File::open(self.folder()).and_then(|folder| folder.sync_all());
                    return Ok(());
                }
                // It may be a mount point, or another user's in a sticky folder.
                Err(_) if old.is_some() => {}
                Err(error) => return Err(error),
            }
        }
        overwrite(&self.target, draft)
    }

    fn folder(&self) -> &Path {
        self.target.parent().unwrap_or(&self.target)
    }

    /// Puts a failure to write in the user's terms.
    pub fn explain(&self, error: &io::Error) -> Error {
        match error.kind() {
            io::ErrorKind::NotFound => self.refusal("its folder does not exist"),
            // The system's own words would name the draft, which the user never sees.
            kind @ (io::ErrorKind::PermissionDenied | io::ErrorKind::ReadOnlyFilesystem) => {
                self.refusal(kind)
            }
            _ => self.refusal(error),
        }
    }

    fn refusal(&self, why: impl std::fmt::Display) -> Error {
        Error::Input(format!("cannot write {}: {why}", self.given.display()))
    }
}

fn is_stream(path: &Path) -> bool {
    fs::metadata(path).is_ok_and(|file| !file.is_file() && !file.is_dir())
}

/// Follows symbolic links, the last of which may lead to a file that is not there yet.
fn resolve(path: &Path) -> io::Result<PathBuf> {
    let mut path = std::path::absolute(path)?;
    // A link to a pipe, such as /dev/stdout, names no file.
    if is_stream(&path) {
        return Ok(path);
    }
    for _ in 0..MOST_LINKS {
        let Ok(next) = fs::read_link(&path) else { return Ok(path) };
        path = path.with_file_name("").join(next);
    }
    Err(rustix::io::Errno::LOOP.into())
}

/// Gives `draft` the owner, the group, the access list and the permissions of the `old` file at `path`.
#[cfg_attr(not(target_os = "linux"), expect(unused_variables))]
fn take_after(path: &Path, old: &Metadata, draft: &File) -> io::Result<()> {
    let new = draft.metadata()?;
    if (new.uid(), new.gid()) != (old.uid(), old.gid()) {
        fchown(draft, Some(old.uid()), Some(old.gid()))?;
    }
    #[cfg(target_os = "linux")]
    os::copy_access_list(path, draft)?;
    draft.set_permissions(old.permissions())
}

/// Copies `draft` into the file at `target`. What lies past the old end goes first, so that a disk
/// that is too full is found before any old byte has changed.
fn overwrite(target: &Path, mut draft: &File) -> io::Result<()> {
    let mut file = File::options().write(true).open(target)?;
    let (old, new) = (file.metadata()?.len(), draft.metadata()?.len());
    let mut copy = |start: u64, end: u64| {
        draft.seek(io::SeekFrom::Start(start))?;
        file.seek(io::SeekFrom::Start(start))?;
        io::copy(&mut io::Read::take(draft, end - start), &mut file)?;
        file.sync_data()
    };
    if let Err(error) = copy(old.min(new), new) {
        return file.set_len(old).and(Err(error));
    }
    copy(0, old.min(new))?;
    file.set_len(new).and_then(|()| file.sync_all())
}
