//! What the server remembers between requests, and how it answers each.

use std::time::{Duration, Instant};

use serde_json::{Map, Value, json};
use stagewise::{Guess, Status};
use stagewise_runtime::input::{Filled, State};
use stagewise_runtime::output::json::joined_line;
use stagewise_runtime::plugin::search;
use stagewise_runtime::{Error, Result, text};

use super::Serve;
use super::edition::{Edition, Library};
use super::lines::Line;
use super::margin::Margin;
use super::request::{self, Load, Request, Solve};
use super::warm::{WarmStarts, foreseen};
use super::watch::{Stamp, Watch};
use crate::isolation::{Settings, Solved, Task, Verdict, costs_the_worker};

pub(super) struct Server<'a> {
    flags: &'a Serve,
    settings: Settings,
    edition: Edition,
    /// Counts editions, from 1.
    generation: u64,
    /// The controls of `--guess`, for as long as they fit the game.
    guess: Option<Vec<f64>>,
    warm: WarmStarts,
    margin: Margin,
    /// When the last request came and what it allowed, if its deadline cut it short.
    cut_short: Option<(Instant, Duration)>,
    /// The last good library and its parameters, until the one in force has proved itself.
    fallback: Option<(Library, Value)>,
    /// Whether the last request cost the worker its life.
    has_lost_worker: bool,
    /// An edition that has been swapped out, and is dropped after the reply.
    retired: Option<Edition>,
    /// Last, so that it is dropped last: the workers that its thread started die with it.
    watch: Option<Watch>,
}

