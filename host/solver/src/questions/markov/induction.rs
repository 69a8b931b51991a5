//! Backward induction on polynomials of one degree over one box, and the path that follows.

use super::super::Ask;
use super::super::play::{self, row};
use super::chebyshev::{Basis, Point, Series};
use super::region::Region;
use super::stage_game::{Outcome, Setting, StageGame, Trouble};
use crate::api::{Error, Game, Plan, Status};
use crate::linalg::largest;

/// The points between the nodes at which each stage is solved again, for each state.
const CHECKS: usize = 24;
/// At one in this many of them, the players also look for distant better responses.
const THOROUGH: usize = 12;

/// Why an induction stopped short.
#[derive(Clone, Debug)]
pub(super) enum Halt {
    /// A stage game was not solved at this state, perhaps after a kink at a later stage.
    At { stage: usize, state: Vec<f64>, trouble: Trouble, kink: Option<Kink> },
    /// The time ran out, or the caller asked to stop.
    Limit(Status),
    /// It would be too much work.
    TooLarge,
    /// The game failed.
    Error(Error),
}

impl From<Error> for Halt {
    fn from(error: Error) -> Self {
        Self::Error(error)
    }
}

/// A constraint that binds in a part of the box only.
#[derive(Clone, Copy, Debug)]
pub(super) struct Kink {
    pub(super) constraint: usize,
    pub(super) stage: usize,
}

/// The functions of one stage. Stage 0 has none: nothing looks ahead to it, so its policy may jump.
#[derive(Default)]
struct Functions {
    values: Vec<Series>,
    policy: Vec<Series>,
}

pub(super) struct Induction {
    pub(super) basis: Basis,
    stages: Vec<Functions>,
    /// The equilibrium of each stage along the path, the states that it visits, and the gains.
    pub(super) path: Vec<Outcome>,
    pub(super) states: Vec<f64>,
    pub(super) gains: Vec<f64>,
    /// For each stage, the controls at the points between the nodes.
    samples: Vec<Vec<f64>>,
    /// The size of each control, over the seed's path and those points.
    sizes: Vec<f64>,
    /// How far the polynomials are from the stage games' own solutions there, relative to their sizes.
    pub(super) misfit: f64,
    /// Every state at which a value was taken from a polynomial.
    pub(super) reach: Region,
    pub(super) kink: Option<Kink>,
}

/// Runs inductions for one game.
pub(super) struct Inductor<'a> {
    pub(super) stage_game: StageGame<'a>,
    pub(super) ask: Ask<'a>,
    /// The plan whose affine policies give the first starts.
    pub(super) seed: &'a Plan,
    /// The sizes of the controls.
    pub(super) sizes: &'a [f64],
}

impl Induction {
    fn setting<'a>(&'a self, stage: usize, state: &'a [f64]) -> Setting<'a> {
        let later_values = self.stages.get(stage + 1).map(|next| (&self.basis, &next.values[..]));
        Setting { later_values, state }
    }

    /// The controls and the values of a stage after the first, by its polynomials.
    pub(super) fn read(&self, stage: usize, state: &[f64]) -> [Vec<f64>; 2] {
        let (mut point, Functions { policy, values }) = (Point::default(), &self.stages[stage]);
        self.basis.locate(state, &mut point);
        [policy, values]
            .map(|all| all.iter().map(|series| self.basis.evaluate(series, &point).value).collect())
    }

    pub(super) fn controls(&self) -> Vec<f64> {
        self.path.iter().flat_map(|outcome| &outcome.controls).copied().collect()
    }

    /// How far its policies are from those of another over the same box, between the nodes and along
    /// the path. Unlike the misfit, this counts what the errors of later stages have added up to.
    pub(super) fn distance(&self, other: &Self) -> f64 {
        let sizes: Vec<_> = self.sizes.iter().zip(&other.sizes).map(|(a, b)| a.min(*b)).collect();
        let sizes = &sizes;
        let sampled =
            self.samples.iter().zip(&other.samples).map(|(a, b)| play::distance(a, b, sizes));
        largest(sampled).max(play::distance(&self.controls(), &other.controls(), sizes))
    }
}

