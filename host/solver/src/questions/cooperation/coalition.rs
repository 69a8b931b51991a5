//! A game in which one planner moves for all the players.

use std::cell::RefCell;
use std::collections::{BTreeMap, HashMap};

use crate::api::{
    Constraint, Description, Entry, Game, GameError, Output, Pattern, Player, Stages,
};
use crate::linalg::kernels::Source;

/// One of the players' derivatives, as a part of one of the planner's.
struct Term {
    /// Its place among the planner's varying entries.
    target: usize,
    source: Source,
    /// The player by whose weight it counts, if it is a cost's.
    player: Option<usize>,
}

/// How the planner's derivatives of a stage are made.
struct Merger {
    terms: Vec<Term>,
    /// The varying entries of the players' game, and of the planner's.
    widths: [usize; 2],
}

impl Merger {
    /// Rewrites a pattern as the planner's. A cost's constant entries stay constant only if no
    /// player's varies and the `weights` are fixed.
    fn new(pattern: &mut Pattern, fixed_weights: Option<&[f64]>) -> Self {
        let own = std::mem::take(pattern);
        let merged = |entry: Entry| match entry.output {
            Output::Cost(player) => {
                let first = entry.variables().min().unwrap_or(entry.first);
                let second = entry.second.map(|second| second.max(entry.first));
                (Entry { output: Output::Cost(0), first, second }, Some(player))
            }
            _ => (entry, None),
        };
        let varying = own.varying.iter().enumerate().map(|(i, &entry)| (entry, Source::Varying(i)));
        let constant = own.constant.iter().map(|&(entry, value)| (entry, Source::Constant(value)));
        let (mut terms, mut targets, mut constants) = (Vec::new(), HashMap::new(), HashMap::new());
        for (entry, source) in varying.chain(constant) {
            let (entry, player) = merged(entry);
            let weight = player.map_or(Some(1.0), |player| fixed_weights.map(|all| all[player]));
            match (source, weight) {
                (Source::Constant(value), Some(weight)) if !targets.contains_key(&entry) => {
                    let place = *constants.entry(entry).or_insert_with(|| {
                        pattern.constant.push((entry, 0.0));
                        pattern.constant.len() - 1
                    });
                    pattern.constant[place].1 += weight * value;
                }
                _ => {
                    let target = *targets.entry(entry).or_insert_with(|| {
                        pattern.varying.push(entry);
                        pattern.varying.len() - 1
                    });
                    terms.push(Term { target, source, player });
                }
            }
        }
        Self { terms, widths: [own.varying.len(), pattern.varying.len()] }
    }
}

/// Its cost is the players' weighted costs. It has the largest of their discount factors, and the
/// weight of a less patient player falls from stage to stage.
pub(super) struct Coalition<'a, 'g> {
    game: &'a RefCell<&'g mut dyn Game>,
    description: Description,
    /// One row a stage, with each player's weight and sign.
    weights: Vec<f64>,
    players: usize,
    /// Each price, with its factor at each stage: the sum of the weights of those who pay it.
    prices: BTreeMap<usize, Vec<f64>>,
    /// Before the terminal stage, and at it.
    mergers: [Merger; 2],
    scratch: Vec<f64>,
}

