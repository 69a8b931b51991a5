//! What the server remembers between requests, and how it answers each.

use std::time::{Duration, Instant};

use serde_json::json;
use stagewise::Status;
use stagewise_runtime::input::{Filled, Sketch};
use stagewise_runtime::output::json::joined_line;
use stagewise_runtime::planner::Renaming;
use stagewise_runtime::plugin::search;
use stagewise_runtime::{Call, Error, Plans, Result, text};

use super::Serve;
use super::edition::{Edition, Library};
use super::lines::Line;
use super::margin::Margin;
use super::request::{self, Load, Request, Solve};
use super::watch::Watch;
use crate::isolation::{Setup, Solved, costs_the_worker};

pub(super) struct Server {
    setup: Setup,
    edition: Edition,
    /// Counts editions, from 1.
    generation: u64,
    /// What the flags ask of every request. Its guess is kept for as long as it fits the game.
    usual: Call,
    /// They are lent to the worker for each solve, so that they outlive it.
    plans: Plans,
    margin: Margin,
    /// When the last request came and what it allowed, if its deadline cut it short.
    cut_short: Option<(Instant, Duration)>,
    /// The last good library and its parameters, until the one in force has proved itself.
    fallback: Option<(Library, Filled)>,
    /// Whether the last request cost the worker its life.
    has_lost_worker: bool,
    /// An edition that has been swapped out, and is dropped after the reply.
    retired: Option<Edition>,
    /// Last, so that it is dropped last: the workers that its thread started die with it.
    watch: Option<Watch>,
}

impl Server {
    pub(super) fn start(flags: &Serve) -> Result<Self> {
        let setup = Setup::new(&flags.game, flags.settings.clone().alone())?;
        let location = search::find(&flags.game.plugin)?;
        let watch = flags.watch.then(|| Watch::start(flags, &setup, &location)).transpose()?;
        let (parameters, library) = (flags.game.filled()?, Library::read(location)?);
        let remote = library.remote(&setup);
        let mut edition =
            Edition::new(library, remote, parameters).map_err(|e| flags.game.locate(e))?;
        edition.inputs = edition.inputs.with(&flags.game.inputs)?;
        let usual = flags.call.call(Some(&edition.shape))?;
        tracing::info!(library_hash = edition.library.hash, "serving");
        Ok(Self {
            setup,
            edition,
            generation: 1,
            usual,
            plans: Plans::default(),
            margin: Margin::default(),
            cut_short: None,
            fallback: None,
            has_lost_worker: false,
            retired: None,
            watch,
        })
    }

    /// The reply to a line.
    pub(super) fn answer(&mut self, line: &Line) -> Vec<u8> {
        let (id, request) = request::parse(line);
        let mut warm = None;
        let body = request.map_err(Error::Input).and_then(|request| match request {
            Request::Solve(solve) => self.solve(*solve, line.received).map(|solved| {
                warm = Some(solved.is_warm);
                solved.json
            }),
            Request::Load(load) => self.load(load).map(|()| self.describe()),
            Request::Describe => Ok(self.describe()),
            Request::Reset(name) => {
                self.plans.forget(name.as_deref());
                Ok(Vec::new())
            }
        });
        let (generation, hash) = (self.generation, &self.edition.library.hash);
        let mut head = json!({"ok": body.is_ok(), "generation": generation, "library_hash": hash});
        if let Some(warm) = warm {
            head["warm"] = warm.into();
        }
        if let Err(error) = &body {
            let goes_back = self.has_lost_worker && self.fallback.is_some();
            let sequel = if goes_back { "; going back to the last good library" } else { "" };
            head["error"] = format!("{error}{sequel}").into();
        }
        joined_line(id.as_ref(), &head, &body.unwrap_or_default())
    }

    /// Does, between requests, what no reply should wait for.
    pub(super) fn tidy(&mut self) {
        if let Some((received, allowed)) = self.cut_short.take() {
            self.margin.observe(allowed, received.elapsed());
        }
        self.retired = None;
        if std::mem::take(&mut self.has_lost_worker)
            && let Err(error) = self.restart()
        {
            tracing::warn!("the game could not be restarted: {}", text::plain(&error.to_string()));
        }
        if let Some(next) =
            self.watch.as_mut().and_then(|watch| watch.poll(&self.edition, &self.plans))
        {
            let old = self.switch_to(next);
            if let Some(watch) = &self.watch {
                watch.retire(old);
            }
        }
    }

