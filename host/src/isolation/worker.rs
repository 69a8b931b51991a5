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
use stagewise_runtime::warm::{self, Verdict};
use stagewise_runtime::{Error, Result};

use super::board::{Board, SharedBoard};
use super::pace::Pace;
use super::protocol::{Attached, Attachments, Job, Replan, Solved, Task};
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
            Job::Try(starts) => match self.try_out(&starts, &numbers(&attached.bytes)) {
                Ok(guess) => channel.send(&Ok::<_, Error>(()), &[], &guess),
                Err(error) => plainly(channel, &Err::<(), _>(error)),
            },
            Job::Capacity { verifies } => {
                let session = self.session.as_ref().ok_or_else(out_of_turn);
                plainly(channel, &session.map(|session| session.capacity(verifies)))
            }
            Job::Solve(mut task, kind, replan) => {
                task.inputs = numbers(&attached.bytes);
                let guess = match kind {
                    Attached::Nothing => Guess::Game,
                    Attached::Controls => Guess::Controls(&attached.plan.controls),
                    Attached::Warm(advance) => Guess::Warm { plan: &attached.plan, advance },
                };
                match &self.solve(&task, guess, &replan) {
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

    fn try_out(&mut self, starts: &[State], inputs: &[f64]) -> Result<Plan> {
        let session = self.session.as_mut().ok_or_else(out_of_turn)?;
        session.model_mut().replace_inputs(inputs)?;
        let mut failure = String::new();
        for x0 in starts {
            let (started, is_enough) = (Instant::now(), AtomicBool::new(false));
            let mut guess = Plan::default();
            let mut observer = |at: Progress<'_>| {
                if at.iteration.iteration == 0 {
                    (guess.states, guess.controls) = (at.states.into(), at.controls.into());
                }
                is_enough.store(at.iteration.iteration > 0 && started.elapsed() > TRIAL, Relaxed);
            };
            let request = Request::default().interrupt(&is_enough).observer(&mut observer);
            let request = starting(request, Some(x0), session.model())?;
            // A trial is a few steps of one solve, whatever is asked afterwards.
            let question = session.ask(Default::default())?;
            let solution = session.solve(request);
            session.ask(question)?;
            match solution? {
                Solution { status: Status::NonFinite, message, .. } => failure = message,
                _ => return Ok(guess),
            }
        }
        Err(Error::Plugin(format!("its trial run failed: {failure}")))
    }

    fn solve(&mut self, task: &Task, guess: Guess<'_>, replan: &Replan) -> Result<Solved> {
        let session = self.session.as_mut().ok_or_else(out_of_turn)?;
        session.model_mut().replace_inputs(&task.inputs)?;
        session.ask_sensitivities(&replan.sensitivities)?;
        let numbers = task.fields.numbers(session.model().description());
        let left = task.deadline.map(|left| left.saturating_sub(self.pace.allowance(numbers)));
        let deadline = left.map(|left| Instant::now() + left);
        let attempt = |session: &mut Session, guess| {
            let mut request = Request::default()
                .interrupt(&self.board.interrupt)
                .estimate(task.fields.is_named("approximations"))
                .guess(guess);
            if let Some(may) = replan.may_restart {
                request = request.may_restart(may);
            }
            if let Some(states) = &replan.guessed_states {
                request = request.guess_states(states);
            }
            if let Some(deadline) = deadline {
                request = request.deadline(deadline);
            }
            session.solve(starting(request, task.x0.as_ref(), session.model())?)
        };
        let cold = replan.cold_controls.as_deref().map_or(Guess::Game, Guess::Controls);
        let (judging, game) = (Instant::now(), session.model().description());
        let x0 =
            task.x0.as_ref().map_or(Ok(&game.initial_state[..]), |x0| x0.fit("x0", game))?.to_vec();
        let first = if warm::is_misleading(session, &x0, [guess, cold])? { cold } else { guess };
        let judged = judging.elapsed();
        let (mut solution, is_warm) = warm::solve_or_retry(session, [first, cold], attempt)?;
        solution.timings.solve += judged;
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
            is_warm,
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

fn numbers(bytes: &[u8]) -> Vec<f64> {
    bytes.as_chunks().0.iter().copied().map(f64::from_ne_bytes).collect()
}

fn out_of_turn() -> Error {
    Error::Plugin("the worker has no game".into())
}