impl Inductor<'_> {
    /// `coarser` is an induction over the same box, whose answers are the first starts.
    pub(super) fn run(
        &mut self,
        basis: Basis,
        coarser: Option<&Induction>,
    ) -> Result<Induction, Halt> {
        let (horizon, nx) = (self.seed.horizon, self.ask.start.len());
        let (nodes, checks) = (basis.nodes(), basis.region.scattered((CHECKS * nx).max(1)));
        let mut induction = Induction {
            reach: Region::around(self.ask.start, nx),
            basis,
            stages: (0..horizon).map(|_| Functions::default()).collect(),
            path: Vec::new(),
            states: self.ask.start.to_vec(),
            gains: Vec::new(),
            samples: vec![Vec::new(); horizon],
            sizes: self.sizes.to_vec(),
            misfit: 0.0,
            kink: None,
        };
        let mut later = Vec::new();
        for stage in (0..horizon).rev() {
            self.stage_game.enter(stage);
            if stage > 0 {
                later = self.fit(&mut induction, stage, &nodes, &later)?;
            }
            self.check(&mut induction, stage, &checks, coarser)?;
        }
        self.play(&mut induction, coarser)?;
        Ok(induction)
    }

    /// Solves a stage at the nodes, from the solutions of the stage after it.
    fn fit(
        &mut self,
        induction: &mut Induction,
        stage: usize,
        nodes: &[Vec<f64>],
        later: &[Outcome],
    ) -> Result<Vec<Outcome>, Halt> {
        let mut outcomes: Vec<Outcome> = Vec::with_capacity(nodes.len());
        for (index, node) in nodes.iter().enumerate() {
            let starts =
                [later.get(index), outcomes.last()].map(|known| known.map(|o| &o.controls[..]));
            outcomes.push(self.solve(induction, stage, node, starts, false)?);
        }
        let fit = |count: usize, part: fn(&Outcome) -> &[f64]| {
            (0..count).map(|i| induction.basis.fit(outcomes.iter().map(|o| part(o)[i]))).collect()
        };
        let values = fit(outcomes[0].values.len(), |outcome| &outcome.values);
        induction.stages[stage] =
            Functions { values, policy: fit(self.sizes.len(), |o| &o.controls) };

        // A policy has a kink where a constraint begins to bind, or a soft one to be broken.
        let role = |outcome: &Outcome, limit| {
            [&outcome.active, &outcome.broken]
                .map(|list| list.iter().any(|&(other, _)| other == limit))
        };
        if induction.kink.is_none() {
            let limits =
                outcomes.iter().flat_map(|outcome| outcome.active.iter().chain(&outcome.broken));
            let differs =
                |&limit: &_| outcomes.iter().any(|o| role(o, limit) != role(&outcomes[0], limit));
            let mut distinct = Vec::new();
            for &(limit, _) in limits {
                if !distinct.contains(&limit) {
                    distinct.push(limit);
                }
            }
            let partial = distinct.into_iter().find(differs);
            induction.kink =
                partial.map(|limit| Kink { constraint: limit.constraint, stage: limit.stage });
        }
        if stage + 1 < self.seed.horizon {
            outcomes.iter().for_each(|outcome| induction.reach.include(&outcome.next));
        }
        Ok(outcomes)
    }

    /// Solves a stage between the nodes, and measures its polynomials against that.
    fn check(
        &mut self,
        induction: &mut Induction,
        stage: usize,
        points: &[Vec<f64>],
        coarser: Option<&Induction>,
    ) -> Result<(), Halt> {
        let (mut samples, mut values, mut read) =
            (Vec::new(), Vec::new(), [Vec::new(), Vec::new()]);
        let width = self.sizes.len();
        for (index, point) in points.iter().enumerate() {
            let fitted = (stage > 0).then(|| induction.read(stage, point));
            let known = coarser.map(|coarser| row(&coarser.samples[stage], width, index));
            let later = induction.samples.get(stage + 1).map(|samples| row(samples, width, index));
            let starts = [fitted.as_ref().map(|[controls, _]| &controls[..]).or(known), later];
            let is_thorough = stage == 0 || (index + stage).is_multiple_of(THOROUGH);
            let outcome = self.solve(induction, stage, point, starts, is_thorough)?;
            if stage + 1 < self.seed.horizon {
                induction.reach.include(&outcome.next);
            }
            samples.extend(outcome.controls);
            values.extend(outcome.values);
            read.iter_mut()
                .zip(fitted.into_iter().flatten())
                .for_each(|(all, part)| all.extend(part));
        }
        for (control, size) in induction.sizes.iter_mut().enumerate() {
            *size = largest(play::column(&samples, width, control)).max(*size);
        }
        let value_sizes = play::sizes(&values, values.len() / points.len());
        let misfits = [
            play::distance(&read[0], &samples, &induction.sizes),
            play::distance(&read[1], &values, &value_sizes),
        ];
        induction.misfit = largest(misfits).max(induction.misfit);
        induction.samples[stage] = samples;
        Ok(())
    }

    /// Follows the policies from the start, by solving each stage game where play has come to.
    fn play(&mut self, induction: &mut Induction, coarser: Option<&Induction>) -> Result<(), Halt> {
        let mut state = self.ask.start.to_vec();
        for stage in 0..self.seed.horizon {
            self.stage_game.enter(stage);
            let fitted = (stage > 0).then(|| induction.read(stage, &state));
            let known = coarser.map(|coarser| &coarser.path[stage].controls[..]);
            let starts = [fitted.as_ref().map(|[controls, _]| &controls[..]), known];
            let outcome = self.solve(induction, stage, &state, starts, true)?;
            let gains = self.stage_game.gains(induction.setting(stage, &state), &outcome)?;
            induction.gains.extend(gains);
            induction.reach.include(&state);
            state.clone_from(&outcome.next);
            induction.states.extend(&state);
            induction.path.push(outcome);
        }
        Ok(())
    }

    /// Solves the stage game that was last entered, from these starts and then from the seed's policy.
    pub(super) fn solve(
        &mut self,
        induction: &Induction,
        stage: usize,
        state: &[f64],
        starts: [Option<&[f64]>; 2],
        is_thorough: bool,
    ) -> Result<Outcome, Halt> {
        if let Some(limit) = self.ask.limit() {
            return Err(Halt::Limit(limit));
        }
        let width = self.sizes.len();
        let mut affine = vec![0.0; width];
        self.seed.steer(stage, state, &mut state.to_vec(), &mut affine);
        let nominal = row(&self.seed.controls, width, stage);
        let starts = starts.into_iter().flatten().chain([&affine[..], nominal]);
        let found = self.stage_game.solve(induction.setting(stage, state), starts, is_thorough);
        let halt =
            |trouble| Halt::At { stage, state: state.to_vec(), trouble, kink: induction.kink };
        found.map_err(|stop| stop.reason().map_or_else(Halt::Error, halt))
    }

    pub(super) fn game(&mut self) -> &mut dyn Game {
        self.stage_game.game()
    }
}