impl<'a> Server<'a> {
    pub(super) fn start(flags: &'a Serve) -> Result<Self> {
        let settings = Settings::new(&flags.game, &flags.solver)?;
        let location = search::find(&flags.game.plugin)?;
        let watch = flags.watch.then(|| Watch::start(flags, &settings, &location)).transpose()?;
        let (parameters, library) = (flags.game.parameters()?, Library::read(location)?);
        let remote = library.remote(&settings);
        let mut edition =
            Edition::new(library, remote, parameters).map_err(|e| flags.game.locate(e))?;
        edition.inputs = edition.inputs.with(&flags.game.inputs)?;
        flags.start.initial_state(&edition.shape)?;
        let guess = flags.start.controls(&edition.shape)?;
        let warm = WarmStarts::default();
        tracing::info!(library_hash = edition.library.hash, "serving");
        Ok(Self {
            flags,
            settings,
            edition,
            generation: 1,
            guess,
            warm,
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
            Request::Solve(solve) => self.solve(solve, line.received).map(|(solved, was_warm)| {
                warm = Some(was_warm);
                solved.json
            }),
            Request::Load(load) => self.load(load).map(|()| self.describe()),
            Request::Describe => Ok(self.describe()),
            Request::Reset => {
                self.warm = WarmStarts::default();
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
        if let Some(next) = self.watch.as_mut().and_then(|watch| watch.poll(&self.edition)) {
            let old = self.switch_to(next);
            if let Some(watch) = &self.watch {
                watch.retire(old);
            }
        }
    }

    /// Replaces the worker, from the library in force unless that has never solved anything.
    fn restart(&mut self) -> Result<()> {
        let Some((library, parameters)) = self.fallback.take() else {
            return self.edition.remote.prepare(&self.edition.parameters).map(drop);
        };
        let remote = library.remote(&self.settings);
        self.switch_to(Edition::new(library, remote, parameters)?);
        self.fallback = None;
        Ok(())
    }

    fn describe(&self) -> Vec<u8> {
        let mut outline = self.edition.outline.clone();
        outline.inputs.clone_from(&self.edition.inputs);
        serde_json::to_vec(&outline).expect("an outline is valid JSON")
    }

    /// Solves, and says whether from a warm start.
    fn solve(&mut self, request: Solve, received: Instant) -> Result<(Solved, bool)> {
        let Solve { x0, inputs, advance, deadline, fields } = request;
        let inputs = self.edition.inputs.clone().with(&inputs)?;
        let Edition { remote, parameters, shape, .. } = &mut self.edition;
        x0.as_ref().map(|x0| x0.fit("x0", shape)).transpose()?;
        remote.prepare(parameters)?;
        let x0 = x0.or_else(|| match self.warm.latest() {
            Some(plan) if advance > 0 => Some(State(foreseen(plan, advance).to_vec())),
            _ => self.edition.fitting(self.flags.start.x0.as_ref()),
        });
        let home = &self.edition.shape.initial_state;
        let plan = self.warm.nearest(x0.as_ref().map_or(home, |x0| &x0.0), advance, home);
        let allowed = deadline.or(self.settings.solver.deadline);
        let to_solve = allowed.map(|allowed| self.margin.shorten(allowed));
        let mut attempt = |guess| {
            let deadline = to_solve.map(|to_solve| to_solve.saturating_sub(received.elapsed()));
            let (x0, inputs) = (x0.clone(), inputs.numbers().to_vec());
            let task = Task { x0, inputs, deadline, fields, wants_plan: true, verify: false };
            let solved = self.edition.remote.solve(task, guess);
            self.has_lost_worker = solved.as_ref().is_err_and(costs_the_worker);
            solved
        };
        let cold = self.guess.as_deref().map_or(Guess::Game, Guess::Controls);
        let mut is_warm = plan.is_some();
        let mut solved = attempt(plan.map_or(cold, |plan| Guess::Warm { plan, advance }))?;
        // A stale plan must not cost an answer that a fresh server would have found.
        if is_warm
            && solved.verdict == Verdict::Failed
            && let Ok(afresh @ Solved { verdict: Verdict::Converged, .. }) = attempt(cold)
        {
            (solved, is_warm) = (afresh, false);
        }
        self.edition.inputs = inputs;
        if solved.verdict != Verdict::Failed {
            self.fallback = None;
        }
        let is_cut_short = solved.status == Status::Deadline.to_string();
        self.cut_short = allowed.filter(|_| is_cut_short).map(|allowed| (received, allowed));
        self.warm.record(solved.verdict, std::mem::take(&mut solved.plan));
        Ok((solved, is_warm))
    }

    fn load(&mut self, Load { plugin, params, set }: Load) -> Result<()> {
        let location = plugin.as_deref().map(search::find).transpose()?;
        let stamp = location.as_ref().map(Stamp::of_library);
        let library = location.map_or_else(|| Ok(self.edition.library.clone()), Library::read)?;
        let mut remote = library.remote(&self.settings);
        let is_same_game = remote.identity()?.game == self.edition.outline.identity.game;
        let kept = || is_same_game.then(|| self.edition.parameters.clone());
        let parameters = params.or_else(kept).unwrap_or(Value::Object(Map::new()));
        let parameters = Filled::new(parameters, None, &set)?.parameters;
        let next =
            Edition::new(library, remote, parameters)?.tried(self.flags.start.x0.as_ref())?;
        self.retired = Some(self.switch_to(next));
        if let Some(watch) = &mut self.watch {
            watch.note_load(stamp);
        }
        Ok(())
    }

    /// Serves `next` from now on, and returns the edition that it replaces.
    fn switch_to(&mut self, mut next: Edition) -> Edition {
        next.inputs = next.inputs.inheriting(&self.edition.inputs, &self.edition.outline.inputs);
        let old = std::mem::replace(&mut self.edition, next);
        if old.has_the_sizes_of(&self.edition) {
            let good =
                self.fallback.take().unwrap_or((old.library.clone(), old.parameters.clone()));
            self.fallback = (good.0.hash != self.edition.library.hash).then_some(good);
        } else {
            // The client now speaks of another game, which the old library could not answer for.
            (self.warm, self.fallback) = (WarmStarts::default(), None);
        }
        let rows = |edition: &Edition| (edition.shape.horizon, edition.shape.control_count());
        if rows(&old) != rows(&self.edition) {
            self.guess = None;
        }
        self.generation += 1;
        tracing::info!(
            generation = self.generation,
            library_hash = self.edition.library.hash,
            "swapped"
        );
        old
    }
}
