//! The functions of one stage game at one point, to second order in its states and controls.

use std::ops::Range;

use nalgebra::{DMatrix, DVector};

use super::super::play::{are_finite, is_defined};
use super::chebyshev::{Basis, Point, Series};
use super::region::Region;
use crate::api::{Description, Error, Game, Output, Stages};
use crate::linalg::largest;

/// A scalar function with its derivatives.
#[derive(Clone)]
pub(super) struct Quadratic {
    pub(super) value: f64,
    pub(super) gradient: DVector<f64>,
    pub(super) hessian: DMatrix<f64>,
}

impl Quadratic {
    fn zeros(variables: usize) -> Self {
        let hessian = DMatrix::zeros(variables, variables);
        Self { value: 0.0, gradient: DVector::zeros(variables), hessian }
    }

    fn clear(&mut self) {
        self.value = 0.0;
        self.gradient.fill(0.0);
        self.hessian.fill(0.0);
    }

    /// Adds `weight` times `outer` of the next state, by the chain rule.
    fn add_composed(&mut self, weight: f64, outer: &Self, dynamics: &[Self]) {
        self.value += weight * outer.value;
        for (i, inner) in dynamics.iter().enumerate() {
            let partial = weight * outer.gradient[i];
            self.gradient.axpy(partial, &inner.gradient, 1.0);
            self.hessian.zip_apply(&inner.hessian, |sum, term| *sum += partial * term);
            for (j, other) in dynamics.iter().enumerate() {
                let second = weight * outer.hessian[(i, j)];
                self.hessian.ger(second, &inner.gradient, &other.gradient, 1.0);
            }
        }
    }
}

/// The game's own functions at one stage: next states, then costs, then constraints.
struct Outputs {
    functions: Vec<Quadratic>,
    scratch: Vec<f64>,
}

impl Outputs {
    fn new(game: &Description) -> Self {
        let count = game.state_count() + game.players.len() + game.constraints.len();
        let zeros = Quadratic::zeros(game.state_count() + game.control_count());
        Self { functions: vec![zeros; count], scratch: Vec::new() }
    }

    fn place(game: &Description, output: Output) -> usize {
        match output {
            Output::State(i) => i,
            Output::Cost(i) => game.state_count() + i,
            Output::Constraint(i) => game.state_count() + game.players.len() + i,
        }
    }

    /// Fills in the costs and constraints, and every derivative. Returns whether the game is defined.
    fn evaluate(&mut self, game: &mut dyn Game, at: Stages<'_>) -> Result<bool, Error> {
        let (nx, players) = (at.states.len(), game.description().players.len());
        self.functions.iter_mut().for_each(Quadratic::clear);
        self.scratch.resize(self.functions.len() - nx, 0.0);
        let (costs, constraints) = self.scratch.split_at_mut(players);
        if !is_defined(game.evaluate(at, costs, constraints))? {
            return Ok(false);
        }
        self.functions[nx..].iter_mut().zip(&self.scratch).for_each(|(f, &value)| f.value = value);
        self.scratch.resize(game.description().pattern(at.first).varying.len(), 0.0);
        if !is_defined(game.derivatives(at, &mut self.scratch))? {
            return Ok(false);
        }
        let description = game.description();
        for (entry, value) in description.pattern(at.first).with_values(&self.scratch) {
            let function = &mut self.functions[Self::place(description, entry.output)];
            match entry.second {
                None => function.gradient[entry.first] = value,
                Some(second) => {
                    function.hessian[(entry.first, second)] = value;
                    function.hessian[(second, entry.first)] = value;
                }
            }
        }
        if at.first == description.horizon || description.curvature.is_empty() {
            return Ok(true);
        }
        self.add_curvature(game, at)
    }

    fn add_curvature(&mut self, game: &mut dyn Game, at: Stages<'_>) -> Result<bool, Error> {
        let width = game.description().curvature_width();
        self.scratch.resize(width, 0.0);
        if !is_defined(game.curvature(at, &mut self.scratch, width))? {
            return Ok(false);
        }
        let (curvature, size) =
            (&game.description().curvature, at.states.len() + at.controls.len());
        let factors = curvature.factors(size, &self.scratch);
        for (index, &state) in curvature.states.iter().enumerate() {
            self.functions[state].hessian +=
                DMatrix::from_fn(size, size, |i, j| factors.entry(index, [i, j]));
        }
        Ok(true)
    }
}

/// Each player's value from the next stage on, in the sign of a cost. At the last stage there is none,
/// and the terminal cost stands for it.
pub(super) type LaterValues<'a> = Option<(&'a Basis, &'a [Series])>;

/// A constraint of the stage game: one with a control at this stage, or one without at the next.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct Limit {
    pub(super) constraint: usize,
    pub(super) stage: usize,
}

