//! Files as memory.

use std::fs::File;
use std::io;
use std::marker::PhantomData;
use std::ops::Deref;
use std::os::fd::AsRawFd;
use std::ptr::{self, NonNull};

#[derive(Debug)]
struct Mapping {
    start: NonNull<u8>,
    length: usize,
}

// SAFETY: it is only an address range, which any thread may unmap.
unsafe impl Send for Mapping {}
// SAFETY: by itself it gives no access to the memory.
unsafe impl Sync for Mapping {}

impl Mapping {
    fn new(file: &File, length: usize, access: libc::c_int) -> io::Result<Self> {
        // SAFETY: a new mapping disturbs no memory in use.
        let start = unsafe {
            libc::mmap(ptr::null_mut(), length, access, libc::MAP_SHARED, file.as_raw_fd(), 0)
        };
        let start = NonNull::new(start.cast()).filter(|_| start != libc::MAP_FAILED);
        start.map(|start| Self { start, length }).ok_or_else(io::Error::last_os_error)
    }
}

impl Drop for Mapping {
    fn drop(&mut self) {
        // SAFETY: no reference into the mapping outlives `self`.
        unsafe { libc::munmap(self.start.as_ptr().cast(), self.length) };
    }
}

/// A `T` that lives in a file, shared with every process that maps it or is forked from this one.
pub struct Shared<T>(Mapping, PhantomData<T>);

impl<T> Shared<T> {
    /// Maps the start of a file.
    ///
    /// # Safety
    /// `T` must consist of atomic integers, so that any bytes are valid and may change at any time.
    pub unsafe fn map(file: &File) -> io::Result<Self> {
        file.set_len(size_of::<T>() as u64)?;
        let mapping = Mapping::new(file, size_of::<T>(), libc::PROT_READ | libc::PROT_WRITE)?;
        Ok(Self(mapping, PhantomData))
    }
}

impl<T> Deref for Shared<T> {
    type Target = T;

    fn deref(&self) -> &T {
        // SAFETY: the mapping is aligned to a page, lasts as long as `self`, and is always valid.
        unsafe { self.0.start.cast().as_ref() }
    }
}

/// Bytes in a file without a name, which never change. Only the pages that are read cost a fault,
/// where a `Vec` would take one for each.
#[derive(Debug)]
pub(crate) struct Snapshot {
    file: File,
    /// `None` for no bytes, which cannot be mapped.
    mapping: Option<Mapping>,
}

impl Snapshot {
    /// Copies all that `source` gives, inside the kernel if it is a file.
    pub(crate) fn of(mut source: impl io::Read) -> io::Result<Self> {
        let mut file = super::nameless_file()?;
        let length =
            usize::try_from(io::copy(&mut source, &mut file)?).map_err(io::Error::other)?;
        let mapping = (length > 0).then(|| Mapping::new(&file, length, libc::PROT_READ));
        Ok(Self { mapping: mapping.transpose()?, file })
    }

    /// A path to the bytes that lasts as long as the process, where the system has such paths.
    pub(crate) fn lasting_path(&self) -> io::Result<std::path::PathBuf> {
        // A debugger reads the path too, and would take `self` for itself.
        let process = std::fs::canonicalize("/proc/self")?;
        let descriptor = std::os::fd::IntoRawFd::into_raw_fd(self.file.try_clone()?);
        Ok(process.join(format!("fd/{descriptor}")))
    }
}

impl Deref for Snapshot {
    type Target = [u8];

    fn deref(&self) -> &[u8] {
        // SAFETY: the mapping lasts as long as `self`, and nothing writes to the file any more.
        self.mapping.as_ref().map_or(&[], |mapping| unsafe {
            std::slice::from_raw_parts(mapping.start.as_ptr(), mapping.length)
        })
    }
}
