//! A game in a worker process, which is replaced whenever the plugin fails.

use std::sync::Arc;
use std::time::Duration;

use serde::de::DeserializeOwned;
use serde_json::Value;
use stagewise::{Guess, Plan};
use stagewise_runtime::input::State;
use stagewise_runtime::output::outline::{Identity, Outline};
use stagewise_runtime::plugin::Image;
use stagewise_runtime::{Error, Result};

use super::board::no_process;
use super::hang::hang_limit;
use super::process::Process;
use super::protocol::{Attached, Attachments, Job, Replan, Solved, Task};
use crate::flags::{GameFlags, SolverFlags};

/// How every worker of a command runs.
#[derive(Clone)]
pub(crate) struct Settings {
    pub solver: SolverFlags,
    hang_limit: Option<Duration>,
}

impl Settings {
    /// Far longer than one call of any game that is worth solving many times.
    const HANG_LIMIT: Duration = Duration::from_secs(10);

    /// Checks the flags now, so that no worker finds them wrong later.
    pub(crate) fn new(game: &GameFlags, solver: &SolverFlags) -> Result<Self> {
        solver.options()?;
        Ok(Self {
            solver: solver.clone(),
            hang_limit: hang_limit(game.hang_timeout, Self::HANG_LIMIT),
        })
    }
}

/// A library, and a worker for it when one is needed.
pub(crate) struct Remote {
    image: Arc<Image>,
    settings: Settings,
    live: Option<Live>,
}

struct Live {
    process: Process,
    identity: Identity,
    /// The game that the worker holds, and the parameters that it was made from.
    game: Option<(Value, Outline)>,
}

impl Remote {
    pub(crate) fn new(image: Arc<Image>, settings: Settings) -> Self {
        Self { image, settings, live: None }
    }

    /// What the plugin says about itself.
    pub(crate) fn identity(&mut self) -> Result<&Identity> {
        self.live().map(|live| &live.identity)
    }

    /// Makes the game of these parameters, unless a living worker holds it already.
    pub(crate) fn prepare(&mut self, parameters: &Value) -> Result<&Outline> {
        let game = match self.live()?.game.take() {
            Some(held) if held.0 == *parameters => held,
            held => match self.create(parameters) {
                // The fault may be the old game's, and must not be charged to the new one.
                Err(error) if held.is_some() && costs_the_worker(&error) => {
                    return self.prepare(parameters);
                }
                outline => (parameters.clone(), outline?),
            },
        };
        Ok(&self.live.as_mut().ok_or_else(unprepared)?.game.insert(game).1)
    }

    /// Solves the game that was last prepared.
    pub(crate) fn solve(
        &mut self,
        mut task: Task,
        guess: Guess<'_>,
        replan: Replan,
    ) -> Result<Solved> {
        let mut cold = Plan::default();
        let (kind, plan) = match guess {
            Guess::Warm { plan, advance } => (Attached::Warm(advance), plan),
            Guess::Controls(controls) => {
                cold.controls = controls.to_vec();
                (Attached::Controls, &cold)
            }
            _ => (Attached::Nothing, &cold),
        };
        let inputs = std::mem::take(&mut task.inputs);
        let (solved, attached): (Solved, _) =
            self.ask(&Job::Solve(task, kind, replan), bytemuck::cast_slice(&inputs), plan)?;
        Ok(Solved { json: attached.bytes, plan: attached.plan, ..solved })
    }

    /// Checks that the game that was last prepared survives the start of a solve, from one of these
    /// `starts`. Returns its guess from there.
    pub(crate) fn try_out(&mut self, starts: Vec<State>, inputs: &[f64]) -> Result<Plan> {
        let asked = self.ask(&Job::Try(starts), bytemuck::cast_slice(inputs), &Plan::default());
        asked.map(|((), attached)| attached.plan)
    }

    /// How many workers with the game that was last prepared fit in memory, if that is known.
    pub(crate) fn capacity(&mut self, verifies: bool) -> Result<Option<usize>> {
        self.ask_plainly(&Job::Capacity { verifies })
    }

    fn create(&mut self, parameters: &Value) -> Result<Outline> {
        let (parameters, solver) = (parameters.clone(), self.settings.solver.clone());
        self.ask_plainly(&Job::Create { parameters, solver })
    }

    fn live(&mut self) -> Result<&mut Live> {
        if self.live.take_if(|live| !live.process.is_alive()).is_some() {
            tracing::warn!("the worker died while idle, and is being replaced");
        }
        let live = match self.live.take() {
            Some(live) => live,
            None => {
                let mut process = Process::start(self.settings.hang_limit).map_err(no_process)?;
                let Image { origin, file, .. } = &*self.image;
                let job = Job::Load { origin: origin.clone(), file: file.clone().map(Into::into) };
                let (identity, _) = process.ask(&job, self.image.bytes(), &Plan::default())?;
                Live { process, identity, game: None }
            }
        };
        Ok(self.live.insert(live))
    }

    fn ask_plainly<T: DeserializeOwned>(&mut self, job: &Job) -> Result<T> {
        self.ask(job, &[], &Plan::default()).map(|(answer, _)| answer)
    }

    fn ask<T: DeserializeOwned>(
        &mut self,
        job: &Job,
        bytes: &[u8],
        plan: &Plan,
    ) -> Result<(T, Attachments)> {
        let answer = self.live.as_mut().ok_or_else(unprepared)?.process.ask(job, bytes, plan);
        if answer.as_ref().is_err_and(costs_the_worker) {
            self.live = None;
        }
        answer
    }
}

/// Whether a worker is replaced after this error. Even a failure that the plugin reported may have
/// left its state in pieces.
pub(crate) fn costs_the_worker(error: &Error) -> bool {
    matches!(error, Error::Plugin(_) | Error::Memory(_))
}

fn unprepared() -> Error {
    Error::Plugin("no worker holds the game".into())
}
