//! The inside of a worker: one library, one game and its solver. It remembers nothing that its
//! parent could not give a successor.

use std::io;
use std::os::unix::net::UnixStream;
use std::path::PathBuf;
use std::time::{Duration, Instant};

use serde::Serialize;
use serde_json::Value;
use stagewise::{Spelling, Status, Verification};
use stagewise_runtime::output::outline::{Identity, Outline};
use stagewise_runtime::output::verification::judgement;
use stagewise_runtime::output::{Field, json};
use stagewise_runtime::planner::Worth;
use stagewise_runtime::plugin::Image;
use stagewise_runtime::{Error, Hooks, Model, Planner, Plans, Plugin, Result, Review, Settings};

use super::board::{Board, SharedBoard};
use super::pace::Pace;
use super::protocol::{Attached, Job, Solved, Task, pack, unpack};
use crate::os;

type Channel = super::protocol::Channel<UnixStream>;

/// The hidden command that starts a worker.
pub(crate) const COMMAND: &str = "internal-worker";

/// Answers jobs until the parent hangs up.
pub(crate) fn run() -> Result<bool> {
    let (mut channel, board) =
        connect().map_err(|_| Error::Input(format!("`{COMMAND}` is for the host's own use")))?;
    let mut worker = Worker { board, plugin: None, planner: None, pace: Pace::default() };
    while let Ok((job, attached)) = channel.receive() {
        if worker.answer(job, attached, &mut channel).is_err() {
            break;
        }
    }
    // A parent that is killed hangs up before the signal of its death comes.
    drop(worker);
    os::end_own_group();
    Ok(true)
}

/// Takes the socket from standard input and the board from standard output, and leaves the plugin
/// streams through which it can do no harm.
fn connect() -> io::Result<(Channel, &'static Board)> {
    let socket = UnixStream::from(os::take_stdin()?);
    // Run by hand, this fails before standard output can be taken for a board.
    socket.local_addr()?;
    let board = SharedBoard::map(&os::take_stdout()?.into())?;
    // It is for the parent to answer them.
    os::catch_stop_requests()?;
    // Only a label for `top`, which would otherwise show "exe".
    let _ = std::fs::write("/proc/self/comm", "host-worker");
    Ok((Channel::new(socket), board.adopt()?))
}

struct Worker {
    board: &'static Board,
    plugin: Option<Plugin>,
    planner: Option<Planner>,
    pace: Pace,
}

impl Worker {
    fn answer(
        &mut self,
        job: Job,
        [numbers, bytes]: Attached,
        channel: &mut Channel,
    ) -> io::Result<()> {
        fn reply<T: Serialize>(
            channel: &mut Channel,
            answer: Result<(T, Attached)>,
        ) -> io::Result<()> {
            match answer {
                Ok((header, [numbers, bytes])) => {
                    channel.send(&Ok::<_, ()>(header), [&numbers, &bytes])
                }
                Err(error) => channel.send(&Err::<(), _>(error), [&[], &[]]),
            }
        }
        fn bare<T>(header: T) -> (T, Attached) {
            (header, Attached::default())
        }
        match job {
            Job::Load { origin, file } => {
                reply(channel, self.load(origin, file.map(Into::into), &bytes).map(bare))
            }
            Job::Create { parameters, settings } => {
                reply(channel, self.create(&parameters, *settings).map(bare))
            }
            Job::Try(starts) => reply(channel, self.try_out(&starts, &numbers)),
            Job::Capacity { verifies } => {
                let planner = self.planner.as_ref().ok_or_else(out_of_turn);
                reply(channel, planner.map(|it| bare(it.session().capacity(verifies))))
            }
            Job::Solve(task) => reply(channel, self.solve(*task, &numbers)),
        }
    }

    fn load(&mut self, origin: String, file: Option<PathBuf>, library: &[u8]) -> Result<Identity> {
        Identity::of(self.plugin.insert(Plugin::load(&Image::copy(origin, file, library)?)?))
    }

