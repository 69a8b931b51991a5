//! A game seen through a [`Perturbation`].

use std::collections::BTreeMap;

use stagewise::{Constraint, Description, Entry, Game, GameError, Output, Pattern, Stages};

use crate::{Perturbation, Units};

/// Where each number of the inner game shows in the outer one, and by what it is multiplied.
#[derive(Default)]
struct Mapping(Vec<(usize, f64)>);

impl Mapping {
    /// `order` lists the inner places as they follow each other outside.
    fn new(order: impl Iterator<Item = usize>, factors: &[f64]) -> Self {
        let mut places = vec![(0, 0.0); factors.len()];
        order.enumerate().for_each(|(outer, inner)| places[inner] = (outer, factors[inner]));
        Self(places)
    }

    /// Turns rows of the outer game into rows of the inner one.
    fn inward(&self, outer: &[f64], inner: &mut Vec<f64>) {
        inner.clear();
        for row in outer.chunks_exact(self.0.len().max(1)) {
            inner.extend(self.0.iter().map(|&(place, factor)| row[place] / factor));
        }
    }

    fn outward(&self, inner: &[f64], outer: &mut [f64]) {
        let width = self.0.len().max(1);
        for (inner, outer) in inner.chunks_exact(width).zip(outer.chunks_exact_mut(width)) {
            for (value, &(place, factor)) in inner.iter().zip(&self.0) {
                outer[place] = value * factor;
            }
        }
    }

    fn factors(&self) -> Vec<f64> {
        let mut factors = vec![0.0; self.0.len()];
        self.outward(&vec![1.0; self.0.len()], &mut factors);
        factors
    }
}

struct Mappings {
    states: Mapping,
    controls: Mapping,
    costs: Mapping,
}

impl Mappings {
    fn variable(&self, variable: usize) -> (usize, f64) {
        let states = self.states.0.len();
        self.states.0.get(variable).copied().unwrap_or_else(|| {
            let (control, factor) = self.controls.0[variable - states];
            (states + control, factor)
        })
    }

    /// A derivative as the outer game lists it, and its factor.
    fn entry(&self, entry: Entry) -> (Entry, f64) {
        let (output, factor) = match entry.output {
            Output::State(i) => (entry.output, self.states.0[i].1),
            Output::Cost(i) => (Output::Cost(self.costs.0[i].0), self.costs.0[i].1),
            Output::Constraint(_) => (entry.output, 1.0),
        };
        let (first, second) = (self.variable(entry.first), entry.second.map(|v| self.variable(v)));
        let factor = factor / first.1 / second.map_or(1.0, |second| second.1);
        (Entry { output, first: first.0, second: second.map(|second| second.0) }, factor)
    }

    /// Rewrites a pattern, and returns the factors of its varying entries.
    fn rewrite(&self, pattern: &mut Pattern) -> Vec<f64> {
        for (entry, value) in &mut pattern.constant {
            let (outer, factor) = self.entry(*entry);
            (*entry, *value) = (outer, *value * factor);
        }
        let factors;
        (pattern.varying, factors) = pattern.varying.iter().map(|&e| self.entry(e)).unzip();
        factors
    }
}

/// The inner game's arguments.
#[derive(Default)]
struct Scratch {
    states: Vec<f64>,
    controls: Vec<f64>,
}

impl Scratch {
    fn inward(&mut self, map: &Mappings, stages: Stages<'_>) -> Stages<'_> {
        map.states.inward(stages.states, &mut self.states);
        map.controls.inward(stages.controls, &mut self.controls);
        let Stages { first, count, .. } = stages;
        Stages { first, count, states: &self.states, controls: &self.controls }
    }
}

pub(crate) struct Perturbed<'a> {
    inner: &'a mut dyn Game,
    perturbation: &'a Perturbation,
    description: Description,
    map: Mappings,
    /// The factors of the varying derivatives, before the terminal stage and at it.
    derivative_factors: [Vec<f64>; 2],
    /// The prices of soft constraints, each with the factor on the costs of those who pay it.
    prices: BTreeMap<usize, f64>,
    arguments: Scratch,
    results: Vec<f64>,
}

