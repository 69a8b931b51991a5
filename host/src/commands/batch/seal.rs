//! The mark by which `--resume` knows an output that is whole already.
//!
//! It is an extended attribute, so that a finished batch leaves no second file. Where the file system
//! has none, `--resume` solves such an output again.

use std::fs;
use std::path::Path;
use std::time::SystemTime;

use rustix::fs::{XattrFlags, getxattr, setxattr};
use serde::{Deserialize, Serialize};

use super::study::Digests;

const ATTRIBUTE: &str = "user.stagewise.batch";
/// Ample for the terms.
const MOST_BYTES: usize = 2048;

#[derive(Serialize, Deserialize)]
pub(super) struct Seal {
    pub terms: Digests,
    /// Whether every case succeeded.
    pub has_succeeded: bool,
    /// The file's length and time of change, which any edit breaks.
    stamp: (u64, SystemTime),
}

impl Seal {
    /// Seals a whole output, if that can be done.
    pub(super) fn put(output: &Path, terms: Digests, has_succeeded: bool) -> Option<()> {
        let seal =
            serde_json::to_vec(&Self { terms, has_succeeded, stamp: stamp(output)? }).ok()?;
        setxattr(output, ATTRIBUTE, &seal, XattrFlags::empty()).ok()
    }

    /// An output's seal, if it is unbroken.
    pub(super) fn of(output: &Path) -> Option<Self> {
        let mut bytes = [0; MOST_BYTES];
        let length = getxattr(output, ATTRIBUTE, &mut bytes).ok()?;
        let seal: Self = serde_json::from_slice(&bytes[..length]).ok()?;
        (stamp(output)? == seal.stamp).then_some(seal)
    }
}

fn stamp(file: &Path) -> Option<(u64, SystemTime)> {
    let file = fs::metadata(file).ok()?;
    Some((file.len(), file.modified().ok()?))
}
