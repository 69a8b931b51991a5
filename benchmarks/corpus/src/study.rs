//! Solving each game, and telling what came of it.

use std::panic::{self, AssertUnwindSafe};
use std::sync::atomic::{AtomicUsize, Ordering};
use std::thread;
use std::time::{Duration, Instant};

use rand::SeedableRng;
use stagewise::{Equilibrium, Game, Method, Options, Request, Solution, Solver, Status};
use stagewise_tests::bench::Random;

use crate::perturbed::Perturbed;
use crate::{Class, Corpus, Judge, Perturbation, Result};

/// What a solve came to.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Outcome {
    /// An equilibrium, which the judge accepts.
    Solved,
    /// No equilibrium is claimed, and none is known.
    Declined,
    /// No equilibrium is claimed, though one is known; or the solver failed to run.
    Missed,
    /// `converged`, at what is no equilibrium.
    False,
}

impl Outcome {
    /// Whether the game's class asks for no more.
    pub fn is_right(self) -> bool {
        matches!(self, Self::Solved | Self::Declined)
    }
}

/// One solve.
#[derive(Debug)]
pub struct Run {
    /// The game's name.
    pub game: String,
    /// The kind of equilibrium sought.
    pub equilibrium: Equilibrium,
    /// The method.
    pub method: Method,
    /// Which perturbation; 0 is the game as written.
    pub variant: usize,
    /// What that changed.
    pub perturbation: Perturbation,
    /// What is known of the game.
    pub class: Class,
    /// IPOPT's steps, if they are known for this very run.
    pub ipopt_steps: Option<usize>,
    /// What came of it.
    pub outcome: Outcome,
    /// Why it is not right; or, if it is, anything unusual.
    pub remark: String,
    /// What the solver returned, less its plan.
    pub solution: Option<Solution>,
    /// The attempt that ended the search.
    pub attempt: Option<String>,
    /// The time that the judge took.
    pub judging: Duration,
}

impl Run {
    /// The steps taken.
    pub fn steps(&self) -> usize {
        self.solution.as_ref().map_or(0, |solution| solution.iterations)
    }

    /// The game, equilibrium and method, as words.
    pub fn row(&self) -> String {
        format!("{} {} {}", self.game, self.equilibrium, self.method)
    }
}

/// What to solve.
#[derive(Clone, Debug)]
pub struct Study<'a> {
    /// Where the games are.
    pub corpus: &'a Corpus,
    /// Their names.
    pub games: Vec<&'a str>,
    /// Each is solved for each of these,
    pub equilibria: Vec<Equilibrium>,
    /// by each of these,
    pub methods: Vec<Method>,
    /// and under each of these perturbations, where 0 is none.
    pub variants: Vec<usize>,
    /// With a game's name and the number of a variant, this decides the perturbation.
    pub seed: u64,
    /// How many games are solved at once.
    pub jobs: usize,
    /// Whether a claimed equilibrium goes before the judge.
    pub judges: bool,
    /// Constants of the search to change, by name.
    pub tuning: Vec<(String, f64)>,
}

