//! A caller's pointers, checked as far as they can be.

use std::ffi::{CStr, OsStr, c_char};
use std::mem::MaybeUninit;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;
use std::slice;

use crate::failure::Failure;

/// Where the caller wants an answer.
///
/// # Safety
/// `place` must be null, or valid for writing.
pub(crate) unsafe fn out<'a, T>(
    name: &str,
    place: *mut T,
) -> Result<&'a mut MaybeUninit<T>, Failure> {
    // SAFETY: the caller's promise.
    unsafe { place.cast::<MaybeUninit<T>>().as_mut() }.ok_or_else(|| Failure::null(name))
}

/// # Safety
/// `text` must be null or end with a NUL, and stay as it is for `'a`.
pub(crate) unsafe fn path<'a>(text: *const c_char) -> Option<&'a Path> {
    // SAFETY: the caller's promise.
    (!text.is_null())
        .then(|| OsStr::from_bytes(unsafe { CStr::from_ptr(text) }.to_bytes()).as_ref())
}

/// # Safety
/// As for [`path`].
pub(crate) unsafe fn text<'a>(name: &str, text: *const c_char) -> Result<&'a str, Failure> {
    // SAFETY: the caller's promise.
    let bytes = unsafe { path(text) }.ok_or_else(|| Failure::null(name))?;
    bytes.to_str().ok_or_else(|| Failure::argument(format_args!("`{name}` is not UTF-8")))
}

/// # Safety
/// `first` must be null or lead to `count` numbers, which stay as they are while the slice is used.
pub(crate) unsafe fn numbers<'a>(
    name: &str,
    first: *const f64,
    count: usize,
) -> Result<&'a [f64], Failure> {
    if !has_any(name, first, count)? {
        return Ok(&[]);
    }
    // SAFETY: the caller's promise, and the check.
    Ok(unsafe { slice::from_raw_parts(first, count) })
}

/// # Safety
/// `first` must be null or lead to `count` numbers, which nothing else uses meanwhile.
pub(crate) unsafe fn numbers_mut<'a>(
    name: &str,
    first: *mut f64,
    count: usize,
) -> Result<&'a mut [f64], Failure> {
    if !has_any(name, first, count)? {
        return Ok(&mut []);
    }
    // SAFETY: the caller's promise, and the check.
    Ok(unsafe { slice::from_raw_parts_mut(first, count) })
}

/// Checks that `numbers` are `count` finite ones.
pub(crate) fn check(what: &str, numbers: &[f64], count: usize) -> Result<(), Failure> {
    let why = match numbers.iter().position(|number| !number.is_finite()) {
        _ if numbers.len() != count => format!("must have {count} numbers, not {}", numbers.len()),
        Some(at) => format!("has {} at index {at}", numbers[at]),
        None => return Ok(()),
    };
    Err(Failure::argument(format_args!("{what} {why}")))
}

fn has_any(name: &str, first: *const f64, count: usize) -> Result<bool, Failure> {
    let refuse = |why: &str| Err(Failure::argument(format_args!("`{name}` {why}")));
    match count {
        0 => Ok(false),
        _ if first.is_null() => Err(Failure::null(name)),
        _ if !first.is_aligned() => refuse("is not aligned for a double"),
        _ if count > isize::MAX as usize / size_of::<f64>() => refuse("has a negative count"),
        _ => Ok(true),
    }
}

/// Room for a copy of an argument, which may point into the very planner that the call changes.
pub struct Copies(Vec<f64>);

impl Copies {
    /// With room for the longest argument that is not refused.
    pub(crate) fn new(longest: usize) -> Self {
        Self(Vec::with_capacity(longest))
    }

    /// One that is longer comes back unread, to be refused for its length.
    pub(crate) fn of<'a>(&'a mut self, numbers: &'a [f64]) -> &'a [f64] {
        if numbers.len() > self.0.capacity() {
            return numbers;
        }
        numbers.clone_into(&mut self.0);
        &self.0
    }
}
