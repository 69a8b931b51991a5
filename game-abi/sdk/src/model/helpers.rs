//! What a model adds for itself: states that remember the stage before, and the prices of soft
//! constraints.

use std::collections::HashMap;

use super::constraint::Role;
use super::{Constraint, Leaf, Model, Player, leaf};
use crate::{Real, select};

impl Model {
    /// What `value` was at the stage before, or `first` at stage 0. A rate limit is
    /// `(u - model.previous(u, 0.0)).at_most(limit)`.
    ///
    /// It takes one helper state, which results, guesses and starts leave out.
    pub fn previous(&mut self, value: impl Into<Real>, first: impl Into<Real>) -> Real {
        let (value, first) = (value.into(), first.into());
        let start = first.as_constant().filter(|start| start.is_finite());
        let key = [value, start.unwrap_or_default().into()].map(Real::term);
        let memory = self.memories.get(&key).copied().unwrap_or_else(|| {
            let name = self.variable_name(value).unwrap_or("a formula");
            let name = format!("(previous value {}, of {name})", self.memories.len());
            self.helper_state(name, start.unwrap_or_default(), value)
        });
        self.memories.insert(key, memory);
        if start.is_some() { memory } else { select(self.stage().equals(0.0), first, memory) }
    }

    /// The name of the state or the control that `value` is, if it is one.
    fn variable_name(&self, value: Real) -> Option<&str> {
        let states = (0..).map(Leaf::State).zip(self.states.iter().map(|it| &it.name));
        let controls = (0..).map(Leaf::Control).zip(self.controls.iter().map(|it| &it.name));
        states.chain(controls).find(|it| leaf(it.0).term() == value.term()).map(|it| &**it.1)
    }

    pub(super) fn helper_state(&mut self, name: String, start: f64, next: Real) -> Real {
        let (index, state) = (self.states.len(), self.state(name, start));
        self.states[index].is_helper = true;
        self.next(state, next);
        state
    }

    /// Lists the prices of the soft constraints after all constraints, each distinct one once.
    pub(super) fn add_prices(&mut self) {
        let declared = std::mem::take(&mut self.constraints);
        self.constraints = declared.into_iter().flat_map(|x| self.by_discount(x)).collect();
        let (horizon, mut rows) = (self.horizon.unwrap_or_default(), HashMap::new());
        for index in 0..self.constraints.len() {
            let soft = &mut self.constraints[index];
            let Some(price) = soft.price else { continue };
            // At stage 0, nobody can change a constraint without controls or constants.
            let (first, last) = soft.stage_range(horizon).into_inner();
            let stages = first.max(usize::from(!(soft.uses_control || soft.is_chosen)))..=last;
            soft.stages(stages.clone());
            let key = (price.term(), soft.players.clone(), stages.clone());
            let row = *rows.entry(key).or_insert_with(|| {
                let name = self.constraints[index].name.clone();
                if price.as_constant().is_none() && super::facts(price.term()).is_uniform() {
                    let rule = format!("the price of constraint `{name}` must be above 0");
                    self.expect(price.above(0.0), rule);
                }
                let mut row = self.constraints[index].clone();
                (row.name, row.value) = (format!("(price of {name})"), price.term());
                (row.role, row.is_equality) = (Role::Price, false);
                row.stages(stages);
                self.constraints.push(row);
                self.constraints.len() - 1
            });
            self.constraints[index].role = Role::Soft { row };
        }
    }

    /// One multiplier can be capped at one price, which is the same only to players who discount
    /// alike. Where they do not, each gets a copy of the constraint.
    fn by_discount(&self, constraint: Constraint) -> Vec<Constraint> {
        let answering = self.answering(&constraint);
        let discount = |player: &Player| self.players[player.0].discount.term();
        if constraint.price.is_none()
            || answering.iter().all(|x| discount(x) == discount(&answering[0]))
        {
            return vec![constraint];
        }
        let copy = |player: Player| {
            let mut copy = constraint.clone();
            copy.name = format!("{} ({})", constraint.name, self.players[player.0].name);
            copy.players([player]);
            copy
        };
        answering.into_iter().map(copy).collect()
    }

    pub(super) fn answering(&self, constraint: &Constraint) -> Vec<Player> {
        match &constraint.players[..] {
            [] => (0..self.players.len()).map(Player).collect(),
            listed => listed.iter().copied().map(Player).collect(),
        }
    }
}
