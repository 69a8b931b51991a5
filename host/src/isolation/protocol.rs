//! What a worker and its parent say to each other. Both are the same executable, so none of it is
//! a promise.

use std::ffi::OsString;
use std::io::{self, BufReader, IoSlice, Read, Write};
use std::time::Duration;

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use serde_json::Value;
use stagewise::Plan;
use stagewise_runtime::input::State;
use stagewise_runtime::output::json::Fields;
use stagewise_runtime::warm::Verdict;

use crate::flags::SolverFlags;

/// What a worker is asked. It answers each with a `Result`.
#[derive(Serialize, Deserialize)]
pub(super) enum Job {
    /// Load the attached library, and give its `Identity`.
    Load { origin: String, file: Option<OsString> },
    /// Replace the game, and give its `Outline`.
    Create { parameters: Value, solver: SolverFlags },
    /// Solve, and give a [`Solved`].
    Solve(Task, Attached, Replan),
    /// Solve briefly under the attached inputs, which calls each of the game's functions, from the
    /// first of these starts at which the game is finite. Attach the guess, rolled out.
    Try(Vec<State>),
    /// Give the number of workers with this game that fit in memory, if that is known.
    Capacity { verifies: bool },
}

/// One solve.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Task {
    pub x0: Option<State>,
    /// The numbers of all inputs, so that no solve depends on an earlier one. They travel as bytes.
    #[serde(skip)]
    pub inputs: Vec<f64>,
    /// The time left.
    pub deadline: Option<Duration>,
    pub fields: Fields,
    /// Whether to send the plan back.
    pub wants_plan: bool,
    /// Whether to judge the result as `host verify` would.
    pub verify: bool,
}

/// What the plan that comes with a solve is.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(super) enum Attached {
    Nothing,
    /// Only its controls count.
    Controls,
    /// An earlier solution, and the stages by which to move it on.
    Warm(usize),
}

/// How a solve begins and goes on, and what it adds to the fields of its [`Task`].
#[derive(Default, Serialize, Deserialize)]
pub(crate) struct Replan {
    /// Whether a search that is lost may restart from a disturbed guess, if not as by default.
    pub may_restart: Option<bool>,
    /// The controls to try once a warm start has failed, if not the game's own guess.
    pub cold_controls: Option<Vec<f64>>,
    pub guessed_states: Option<Vec<f64>>,
    pub sensitivities: Vec<String>,
}

/// A solve that ran.
#[derive(Serialize, Deserialize)]
pub(crate) struct Solved {
    pub verdict: Verdict,
    pub status: String,
    /// Whether it came from a warm start.
    pub is_warm: bool,
    pub time: Duration,
    /// Whether verification agreed that it is an equilibrium, if that was asked.
    pub is_verified: Option<bool>,
    /// The chosen fields of the result, as a JSON object.
    #[serde(skip)]
    pub json: Vec<u8>,
    /// The plan, if it was wanted.
    #[serde(skip)]
    pub plan: Plan,
}

/// The bulk of a message, which would be slow as JSON.
#[derive(Default)]
pub(super) struct Attachments {
    pub bytes: Vec<u8>,
    pub plan: Plan,
}

/// One end of the connection. A message is a list of parts, each after its length: the header as
/// JSON, some bytes, and the arrays of a plan.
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
        bytes: &[u8],
        plan: &Plan,
    ) -> io::Result<()> {
        let header = serde_json::to_vec(&(header, plan.horizon))?;
        let barrier = [plan.barrier, plan.lowest_barrier];
        let arrays = [&plan.states, &plan.controls, &plan.gains, &plan.multipliers, &barrier[..]];
        let parts = [&[&header, bytes][..], &arrays.map(bytemuck::cast_slice)].concat();
        let lengths: Vec<_> = parts.iter().map(|part| part.len().to_ne_bytes()).collect();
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

    pub(super) fn receive<T: DeserializeOwned>(&mut self) -> io::Result<(T, Attachments)> {
        let (header, horizon) = serde_json::from_slice(&self.part()?)?;
        let mut attached = Attachments { bytes: self.part()?, plan: Plan::default() };
        let plan = &mut attached.plan;
        plan.horizon = horizon;
        for numbers in
            [&mut plan.states, &mut plan.controls, &mut plan.gains, &mut plan.multipliers]
        {
            *numbers = self.part()?;
        }
        if let [barrier, lowest] = self.part()?[..] {
            (plan.barrier, plan.lowest_barrier) = (barrier, lowest);
        }
        Ok((header, attached))
    }

    pub(super) fn stream(&self) -> &S {
        self.stream.get_ref()
    }

    pub(super) fn stream_mut(&mut self) -> &mut S {
        self.stream.get_mut()
    }

    fn part<T: bytemuck::Pod>(&mut self) -> io::Result<Vec<T>> {
        let mut length = [0; size_of::<usize>()];
        self.stream.read_exact(&mut length)?;
        let count = usize::from_ne_bytes(length) / size_of::<T>();
        // A plugin that has scribbled over its worker can make the length anything.
        let mut items = Vec::new();
        items.try_reserve_exact(count)?;
        items.resize(count, T::zeroed());
        self.stream.read_exact(bytemuck::cast_slice_mut(&mut items))?;
        Ok(items)
    }
}
