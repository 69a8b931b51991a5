//! What a worker and its parent say to each other. Both are the same executable, so none of it is
//! a promise.

use std::ffi::OsString;
use std::io::{self, BufReader, IoSlice, Read, Write};
use std::time::Duration;

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use serde_json::Value;
use stagewise::Status;
use stagewise_runtime::output::{Field, Fields};
use stagewise_runtime::planner::Worth;
use stagewise_runtime::{Call, Error, Plans, Result, Settings};

/// What a worker is asked. It answers each with a `Result`.
#[derive(Serialize, Deserialize)]
pub(super) enum Job {
    /// Load the attached library, and give its `Identity`.
    Load { origin: String, file: Option<OsString> },
    /// Replace the game, and give its `Outline`.
    Create { parameters: Value, settings: Box<Settings> },
    /// Solve under the attached inputs, and give a [`Solved`]. If plans are attached too, replan from
    /// them and send them back.
    Solve(Box<Task>),
    /// Make a trial under the attached inputs from these starts, and attach its guess.
    Try(Vec<Vec<f64>>),
    /// Give the number of workers with this game that fit in memory, if that is known.
    Capacity { verifies: bool },
}

/// One solve, and what to report of it.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Task {
    pub call: Call,
    pub fields: Fields,
    /// Whether to judge the result as `host verify` would.
    pub verify: bool,
}

impl Task {
    /// One that reports the fields of these `names`, or all. Those that a command has `added` may be
    /// among them. The approximations are estimated only if they are named.
    pub(crate) fn showing(names: Option<&[String]>, added: &[&str]) -> Result<Self> {
        let (named, mut call) =
            (names.map(|it| Field::named(it, added)).transpose()?, Call::default());
        call.estimate = named.as_ref().is_some_and(|named| named.contains(&Field::Approximations));
        Ok(Self { call, fields: named.unwrap_or_else(Field::all), verify: false })
    }
}

/// A solve that ran.
#[derive(Serialize, Deserialize)]
pub(crate) struct Solved {
    pub status: Status,
    pub worth: Worth,
    pub is_warm: bool,
    pub time: Duration,
    /// Whether verification agreed that it is an equilibrium, if that was asked.
    pub is_verified: Option<bool>,
    /// The chosen fields of the result, as a JSON object.
    #[serde(skip)]
    pub json: Vec<u8>,
    /// The plans that were lent, as the solve left them.
    #[serde(skip)]
    pub plans: Option<Plans>,
}

/// The bulk of a message, which would be slow inside its JSON: numbers that were [packed](pack), and
/// bytes that travel as they are.
pub(super) type Attached<B = Vec<u8>> = [B; 2];

pub(super) fn pack(numbers: &impl Serialize) -> Vec<u8> {
    postcard::to_allocvec(numbers).expect("plain data can be packed")
}

pub(super) fn unpack<T: DeserializeOwned>(bytes: &[u8]) -> Result<T> {
    postcard::from_bytes(bytes).map_err(|why| Error::Plugin(format!("a message is garbled: {why}")))
}

/// One end of the connection. A message is three parts, each after its length: the header as JSON,
/// and what is attached.
pub(super) struct Channel<S> {
    stream: BufReader<S>,
}

impl<S: Read + Write> Channel<S> {
    /// A whole message about a game of ordinary size, which then takes one system call.
    const BUFFER_BYTES: usize = 1 << 17;

    pub(super) fn new(stream: S) -> Self {
        Self { stream: BufReader::with_capacity(Self::BUFFER_BYTES, stream) }
    }

    pub(super) fn send(
        &mut self,
        header: &impl Serialize,
        bulk: Attached<&[u8]>,
    ) -> io::Result<()> {
        let parts = [&serde_json::to_vec(header)?, bulk[0], bulk[1]];
        let lengths = parts.map(|part| part.len().to_ne_bytes());
        let pieces = lengths.iter().zip(parts).flat_map(|(length, part)| [length, part]);
        let mut unsent = &mut pieces.map(IoSlice::new).collect::<Vec<_>>()[..];
        while !unsent.is_empty() {
            match self.stream.get_mut().write_vectored(unsent) {
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                written => IoSlice::advance_slices(&mut unsent, written?),
            }
        }
        Ok(())
    }

    pub(super) fn receive<T: DeserializeOwned>(&mut self) -> io::Result<(T, Attached)> {
        Ok((serde_json::from_slice(&self.part()?)?, [self.part()?, self.part()?]))
    }

    pub(super) fn stream(&self) -> &S {
        self.stream.get_ref()
    }

    pub(super) fn stream_mut(&mut self) -> &mut S {
        self.stream.get_mut()
    }

    fn part(&mut self) -> io::Result<Vec<u8>> {
        let mut length = [0; size_of::<usize>()];
        self.stream.read_exact(&mut length)?;
        // A plugin that has scribbled over its worker can make the length anything.
        let (length, mut bytes) = (usize::from_ne_bytes(length), Vec::new());
        bytes.try_reserve_exact(length)?;
        bytes.resize(length, 0);
        self.stream.read_exact(&mut bytes).map(|()| bytes)
    }
}