    fn create(&mut self, parameters: &Value, mut settings: Settings) -> Result<Outline> {
        // The old game goes first, so that the two never need memory together.
        self.planner.take().map(Planner::close).transpose()?;
        let model = Model::new(self.plugin.as_ref().ok_or_else(out_of_turn)?, parameters)?;
        let outline = Outline::of(model.instance())?;
        settings.spelling = Spelling::Flags;
        self.planner = Some(Planner::new(model, &settings)?);
        Ok(outline)
    }

    fn try_out(&mut self, starts: &[Vec<f64>], inputs: &[u8]) -> Result<((), Attached)> {
        let planner = self.planner.as_mut().ok_or_else(out_of_turn)?;
        planner.session_mut().model_mut().replace_inputs(&unpack::<Vec<f64>>(inputs)?)?;
        Ok(((), [pack(planner.try_out(starts)?), Vec::new()]))
    }

    fn solve(&mut self, task: Task, numbers: &[u8]) -> Result<(Solved, Attached)> {
        let Task { mut call, mut fields, verify } = task;
        let planner = self.planner.as_mut().ok_or_else(out_of_turn)?;
        let (inputs, mut plans): (Vec<f64>, Option<Plans>) = unpack(numbers)?;
        let model = planner.session_mut().model_mut();
        model.replace_inputs(&inputs)?;
        let numbers = fields.iter().map(|field| field.numbers(model.description())).sum::<usize>();
        let numbers = numbers.try_into().unwrap_or(u32::MAX);
        if let Some(left) = &mut call.deadline {
            *left = left.saturating_sub(self.pace.allowance(numbers));
            fields.remove(&Field::ClosedFormGap);
        }
        // It is written only if some were asked for, and then it is wanted.
        fields.insert(Field::Sensitivities);
        let (hooks, alone) =
            (Hooks { interrupt: Some(&self.board.interrupt), observer: None }, &mut None);
        let mut review = if let Some(plans) = &mut plans {
            planner.plans = std::mem::take(plans);
            planner.replan(&call, hooks)?;
            *plans = std::mem::take(&mut planner.plans);
            planner.review()?
        } else {
            let outcome = alone.insert(planner.session_mut().call(&call, hooks)?);
            planner.session_mut().review(outcome)?
        };
        let found = if verify { judge(&mut review)? } else { None };
        let (outcome, gathering) = (review.outcome(), Instant::now());
        let report = review.report(&fields)?;
        let gathered = call.deadline.map_or(Duration::ZERO, |_| gathering.elapsed());
        let judgement = found.as_ref().map(|found| judgement(report.model.description(), found));
        let started = Instant::now();
        let (result, verification) = (json::chosen(&fields, &report), verify.then_some(judgement));
        let json =
            serde_json::to_vec(&Line { result, verification }).expect("a result is valid JSON");
        self.pace.observe(numbers, gathered + started.elapsed());
        let solved = Solved {
            status: outcome.status,
            worth: Worth::of(outcome),
            is_warm: outcome.is_warm,
            time: outcome.timings.solve,
            is_verified: verify.then(|| found.is_some_and(|it| it.status == Status::Converged)),
            json: Vec::new(),
            plans: None,
        };
        Ok((solved, [pack(&plans), json]))
    }
}

/// The chosen fields of a result, and its verification if that was asked for.
#[derive(Serialize)]
struct Line<R> {
    #[serde(flatten)]
    result: R,
    #[serde(skip_serializing_if = "Option::is_none")]
    verification: Option<Option<Value>>,
}

/// Verifies a result. One that cannot be, as when it is not finite, must still be written.
fn judge(review: &mut Review<'_>) -> Result<Option<Verification>> {
    match review.verify() {
        Err(Error::Input(why) | Error::Memory(why)) => {
            tracing::warn!("a result could not be verified: {why}");
            Ok(None)
        }
        outcome => outcome.map(Some),
    }
}

fn out_of_turn() -> Error {
    Error::Plugin("the worker has no game".into())
}
