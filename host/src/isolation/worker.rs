//! The inside of a worker: one library, one game and its solver. It remembers nothing that its
//! parent could not give a successor.

use std::io;
use std::os::unix::net::UnixStream;
use std::path::PathBuf;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use serde::Serialize;
use serde_json::Value;
use stagewise::{Guess, Plan, Progress, Request, Solution, Status, Verification};
use stagewise_runtime::input::State;
use stagewise_runtime::model::Model;
use stagewise_runtime::output::outline::{Identity, Outline};
use stagewise_runtime::output::verification::Judgement;
use stagewise_runtime::plugin::{Image, Plugin};
use stagewise_runtime::session::Session;
use stagewise_runtime::{Error, Result};

use super::board::{Board, SharedBoard};
use super::pace::Pace;
use super::protocol::{Attached, Attachments, Job, Solved, Task, Verdict};
use crate::flags::SolverFlags;
use crate::os;

type Channel = super::protocol::Channel<UnixStream>;

/// The hidden command that starts a worker.
pub(crate) const COMMAND: &str = "internal-worker";

/// A trial run ends with the first step after this long: enough for most games to converge, and
/// too little to hold up a swap.
const TRIAL: Duration = Duration::from_millis(20);

/// Answers jobs until the parent hangs up.
pub(crate) fn run() -> Result<bool> {
    let (mut channel, board) =
        connect().map_err(|_| Error::Input(format!("`{COMMAND}` is for the host's own use")))?;
    let mut worker = Worker { board, plugin: None, session: None, pace: Pace::default() };
    while let Ok((job, attached)) = channel.receive() {
        if worker.answer(job, attached, &mut channel).is_err() {
            break;
        }
    }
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
    session: Option<Session>,
    pace: Pace,
}

impl Worker {
    fn answer(&mut self, job: Job, attached: Attachments, channel: &mut Channel) -> io::Result<()> {
        fn plainly(channel: &mut Channel, answer: &Result<impl Serialize>) -> io::Result<()> {
            channel.send(answer, &[], &Plan::default())
        }
        match job {
            Job::Load { origin, file } => {
                plainly(channel, &self.load(origin, file.map(Into::into), &attached.bytes))
            }
            Job::Create { parameters, solver } => {
                plainly(channel, &self.create(&parameters, &solver))
            }
            Job::Try(x0) => plainly(channel, &self.try_out(x0.as_ref())),
            Job::Capacity { verifies } => {
                let session = self.session.as_ref().ok_or_else(out_of_turn);
                plainly(channel, &session.map(|session| session.capacity(verifies)))
            }
            Job::Solve(mut task, kind) => {
                task.inputs =
                    attached.bytes.as_chunks().0.iter().copied().map(f64::from_ne_bytes).collect();
                match &self.solve(&task, kind, &attached.plan) {
                    answer @ Ok(solved) => channel.send(answer, &solved.json, &solved.plan),
                    answer => plainly(channel, answer),
                }
            }
        }
    }

    fn load(&mut self, origin: String, file: Option<PathBuf>, library: &[u8]) -> Result<Identity> {
        Identity::of(self.plugin.insert(Plugin::load(&Image::copy(origin, file, library)?)?))
    }

    fn create(&mut self, parameters: &Value, solver: &SolverFlags) -> Result<Outline> {
        // The old game goes first, so that the two never need memory together.
        self.session.take().map(Session::close).transpose()?;
        let model = Model::new(self.plugin.as_ref().ok_or_else(out_of_turn)?, parameters)?;
        let outline = Outline::of(model.instance())?;
        let mut session = Session::new(model, solver.options()?)?;
        session.ask(solver.question()?)?;
        self.session = Some(session);
        Ok(outline)
    }

    fn try_out(&mut self, x0: Option<&State>) -> Result<()> {
        let session = self.session.as_mut().ok_or_else(out_of_turn)?;
        let (started, is_enough) = (Instant::now(), AtomicBool::new(false));
        let mut observer = |at: Progress<'_>| {
            is_enough.store(at.iteration.iteration > 0 && started.elapsed() > TRIAL, Relaxed);
        };
        let request = Request::default().interrupt(&is_enough).observer(&mut observer);
        let request = starting(request, x0, session.model())?;
        // A trial is a few steps of one solve, whatever is asked afterwards.
        let question = session.ask(Default::default())?;
        let solution = session.solve(request);
        session.ask(question)?;
        let solution = solution?;
        match solution.status {
            Status::NonFinite => {
                Err(Error::Plugin(format!("its trial run failed: {}", solution.message)))
            }
            _ => Ok(()),
        }
    }

    fn solve(&mut self, task: &Task, kind: Attached, plan: &Plan) -> Result<Solved> {
        let session = self.session.as_mut().ok_or_else(out_of_turn)?;
        session.model_mut().replace_inputs(&task.inputs)?;
        let mut request = Request::default().interrupt(&self.board.interrupt).guess(match kind {
            Attached::Nothing => Guess::Game,
            Attached::Controls => Guess::Controls(&plan.controls),
            Attached::Warm(advance) => Guess::Warm { plan, advance },
        });
        let numbers = task.fields.numbers(session.model().description());
        if let Some(left) = task.deadline {
            let left = left.saturating_sub(self.pace.allowance(numbers));
            request = request.deadline(Instant::now() + left);
        }
        let solution = session.solve(starting(request, task.x0.as_ref(), session.model())?)?;
        let verification = if task.verify { judge(session, &solution)? } else { None };
        let fields = task.deadline.map_or(task.fields, |_| task.fields.without("closed_form_gap"));
        let gathering = Instant::now();
        let report = session.report_of(&solution, fields)?;
        let gathered = task.deadline.map_or(Duration::ZERO, |_| gathering.elapsed());
        let judgement =
            verification.as_ref().map(|found| Judgement::new(report.model.description(), found));
        let started = Instant::now();
        let (result, judgement) = (task.fields.of(&report), task.verify.then_some(judgement));
        let json = serde_json::to_vec(&Line { result, verification: judgement });
        self.pace.observe(numbers, gathered + started.elapsed());
        let is_verified = verification.is_some_and(|found| found.status == Status::Converged);
        Ok(Solved {
            verdict: Verdict::of(solution.status, session.options()),
            status: solution.status.to_string(),
            time: solution.timings.solve,
            is_verified: task.verify.then_some(is_verified),
            json: json.expect("a result is valid JSON"),
            plan: if task.wants_plan { solution.plan } else { Plan::default() },
        })
    }
}

/// The chosen fields of a result, and its verification if that was asked for.
#[derive(Serialize)]
struct Line<'a, R> {
    #[serde(flatten)]
    result: R,
    #[serde(skip_serializing_if = "Option::is_none")]
    verification: Option<Option<Judgement<'a>>>,
}

/// Verifies a solution. One that cannot be, as when it is not finite, must still be written.
fn judge(session: &mut Session, solution: &Solution) -> Result<Option<Verification>> {
    match session.verify(&solution.plan) {
        Err(Error::Input(why) | Error::Memory(why)) => {
            tracing::warn!("a result could not be verified: {why}");
            Ok(None)
        }
        outcome => outcome.map(Some),
    }
}

fn starting<'a>(request: Request<'a>, x0: Option<&'a State>, model: &Model) -> Result<Request<'a>> {
    match x0 {
        Some(state) => Ok(request.initial_state(state.fit("x0", model.description())?)),
        None => Ok(request),
    }
}

fn out_of_turn() -> Error {
    Error::Plugin("the worker has no game".into())
}
