//! Standard output, kept clear of whatever a plugin prints.

use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::os::fd::AsFd;
use std::sync::OnceLock;

use serde::Serialize;
use stagewise_runtime::output::{BUFFER_BYTES, json};
use stagewise_runtime::{Error, Result, text};

use crate::os;

/// The real standard output, once descriptor 1 leads elsewhere.
static RESERVED: OnceLock<File> = OnceLock::new();

/// Keeps standard output for this module, and sends all else that is printed to standard error.
pub(crate) fn reserve() -> io::Result<()> {
    let real = os::take_stdout()?;
    RESERVED.get_or_init(|| real.into());
    Ok(())
}

/// Standard output, without a buffer.
pub fn stream() -> Result<File> {
    let real = match RESERVED.get() {
        Some(real) => real.try_clone(),
        None => io::stdout().as_fd().try_clone_to_owned().map(File::from),
    };
    real.map_err(unwritable)
}

/// Whether a write was delivered. A reader that has gone, as `head` does, is no error.
pub fn delivered(written: io::Result<()>) -> Result<bool> {
    match written {
        Ok(()) => Ok(true),
        Err(error) if error.kind() == io::ErrorKind::BrokenPipe => Ok(false),
        Err(error) => Err(unwritable(error)),
    }
}

fn unwritable(error: io::Error) -> Error {
    Error::Input(format!("cannot write to standard output: {error}"))
}

/// Prints text for people as it is, but for control characters. It adds no newline.
pub fn print(text: &str) -> Result<()> {
    delivered(stream()?.write_all(text::plain(text).as_bytes())).map(drop)
}

/// Prints one line of JSON.
pub fn print_json(value: &impl Serialize) -> Result<()> {
    let mut out = BufWriter::with_capacity(BUFFER_BYTES, stream()?);
    delivered(json::write_line(&mut out, value).and_then(|()| out.flush())).map(drop)
}