    /// Replaces the worker, from the library in force unless that has never solved anything.
    fn restart(&mut self) -> Result<()> {
        let Some((library, parameters)) = self.fallback.take() else {
            return self.edition.remote.prepare(&self.edition.filled.parameters).map(drop);
        };
        let remote = library.remote(&self.setup);
        self.switch_to(Edition::new(library, remote, parameters)?);
        self.fallback = None;
        Ok(())
    }

    fn describe(&self) -> Vec<u8> {
        let mut outline = self.edition.outline.clone();
        outline.inputs.clone_from(&self.edition.inputs);
        serde_json::to_vec(&outline).expect("an outline is valid JSON")
    }

    fn solve(&mut self, Solve { mut task, guess }: Solve, received: Instant) -> Result<Solved> {
        let Self { edition, usual, plans, .. } = self;
        let call = &mut task.call;
        let inputs = edition.inputs.clone().with(&std::mem::take(&mut call.inputs))?;
        call.check(&edition.shape)?;
        if let Some(guess) = guess {
            call.guess = Sketch::from_json("`guess`", &guess, &edition.shape)?;
        }
        if call.x0.is_none() && plans.foreseen(call).is_none() {
            call.x0 = edition.fitting(usual.x0.as_ref());
        }
        call.cold_guess = usual.guess.clone();
        let (lent, allowed) = (plans.lend(&call.plan)?, call.deadline.or(usual.deadline));
        edition.remote.prepare(&edition.filled.parameters)?;
        call.deadline =
            allowed.map(|allowed| self.margin.shorten(allowed).saturating_sub(received.elapsed()));
        let solved = edition.remote.solve(task, &inputs, Some(lent));
        self.has_lost_worker = solved.as_ref().is_err_and(costs_the_worker);
        let mut solved = solved?;
        edition.inputs = inputs;
        plans.take_back(solved.plans.take().unwrap_or_default());
        self.fallback.take_if(|_| !solved.worth.is_failure());
        let is_cut_short = solved.status == Status::Deadline;
        self.cut_short = allowed.filter(|_| is_cut_short).map(|allowed| (received, allowed));
        Ok(solved)
    }

    fn load(&mut self, Load { plugin, params, set }: Load) -> Result<()> {
        let location = plugin.as_deref().map(search::find).transpose()?;
        let library = location.map_or_else(|| Ok(self.edition.library.clone()), Library::read)?;
        let mut remote = library.remote(&self.setup);
        let is_same_game = remote.identity()?.game == self.edition.outline.identity.game;
        let mut filled = match params {
            None if is_same_game => self.edition.filled.clone(),
            given => Filled::unread(given.unwrap_or(json!({})), None),
        };
        filled.change(&set, None)?;
        let next = Edition::new(library, remote, filled)?;
        let next = next.tried(&self.edition.handover(&self.plans), self.usual.x0.as_ref())?;
        self.retired = Some(self.switch_to(next));
        if let Some(watch) = &mut self.watch {
            watch.note_load();
        }
        Ok(())
    }

    /// Serves `next` from now on, and returns the edition that it replaces.
    fn switch_to(&mut self, mut next: Edition) -> Edition {
        next.inputs = next.inputs.inheriting(&self.edition.inputs, &self.edition.outline.inputs);
        let renaming = Renaming::new(&self.edition.shape, &next.shape);
        self.plans.carry_over(&renaming, &std::mem::take(&mut next.guess));
        let old = std::mem::replace(&mut self.edition, next);
        if old.has_the_sizes_of(&self.edition) {
            let good = self.fallback.take().unwrap_or((old.library.clone(), old.filled.clone()));
            self.fallback = (good.0.hash != self.edition.library.hash).then_some(good);
        } else {
            // The client now speaks of another game, which the old library could not answer for.
            self.fallback = None;
        }
        let [before, after] = [&old.shape, &self.edition.shape].map(|game| {
            [game.control_count(), game.state_count()].map(|width| (game.horizon, width))
        });
        self.usual.guess.controls.take_if(|_| before[0] != after[0]);
        self.usual.guess.states.take_if(|_| before[1] != after[1]);
        let has_same_constants = old.shape.constant_names().eq(self.edition.shape.constant_names());
        self.usual.guess.constants.take_if(|_| !has_same_constants);
        self.generation += 1;
        tracing::info!(
            generation = self.generation,
            library_hash = self.edition.library.hash,
            "swapped"
        );
        old
    }
}
