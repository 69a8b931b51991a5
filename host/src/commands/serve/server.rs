//! What the server remembers between requests, and how it answers each.

use std::time::{Duration, Instant};

use serde_json::{Map, Value, json};
use stagewise::Status;
use stagewise_runtime::input::{Filled, Sketch, State};
use stagewise_runtime::output::json::joined_line;
use stagewise_runtime::plugin::search;
use stagewise_runtime::warm::{Moved, Renaming, Verdict};
use stagewise_runtime::{Error, Result, text};

use super::Serve;
use super::edition::{Edition, Library};
use super::lines::Line;
use super::margin::Margin;
use super::plans::Plans;
use super::request::{self, Load, Request, Solve};
use super::watch::{Stamp, Watch};
use crate::isolation::{Replan, Settings, Solved, Task, costs_the_worker};

pub(super) struct Server<'a> {
    flags: &'a Serve,
    settings: Settings,
    edition: Edition,
    /// Counts editions, from 1.
    generation: u64,
    /// `--guess`, for as long as it fits the game.
    guess: Sketch,
    plans: Plans,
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
        let guess = flags.start.sketch(&edition.shape)?;
        tracing::info!(library_hash = edition.library.hash, "serving");
        Ok(Self {
            flags,
            settings,
            edition,
            generation: 1,
            guess,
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
            Request::Solve(solve) => self.solve(solve, line.received).map(|solved| {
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

    fn solve(&mut self, request: Solve, received: Instant) -> Result<Solved> {
        let Solve {
            x0,
            inputs,
            advance,
            plan: name,
            guess,
            may_restart,
            sensitivities,
            deadline,
            fields,
        } = request;
        let inputs = self.edition.inputs.clone().with(&inputs)?;
        let Edition { remote, parameters, shape, .. } = &mut self.edition;
        x0.as_ref().map(|x0| x0.fit("x0", shape)).transpose()?;
        let seed = guess.map(|guess| Sketch::from_json("`guess`", &guess, shape)).transpose()?;
        let earlier = self.plans.get(&name)?;
        remote.prepare(parameters)?;
        let foreseen = || earlier.filter(|_| advance > 0.0)?.foreseen(advance).map(State);
        let x0 =
            x0.or_else(foreseen).or_else(|| self.edition.fitting(self.flags.start.x0.as_ref()));
        let home = &self.edition.shape.initial_state;
        let start = x0.as_ref().map_or(home, |x0| &x0.0).clone();
        let moved = earlier
            .filter(|_| seed.is_none())
            .and_then(|plans| plans.nearest(&start, advance, home));
        // A plan or a guess stands for a choice among equilibria, which a restart could undo.
        let may_restart = Some(may_restart.unwrap_or(moved.is_none() && seed.is_none()));
        let cold = seed.as_ref().unwrap_or(&self.guess);
        let replan = Replan {
            may_restart,
            cold_controls: cold.controls.clone().filter(|_| moved.is_some()),
            guessed_states: cold.states.clone(),
            sensitivities,
        };
        let allowed = deadline.or(self.settings.solver.deadline);
        let deadline =
            allowed.map(|allowed| self.margin.shorten(allowed).saturating_sub(received.elapsed()));
        let task = Task {
            x0,
            inputs: inputs.numbers().to_vec(),
            deadline,
            fields,
            wants_plan: true,
            verify: false,
        };
        let guess = moved.as_ref().map_or(cold.guess(), Moved::guess);
        let solved = self.edition.remote.solve(task, guess, replan);
        self.has_lost_worker = solved.as_ref().is_err_and(costs_the_worker);
        let mut solved = solved?;
        self.edition.inputs = inputs;
        if solved.verdict != Verdict::Failed {
            (self.fallback, self.edition.measured) = (None, Some(start));
            if seed.is_some() {
                self.plans.forget(Some(&name));
            }
        }
        let is_cut_short = solved.status == Status::Deadline.to_string();
        self.cut_short = allowed.filter(|_| is_cut_short).map(|allowed| (received, allowed));
        self.plans.record(name, solved.verdict, std::mem::take(&mut solved.plan));
        Ok(solved)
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
        let next = Edition::new(library, remote, parameters)?;
        let next = next.tried(&self.edition.handover(), self.flags.start.x0.as_ref())?;
        self.retired = Some(self.switch_to(next));
        if let Some(watch) = &mut self.watch {
            watch.note_load(stamp);
        }
        Ok(())
    }

    /// Serves `next` from now on, and returns the edition that it replaces.
    fn switch_to(&mut self, mut next: Edition) -> Edition {
        next.inputs = next.inputs.inheriting(&self.edition.inputs, &self.edition.outline.inputs);
        let renaming = Renaming::new(&self.edition.shape, &next.shape);
        let measured = self.edition.measured.as_ref();
        next.measured = measured.map(|state| renaming.state(state, &next.shape.initial_state));
        self.plans.carry_over(&renaming, &std::mem::take(&mut next.guess));
        let old = std::mem::replace(&mut self.edition, next);
        if old.has_the_sizes_of(&self.edition) {
            let good =
                self.fallback.take().unwrap_or((old.library.clone(), old.parameters.clone()));
            self.fallback = (good.0.hash != self.edition.library.hash).then_some(good);
        } else {
            // The client now speaks of another game, which the old library could not answer for.
            self.fallback = None;
        }
        let [before, after] = [&old.shape, &self.edition.shape].map(|game| {
            [game.control_count(), game.state_count()].map(|width| (game.horizon, width))
        });
        self.guess.controls.take_if(|_| before[0] != after[0]);
        self.guess.states.take_if(|_| before[1] != after[1]);
        self.generation += 1;
        tracing::info!(
            generation = self.generation,
            library_hash = self.edition.library.hash,
            "swapped"
        );
        old
    }
}
