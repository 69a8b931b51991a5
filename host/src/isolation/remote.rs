//! A game in a worker process, which is replaced whenever the plugin fails.

use std::sync::Arc;
use std::time::Duration;

use serde::de::DeserializeOwned;
use serde_json::Value;
use stagewise::Plan;
use stagewise_runtime::output::outline::{Identity, Outline};
use stagewise_runtime::plugin::Image;
use stagewise_runtime::{Error, Inputs, Plans, Result, Settings};

use super::board::no_process;
use super::hang::hang_limit;
use super::process::Process;
use super::protocol::{Attached, Job, Solved, Task, pack, unpack};
use crate::flags::GameFlags;

/// How every worker of a command runs.
#[derive(Clone)]
pub(crate) struct Setup {
    pub settings: Settings,
    hang_limit: Option<Duration>,
}

impl Setup {
    /// Far longer than one call of any game that is worth solving many times.
    const HANG_LIMIT: Duration = Duration::from_secs(10);

    /// Checks the flags now, so that no worker finds them wrong later.
    pub(crate) fn new(game: &GameFlags, settings: Settings) -> Result<Self> {
        settings.validate()?;
        Ok(Self { settings, hang_limit: hang_limit(game.hang_timeout, Self::HANG_LIMIT) })
    }
}

/// A library, and a worker for it when one is needed.
pub(crate) struct Remote {
    image: Arc<Image>,
    setup: Setup,
    live: Option<Live>,
}

struct Live {
    process: Process,
    identity: Identity,
    /// The game that the worker holds, and the parameters that it was made from.
    game: Option<(Value, Outline)>,
}

impl Remote {
    pub(crate) fn new(image: Arc<Image>, setup: Setup) -> Self {
        Self { image, setup, live: None }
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

    /// Solves the game that was last prepared. All the inputs go along, so that no solve depends on
    /// an earlier one but by the `plans` that are lent to it.
    pub(crate) fn solve(
        &mut self,
        task: Task,
        inputs: &Inputs,
        plans: Option<Plans>,
    ) -> Result<Solved> {
        let numbers = pack(&(inputs.numbers(), plans));
        let (solved, [plans, json]) = self.ask(&Job::Solve(task.into()), &numbers)?;
        Ok(Solved { json, plans: unpack(&plans)?, ..solved })
    }

    /// Has the game that was last prepared make its trial, and returns its guess.
    pub(crate) fn try_out(&mut self, starts: Vec<Vec<f64>>, inputs: &Inputs) -> Result<Plan> {
        let ((), [guess, _]) = self.ask(&Job::Try(starts), &pack(&inputs.numbers()))?;
        unpack(&guess)
    }

    /// How many workers with the game that was last prepared fit in memory, if that is known.
    pub(crate) fn capacity(&mut self, verifies: bool) -> Result<Option<usize>> {
        Ok(self.ask(&Job::Capacity { verifies }, &[])?.0)
    }

    fn create(&mut self, parameters: &Value) -> Result<Outline> {
        let (parameters, settings) = (parameters.clone(), self.setup.settings.clone().into());
        Ok(self.ask(&Job::Create { parameters, settings }, &[])?.0)
    }

    fn live(&mut self) -> Result<&mut Live> {
        if self.live.take_if(|live| !live.process.is_alive()).is_some() {
            tracing::warn!("the worker died while idle, and is being replaced");
        }
        let live = match self.live.take() {
            Some(live) => live,
            None => {
                let mut process = Process::start(self.setup.hang_limit).map_err(no_process)?;
                let Image { origin, file, .. } = &*self.image;
                let job = Job::Load { origin: origin.clone(), file: file.clone().map(Into::into) };
                let (identity, _) = process.ask(&job, [&[], self.image.bytes()])?;
                Live { process, identity, game: None }
            }
        };
        Ok(self.live.insert(live))
    }

    fn ask<T: DeserializeOwned>(&mut self, job: &Job, numbers: &[u8]) -> Result<(T, Attached)> {
        let answer = self.live.as_mut().ok_or_else(unprepared)?.process.ask(job, [numbers, &[]]);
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
