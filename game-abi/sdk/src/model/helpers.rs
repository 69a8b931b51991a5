//! The states and controls that a model adds for itself: memories of the stage before, and the
//! slacks of soft constraints.

use super::{Constraint, Leaf, Model, Player, leaf};
use crate::{Real, select};

/// As the ABI's [`Slack`](game_abi::extensions::Slack), with its variables as they were declared.
#[derive(Debug)]
pub(super) struct Slack {
    pub constraint: usize,
    pub control: usize,
    pub state: Option<usize>,
    pub sign: i32,
}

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

    fn helper_state(&mut self, name: String, start: f64, next: Real) -> Real {
        let (index, state) = (self.states.len(), self.state(name, start));
        self.states[index].is_helper = true;
        self.next(state, next);
        state
    }

    /// Turns each soft constraint into a hard one with slacks, whose bounds follow all constraints.
    pub(super) fn add_slacks(&mut self) {
        let declared = std::mem::take(&mut self.constraints);
        self.constraints = declared.into_iter().flat_map(|x| self.by_discount(x)).collect();
        for index in 0..self.constraints.len() {
            let Some(price) = self.constraints[index].price else { continue };
            if price.as_constant().is_none() && super::facts(price.term()).is_uniform() {
                let name = &self.constraints[index].name;
                self.expect(
                    price.above(0.0),
                    format!("the price of constraint `{name}` must be above 0"),
                );
            }
            self.add_slack(index, price, -1);
            if self.constraints[index].is_equality {
                self.add_slack(index, price, 1);
            }
        }
    }

    /// One slack makes one multiplier, which is the price only to players who discount alike. So
    /// where they do not, each gets a copy of the constraint.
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

    fn answering(&self, constraint: &Constraint) -> Vec<Player> {
        match &constraint.players[..] {
            [] => (0..self.players.len()).map(Player).collect(),
            listed => listed.iter().copied().map(Player).collect(),
        }
    }

    fn add_slack(&mut self, index: usize, price: Real, sign: i32) {
        let horizon = self.horizon.unwrap_or_default();
        let constraint = &self.constraints[index];
        let (first, last) = constraint.describe(horizon).stages.into_inner();
        // Nobody can change a constraint without controls at stage 0.
        let first = first.max(usize::from(!constraint.uses_control));
        if first > last {
            return;
        }
        let answering = self.answering(constraint);
        let acts = |player: &&Player| self.controls.iter().any(|control| control.owner == **player);
        let owner = *answering.iter().find(acts).unwrap_or(&answering[0]);
        let name = format!("(slack {} of {})", self.slacks.len(), constraint.name);

        let (control, chosen) = (self.controls.len(), self.control(owner, &name));
        self.controls[control].is_helper = true;
        self.constraint(format!("{name} >= 0"), chosen.at_least(0.0)).players(answering.clone());
        // The terminal stage has no controls, so a slack for it is chosen a stage ahead.
        let state = (last == horizon).then_some(self.states.len());
        let slack = state.map_or(chosen, |_| self.helper_state(format!("{name}'"), 0.0, chosen));

        // Where the constraint does not hold the price may have no value, but any keeps the slack at 0.
        let price = if super::facts(price.term()).uses_stage {
            let stage = self.stage();
            select(stage.below(first as f64), 1.0, select(stage.above(last as f64), 1.0, price))
        } else {
            price
        };
        for player in answering {
            let loss = if self.players[player.0].maximizes { -price } else { price } * slack;
            self.stage_cost(player, loss);
            if state.is_some() {
                self.terminal_cost(player, loss);
            }
        }
        let constraint = &mut self.constraints[index];
        let value = constraint.value;
        constraint.value = (Real::make(|_| value) + f64::from(sign) * slack).term();
        constraint.stages(first..=last);
        self.slacks.push(Slack { constraint: index, control, state, sign });
    }
}