impl<'a> Perturbed<'a> {
    pub(crate) fn new(inner: &'a mut dyn Game, perturbation: &'a Perturbation) -> Self {
        let own = inner.description();
        let units = perturbation.units.clone().unwrap_or_else(|| Units::written(own));
        let order = perturbation.order.clone().unwrap_or_else(|| (0..own.players.len()).collect());
        let owned: Vec<_> = own.control_ranges().collect();
        let (of_states, of_controls) = units.variables.split_at(own.state_count());
        let map = Mappings {
            states: Mapping::new(0..of_states.len(), of_states),
            controls: Mapping::new(order.iter().flat_map(|&p| owned[p].clone()), of_controls),
            costs: Mapping::new(order.iter().copied(), &units.costs),
        };

        let mut description = own.clone();
        let start = perturbation.start.as_ref().unwrap_or(&own.initial_state);
        map.states.outward(start, &mut description.initial_state);
        description.players = order.iter().map(|&player| own.players[player].clone()).collect();
        description.discounts =
            order.iter().filter_map(|&p| own.discounts.get(p)).copied().collect();
        description.inputs.clear();
        for constraint in &mut description.constraints {
            if constraint.players.is_empty() && !constraint.shares.is_empty() {
                constraint.players.extend(0..order.len());
            }
            constraint.players.iter_mut().for_each(|player| *player = map.costs.0[*player].0);
        }
        let patterns = [&mut description.stage_pattern, &mut description.terminal_pattern];
        let derivative_factors = patterns.map(|pattern| map.rewrite(pattern));
        let payer = |soft: &Constraint| soft.players.first().copied().unwrap_or(0);
        let prices = own.constraints.iter().filter_map(|c| Some((c.price?, units.costs[payer(c)])));
        let (prices, (arguments, results)) = (prices.collect(), Default::default());
        Self {
            inner,
            perturbation,
            description,
            map,
            derivative_factors,
            prices,
            arguments,
            results,
        }
    }

    /// The units of this game, in its own order.
    pub(crate) fn units(&self) -> Units {
        let variables = [self.map.states.factors(), self.map.controls.factors()].concat();
        Units { variables, costs: self.map.costs.factors() }
    }

    /// Controls and costs of this game, as those of the game that was written.
    pub(crate) fn as_written(&self, controls: &[f64], costs: &[f64]) -> [Vec<f64>; 2] {
        let mut written = <[Vec<f64>; 2]>::default();
        self.map.controls.inward(controls, &mut written[0]);
        self.map.costs.inward(costs, &mut written[1]);
        written
    }

    /// Zeroes the room for as many results as `outer` has.
    fn expect(&mut self, outer: &[f64]) {
        self.results.clear();
        self.results.resize(outer.len(), 0.0);
    }
}

impl Game for Perturbed<'_> {
    fn description(&self) -> &Description {
        &self.description
    }

    fn guess(&mut self, start: &[f64], controls: &mut [f64]) -> Result<(), GameError> {
        self.expect(controls);
        self.map.states.inward(start, &mut self.arguments.states);
        self.inner.guess(&self.arguments.states, &mut self.results)?;
        self.perturbation.disturb(&mut self.results, self.map.controls.0.len());
        self.map.controls.outward(&self.results, controls);
        Ok(())
    }

    fn guess_states(&mut self, start: &[f64], states: &mut [f64]) -> Result<bool, GameError> {
        self.map.states.inward(start, &mut self.arguments.states);
        self.map.states.inward(states, &mut self.results);
        let has_any = self.inner.guess_states(&self.arguments.states, &mut self.results)?;
        self.map.states.outward(&self.results, states);
        Ok(has_any)
    }

    fn steps(&mut self, stages: Stages<'_>, next: &mut [f64]) -> Result<(), GameError> {
        self.expect(next);
        self.inner.steps(self.arguments.inward(&self.map, stages), &mut self.results)?;
        self.map.states.outward(&self.results, next);
        Ok(())
    }

    fn step(
        &mut self,
        first: usize,
        states: &[f64],
        controls: &[f64],
        next: &mut [f64],
    ) -> Result<(), GameError> {
        self.expect(next);
        let at = self.arguments.inward(&self.map, Stages { first, count: 1, states, controls });
        self.inner.step(first, at.states, at.controls, &mut self.results)?;
        self.map.states.outward(&self.results, next);
        Ok(())
    }

    fn evaluate(
        &mut self,
        stages: Stages<'_>,
        costs: &mut [f64],
        constraints: &mut [f64],
    ) -> Result<(), GameError> {
        self.expect(costs);
        let at = self.arguments.inward(&self.map, stages);
        self.inner.evaluate(at, &mut self.results, constraints)?;
        self.map.costs.outward(&self.results, costs);
        for (&row, factor) in &self.prices {
            let prices = constraints[row..].iter_mut().step_by(self.description.constraints.len());
            prices.for_each(|price| *price *= factor);
        }
        Ok(())
    }

    fn derivatives(&mut self, stages: Stages<'_>, values: &mut [f64]) -> Result<(), GameError> {
        self.inner.derivatives(self.arguments.inward(&self.map, stages), values)?;
        let is_terminal = stages.first == self.description.horizon;
        let factors = &self.derivative_factors[usize::from(is_terminal)];
        for row in values.chunks_exact_mut(factors.len().max(1)) {
            row.iter_mut().zip(factors).for_each(|(value, factor)| *value *= factor);
        }
        Ok(())
    }
}