impl Study<'_> {
    /// Solves them all with these settings, but for their equilibrium and method.
    pub fn run(&self, options: &Options) -> Result<Vec<Run>> {
        let next = AtomicUsize::new(0);
        let work = || -> Result<Vec<Run>> {
            let mut runs = Vec::new();
            while let Some(name) = self.games.get(next.fetch_add(1, Ordering::Relaxed)) {
                self.run_game(name, options, &mut runs)?;
            }
            Ok(runs)
        };
        let shares = thread::scope(|scope| {
            let workers: Vec<_> = (0..self.jobs.max(1)).map(|_| scope.spawn(work)).collect();
            let joined = workers.into_iter().map(|worker| worker.join());
            joined.map(|share| share.unwrap_or_else(|p| panic::resume_unwind(p))).collect()
        });
        let shares: Result<Vec<_>> = shares;
        let mut runs: Vec<_> = shares?.into_iter().flatten().collect();
        runs.sort_by_cached_key(|run| (run.row(), run.variant));
        Ok(runs)
    }

    fn run_game(&self, name: &str, options: &Options, runs: &mut Vec<Run>) -> Result<()> {
        let (expected, mut model) = (self.corpus.expected(name)?, self.corpus.load(name)?);
        let has_none = [Equilibrium::OpenLoop, Equilibrium::Feedback]
            .iter()
            .any(|&equilibrium| expected.class(equilibrium) == Class::None);
        for &variant in &self.variants {
            let mut perturbation = Perturbation::default();
            if variant > 0 {
                let may_move_start = !(has_none || expected.fixed_start);
                let mut random = self.generator(name, variant);
                perturbation = Perturbation::draw(model.game(), may_move_start, &mut random);
            }
            let mut game = Perturbed::new(model.game(), &perturbation);
            for &equilibrium in &self.equilibria {
                for &method in &self.methods {
                    let mut run = Run {
                        game: name.to_owned(),
                        equilibrium,
                        method,
                        variant,
                        perturbation: perturbation.clone(),
                        class: expected.class(equilibrium),
                        ipopt_steps: expected.ipopt_steps.filter(|_| variant == 0),
                        outcome: Outcome::Missed,
                        remark: String::new(),
                        solution: None,
                        attempt: None,
                        judging: Duration::ZERO,
                    };
                    self.solve(&mut game, options.clone(), &mut run);
                    runs.push(run);
                }
            }
        }
        Ok(())
    }

    /// The same for a game whichever others are solved. The hash is FNV-1a.
    fn generator(&self, name: &str, variant: usize) -> Random {
        let hash = |hash: u64, byte| (hash ^ u64::from(byte)).wrapping_mul(0x100_0000_01b3);
        let key = format!("{} {name} {variant}", self.seed);
        Random::seed_from_u64(key.bytes().fold(0xcbf2_9ce4_8422_2325, hash))
    }

    fn solve(&self, game: &mut Perturbed<'_>, mut options: Options, run: &mut Run) {
        (options.equilibrium, options.method) = (run.equilibrium, run.method);
        let solve = || {
            let mut solver = Solver::new(game.description(), options)?;
            match self.tuning.iter().find(|(name, value)| !solver.tune(name, *value)) {
                Some((name, _)) => {
                    Err(stagewise::Error::Input(format!("no constant is named {name}")))
                }
                None => Ok((solver.solve(game, Request::default())?, solver.last_attempt())),
            }
        };
        match panic::catch_unwind(AssertUnwindSafe(solve)) {
            Ok(Ok((mut solution, attempt))) => {
                let began = Instant::now();
                (run.outcome, run.remark) = self.assess(game, &solution, run);
                run.judging = began.elapsed();
                solution.plan = Default::default();
                (run.solution, run.attempt) = (Some(solution), Some(attempt));
            }
            Ok(Err(error)) => run.remark = error.to_string(),
            Err(_) => run.remark = "the solver panicked".into(),
        }
    }

    fn assess(
        &self,
        game: &mut Perturbed<'_>,
        solution: &Solution,
        run: &Run,
    ) -> (Outcome, String) {
        let is_claimed = solution.status == Status::Converged;
        if !is_claimed && (solution.status, run.class) != (Status::Degenerate, Class::Flat) {
            let is_known = matches!(run.class, Class::Solvable | Class::Flat);
            let outcome = if is_known { Outcome::Missed } else { Outcome::Declined };
            return (outcome, solution.message.clone());
        }
        if !self.judges {
            return (Outcome::Solved, String::new());
        }
        match self.accept(game, solution, run) {
            Ok(remark) => (Outcome::Solved, remark),
            Err(reason) => (if is_claimed { Outcome::False } else { Outcome::Missed }, reason),
        }
    }

    /// A remark on an equilibrium, or the reason why it is none.
    fn accept(
        &self,
        game: &mut Perturbed<'_>,
        solution: &Solution,
        run: &Run,
    ) -> std::result::Result<String, String> {
        let (plan, units) = (&solution.plan, game.units());
        let judge = Judge::admit(game, &units, run.equilibrium, plan);
        let excused = judge.and_then(|judge| judge.deviate(game)).map_err(|f| f.to_string())?;
        if run.class == Class::None {
            return Err("the game has no equilibrium".into());
        }
        if excused > 0.0 {
            return Ok(format!("a barrier of {:.1e} leaves {excused:.1e} to gain", plan.barrier));
        }
        let answer = self.corpus.answer(&run.game, run.equilibrium);
        let Some(answer) = answer.filter(|_| run.perturbation.start.is_none()) else {
            return Ok(String::new());
        };
        let costs: Vec<_> = solution.players.iter().map(|player| player.cost).collect();
        let [controls, costs] = game.as_written(&plan.controls, &costs);
        match answer.difference(&controls, &costs) {
            Some(difference) if !answer.several => Err(difference),
            difference => Ok(difference.unwrap_or_default()),
        }
    }
}
