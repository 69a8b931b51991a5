//! What the standard library does not offer: files without names, and access control lists.

use std::fs::File;
use std::io;
use std::ops::Deref;
use std::os::fd::{AsRawFd, IntoRawFd};
use std::path::{Path, PathBuf};

use memmap2::Mmap;
use rustix::fs::{AtFlags, CWD};

/// A file that has no name, and vanishes with its last descriptor.
pub fn nameless_file() -> io::Result<File> {
    #[cfg(target_os = "linux")]
    if let Ok(file) = rustix::fs::memfd_create(c"stagewise", rustix::fs::MemfdFlags::CLOEXEC) {
        return Ok(file.into());
    }
    tempfile::tempfile()
}

/// A file in `folder` that has no name until [`link`] gives it one, if the system can make such.
#[cfg_attr(not(target_os = "linux"), expect(unused_variables))]
pub(crate) fn linkable_file(folder: &Path, mode: u32) -> Option<File> {
    #[cfg(target_os = "linux")]
    if Path::new("/proc/self/fd").exists() {
        use std::os::unix::fs::OpenOptionsExt;
        let nameless = rustix::fs::OFlags::TMPFILE.bits().cast_signed();
        return File::options()
            .read(true)
            .write(true)
            .mode(mode)
            .custom_flags(nameless)
            .open(folder)
            .ok();
    }
    None
}

/// Gives a [`linkable_file`] a name that is not in use.
pub(crate) fn link(file: &File, name: &Path) -> io::Result<()> {
    let from = format!("/proc/self/fd/{}", file.as_raw_fd());
    Ok(rustix::fs::linkat(CWD, from, CWD, name, AtFlags::SYMLINK_FOLLOW)?)
}

/// Gives `to` the access control list of the file at `from`, or none, whatever its folder handed down.
/// With such a list, the group's bits of the mode are a mask, and alone they would grant too much.
#[cfg(target_os = "linux")]
pub(crate) fn copy_access_list(from: &Path, to: &File) -> io::Result<()> {
    use rustix::fs::{XattrFlags, fremovexattr, fsetxattr, getxattr};
    use rustix::io::Errno;

    /// The most that Linux keeps in an attribute.
    const MOST_BYTES: usize = 1 << 16;
    let mut list = vec![0; MOST_BYTES];
    for name in ["system.posix_acl_access", "system.nfs4_acl"] {
        let copied = match getxattr(from, name, &mut list[..]) {
            Ok(length) => fsetxattr(to, name, &list[..length], XattrFlags::empty()),
            Err(Errno::NODATA) => fremovexattr(to, name)
                .or_else(|why| if why == Errno::NODATA { Ok(()) } else { Err(why) }),
            Err(Errno::NOTSUP) => Ok(()),
            Err(why) => Err(why),
        };
        copied?;
    }
    Ok(())
}

/// Bytes in a file without a name, which never change. Only the pages that are read cost a fault,
/// where a `Vec` would take one for each.
#[derive(Debug)]
pub(crate) struct Snapshot {
    file: File,
    bytes: Mmap,
}

impl Snapshot {
    /// Copies all that `source` gives, inside the kernel if it is a file.
    #[allow(unsafe_code)]
    pub(crate) fn of(mut source: impl io::Read) -> io::Result<Self> {
        let mut file = nameless_file()?;
        io::copy(&mut source, &mut file)?;
        // SAFETY: the file has no name, and nothing writes to it any more.
        Ok(Self { bytes: unsafe { Mmap::map(&file) }?, file })
    }

    /// A path to the bytes that lasts as long as the process, where the system has such paths.
    pub(crate) fn lasting_path(&self) -> io::Result<PathBuf> {
        // A debugger reads the path too, and would take `self` for itself.
        let process = std::fs::canonicalize("/proc/self")?;
        Ok(process.join(format!("fd/{}", self.file.try_clone()?.into_raw_fd())))
    }
}

impl Deref for Snapshot {
    type Target = [u8];

    fn deref(&self) -> &[u8] {
        &self.bytes
    }
}