impl<'a, 'g> Coalition<'a, 'g> {
    pub(super) fn new(game: &'a RefCell<&'g mut dyn Game>, weights: &[f64]) -> Self {
        let own = game.borrow().description().clone();
        let players = own.players.len();
        let mut coalition = Player::new("planner", own.control_names());
        coalition.maximizes = own.players.iter().all(|player| player.maximizes);
        let counted = (0..players).filter(|&player| weights[player] > 0.0);
        let discount = counted.map(|player| own.discount(player)).fold(0.0, f64::max);
        let weight = |k: usize, player: usize| {
            let fading = (own.discount(player) / discount).min(1.0).powf(k as f64);
            coalition.sign() * own.players[player].sign() * weights[player] * fading
        };
        let stages = 0..=own.horizon;
        let weights: Vec<_> =
            stages.flat_map(|k| (0..players).map(move |player| weight(k, player))).collect();

        let factors = |soft: &Constraint| {
            let payers = || (0..players).filter(|&player| soft.binds(player));
            weights.chunks(players).map(|row| payers().map(|n| row[n].abs()).sum()).collect()
        };
        let prices = own.constraints.iter().filter_map(|c| Some((c.price?, factors(c)))).collect();

        let mut description = own;
        description.players = vec![coalition];
        description.discounts.truncate(1);
        description.discounts.fill(discount);
        description.inputs.clear();
        for constraint in &mut description.constraints {
            (constraint.players, constraint.shares) = Default::default();
        }
        let fixed = Some(&weights[..players]).filter(|first| weights.ends_with(first));
        let patterns = [&mut description.stage_pattern, &mut description.terminal_pattern];
        let mergers = patterns.map(|pattern| Merger::new(pattern, fixed));
        Self { game, description, weights, players, prices, mergers, scratch: Vec::new() }
    }
}

/// A player of no weight counts for nothing, even where its cost is not finite.
fn weighted(weight: f64, value: f64) -> f64 {
    if weight == 0.0 { 0.0 } else { weight * value }
}

impl Game for Coalition<'_, '_> {
    fn description(&self) -> &Description {
        &self.description
    }

    fn guess(&mut self, start: &[f64], controls: &mut [f64]) -> Result<(), GameError> {
        self.game.borrow_mut().guess(start, controls)
    }

    fn guess_states(&mut self, start: &[f64], states: &mut [f64]) -> Result<bool, GameError> {
        self.game.borrow_mut().guess_states(start, states)
    }

    fn step(&mut self, k: usize, x: &[f64], u: &[f64], next: &mut [f64]) -> Result<(), GameError> {
        self.game.borrow_mut().step(k, x, u, next)
    }

    fn steps(&mut self, stages: Stages<'_>, next: &mut [f64]) -> Result<(), GameError> {
        self.game.borrow_mut().steps(stages, next)
    }

    fn evaluate(
        &mut self,
        stages: Stages<'_>,
        costs: &mut [f64],
        constraints: &mut [f64],
    ) -> Result<(), GameError> {
        self.scratch.resize(stages.count * self.players, 0.0);
        self.game.borrow_mut().evaluate(stages, &mut self.scratch, constraints)?;
        let weights = self.weights.chunks(self.players).skip(stages.first);
        for ((cost, own), weights) in
            costs.iter_mut().zip(self.scratch.chunks(self.players)).zip(weights)
        {
            *cost = weights.iter().zip(own).map(|(&weight, &cost)| weighted(weight, cost)).sum();
        }
        for (&row, factors) in &self.prices {
            let prices = constraints[row..].iter_mut().step_by(self.description.constraints.len());
            prices.zip(&factors[stages.first..]).for_each(|(price, factor)| *price *= factor);
        }
        Ok(())
    }

    fn curvature(
        &mut self,
        stages: Stages<'_>,
        values: &mut [f64],
        stride: usize,
    ) -> Result<(), GameError> {
        self.game.borrow_mut().curvature(stages, values, stride)
    }

    fn derivatives(&mut self, stages: Stages<'_>, values: &mut [f64]) -> Result<(), GameError> {
        let merger = &self.mergers[usize::from(stages.first == self.description.horizon)];
        let [own_width, width] = merger.widths;
        self.scratch.resize(stages.count * own_width, 0.0);
        self.game.borrow_mut().derivatives(stages, &mut self.scratch)?;
        values.fill(0.0);
        for row in 0..stages.count {
            let weights = &self.weights[(stages.first + row) * self.players..];
            for &Term { target, source, player } in &merger.terms {
                let value = source.read(&self.scratch[row * own_width..]);
                values[row * width + target] += weighted(player.map_or(1.0, |p| weights[p]), value);
            }
        }
        Ok(())
    }
}