/// The stage game at one point.
pub(super) struct Expansion {
    /// Each player's cost from this stage on, in current value.
    pub(super) objectives: Vec<Quadratic>,
    /// The constraints of the present stage game, and their functions.
    pub(super) limits: Vec<Limit>,
    pub(super) constraints: Vec<Quadratic>,
    /// The price of each that is soft, in the current value of this stage for those who pay it.
    pub(super) prices: Vec<Option<f64>>,
    pub(super) next: Vec<f64>,
    stage: usize,
    has_control: Vec<bool>,
    now: Outputs,
    ahead: Outputs,
    value: Quadratic,
    point: Point,
}

impl Expansion {
    pub(super) fn new(game: &Description) -> Self {
        let nx = game.state_count();
        let zeros = Quadratic::zeros(nx + game.control_count());
        Self {
            objectives: vec![zeros; game.players.len()],
            limits: Vec::new(),
            constraints: Vec::new(),
            prices: Vec::new(),
            next: vec![0.0; nx],
            stage: 0,
            has_control: game.controlled_constraints(),
            now: Outputs::new(game),
            ahead: Outputs::new(game),
            value: Quadratic::zeros(nx),
            point: Point::default(),
        }
    }

    /// Turns to the game at this stage.
    pub(super) fn enter(&mut self, game: &Description, stage: usize) {
        self.stage = stage;
        self.limits.clear();
        for (constraint, declared) in game.constraints.iter().enumerate() {
            let has_control = self.has_control[constraint];
            let stages: Range<usize> = match (has_control, stage + 1 == game.horizon) {
                (true, true) => stage..stage + 2,
                (true, false) => stage..stage + 1,
                (false, _) => stage + 1..stage + 2,
            };
            let enforced = stages.filter(|stage| declared.stages.contains(stage));
            self.limits.extend(enforced.map(|stage| Limit { constraint, stage }));
        }
        self.constraints.resize(self.limits.len(), self.objectives[0].clone());
    }

    /// The change in a variable that moves the next state across a box, or zero if none does.
    pub(super) fn crossing(&self, region: &Region, variable: usize) -> f64 {
        let partials = self.now.functions.iter().map(|next| next.gradient[variable]);
        let fastest =
            largest(partials.zip(region.widths()).map(|(partial, width)| partial / width));
        if fastest.is_normal() { fastest.recip() } else { 0.0 }
    }

    /// Expands it at a point, and returns whether it is finite there.
    pub(super) fn at(
        &mut self,
        game: &mut dyn Game,
        later_values: LaterValues<'_>,
        states: &[f64],
        controls: &[f64],
    ) -> Result<bool, Error> {
        let (first, nx) = (self.stage, states.len());
        if !(is_defined(game.step(first, states, controls, &mut self.next))?
            && are_finite(&self.next)
            && self.now.evaluate(game, Stages { first, count: 1, states, controls })?)
        {
            return Ok(false);
        }
        if later_values.is_none() || self.limits.iter().any(|limit| limit.stage > first) {
            let controls = if later_values.is_none() { &[] } else { controls };
            let ahead = Stages { first: first + 1, count: 1, states: &self.next, controls };
            if !self.ahead.evaluate(game, ahead)? {
                return Ok(false);
            }
        }

        let (game, dynamics) = (game.description(), &self.now.functions[..nx]);
        if let Some((basis, _)) = later_values {
            basis.locate(&self.next, &mut self.point);
        }
        for (player, objective) in self.objectives.iter_mut().enumerate() {
            let (sign, discount) = (game.players[player].sign(), game.discount(player));
            let place = Outputs::place(game, Output::Cost(player));
            let own = &self.now.functions[place];
            objective.value = sign * own.value;
            objective.gradient.zip_apply(&own.gradient, |to, from| *to = sign * from);
            objective.hessian.zip_apply(&own.hessian, |to, from| *to = sign * from);
            let Some((basis, values)) = later_values else {
                objective.add_composed(sign * discount, &self.ahead.functions[place], dynamics);
                continue;
            };
            let jet = basis.evaluate(&values[player], &self.point);
            self.value.value = jet.value;
            self.value.gradient.copy_from_slice(&jet.gradient[..nx]);
            let entries = self.value.hessian.iter_mut().enumerate();
            entries.for_each(|(i, to)| *to = jet.hessian[i / nx][i % nx]);
            objective.add_composed(discount, &self.value, dynamics);
        }
        for (limit, function) in self.limits.iter().zip(&mut self.constraints) {
            let place = Outputs::place(game, Output::Constraint(limit.constraint));
            if limit.stage == first {
                function.clone_from(&self.now.functions[place]);
            } else {
                function.clear();
                function.add_composed(1.0, &self.ahead.functions[place], dynamics);
            }
        }
        let price = |limit: &Limit| {
            let declared = &game.constraints[limit.constraint];
            let place = Outputs::place(game, Output::Constraint(declared.price?));
            Some(match limit.stage == first {
                true => self.now.functions[place].value,
                false => self.ahead.functions[place].value * game.discount(declared.first_player()),
            })
        };
        self.prices.clear();
        self.prices.extend(self.limits.iter().map(price));
        let is_finite =
            |f: &Quadratic| f.value.is_finite() && are_finite(&f.gradient.as_slice()[nx..]);
        Ok(self.objectives.iter().chain(&self.constraints).all(is_finite))
    }
}
