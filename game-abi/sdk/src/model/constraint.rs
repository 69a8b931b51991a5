//! Constraints and bounds.

use std::collections::BTreeMap;
use std::ops::{Bound, RangeBounds, RangeInclusive};

use super::{Model, Player, facts};
use crate::graph::{Function, Leaf, Term};
use crate::{Comparison, Real, manual};

/// A constraint of a [`Model`], which can still be narrowed to some stages or players.
#[derive(Clone, Debug)]
pub struct Constraint {
    pub(super) name: String,
    /// At most zero, or zero.
    pub(super) value: Term,
    pub(super) uses_control: bool,
    /// Whether the choice of constants changes it at stage 0.
    pub(super) is_chosen: bool,
    pub(super) is_equality: bool,
    first_stage: Option<usize>,
    last_stage: Bound<usize>,
    pub(super) players: Vec<usize>,
    /// One for each of `players`, or none.
    pub(super) shares: Vec<f64>,
    /// The cost of breaking it by one unit for one stage, if that is allowed.
    pub(super) price: Option<Real>,
    pub(super) role: Role,
}

/// What the host makes of a constraint's value.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Role {
    Hard,
    /// It may be broken, at the price in this row.
    Soft {
        row: usize,
    },
    /// It is the price of others, and is never enforced.
    Price,
}

impl Constraint {
    /// Imposes it at these stages only. An open end keeps its default: a constraint holds from 1
    /// to the horizon, or from 0 to the stage before the horizon if it uses a control. One
    /// that constants change at stage 0 begins there.
    pub fn stages(&mut self, stages: impl RangeBounds<usize>) -> &mut Self {
        self.first_stage = match stages.start_bound() {
            Bound::Included(&first) => Some(first),
            Bound::Excluded(before) => Some(before.saturating_add(1)),
            Bound::Unbounded => None,
        };
        self.last_stage = stages.end_bound().cloned();
        self
    }

    /// Says who answers for it, sharing one multiplier. The default is all players.
    pub fn players(&mut self, players: impl IntoIterator<Item = Player>) -> &mut Self {
        self.players = players.into_iter().map(|player| player.0).collect();
        self.players.sort_unstable();
        self.players.dedup();
        self.shares.clear();
        self
    }

    /// Says who answers for it, with multipliers in the ratio of their shares: one of Rosen's
    /// normalised equilibria. A larger share bears more of the burden.
    pub fn shares(&mut self, shares: impl IntoIterator<Item = (Player, f64)>) -> &mut Self {
        let shares: BTreeMap<_, _> =
            shares.into_iter().map(|(who, share)| (who.0, share)).collect();
        (self.players, self.shares) = shares.into_iter().unzip();
        self
    }

    /// Lets it be broken, at `price` a unit and stage to each who answers for it. The price may
    /// depend on the stage and on inputs, and is discounted as any cost is.
    pub fn soft(&mut self, price: impl Into<Real>) -> &mut Self {
        self.price = Some(price.into());
        self
    }

    pub(super) fn check_terms(&self) -> Result<(), String> {
        let name = &self.name;
        if !self.shares.iter().all(|share| share.is_finite() && *share > 0.0) {
            return Err(format!("the shares of constraint `{name}` must be above 0"));
        }
        let Some(price) = self.price else { return Ok(()) };
        if !self.shares.is_empty() {
            return Err(format!(
                "constraint `{name}` is soft, so it costs all alike and has no shares"
            ));
        }
        if facts(price.term()).varies
            || price.as_constant().is_some_and(|x| !(x.is_finite() && x > 0.0))
        {
            return Err(format!(
                "the price of constraint `{name}` must be above 0, and use no state, control or constant"
            ));
        }
        Ok(())
    }

    /// Has it hold at stage 0 by default. One on constants alone is the same at all stages, so it holds
    /// only there, unless it is paid for at stages of its own.
    pub(super) fn begin_with_choice(&mut self, is_on_constants_alone: bool, horizon: usize) {
        self.is_chosen = true;
        let has_stages = self.first_stage.is_some() || self.last_stage != Bound::Unbounded;
        self.first_stage.get_or_insert(0);
        let is_paid_by_stage = has_stages && self.price.is_some();
        if is_on_constants_alone && !is_paid_by_stage && !self.stage_range(horizon).is_empty() {
            self.stages(0..=0);
        }
    }

    /// The stages at which it has a value.
    pub(super) fn stage_range(&self, horizon: usize) -> RangeInclusive<usize> {
        let first = self.first_stage.unwrap_or(usize::from(!self.uses_control));
        let last = match self.last_stage {
            Bound::Included(last) => Some(last),
            Bound::Excluded(end) => end.checked_sub(1),
            Bound::Unbounded => horizon.checked_sub(usize::from(self.uses_control)),
        };
        // A range that would end before stage 0 becomes an empty one that ends there.
        last.map_or(first.max(1)..=0, |last| first..=last)
    }

    pub(super) fn describe(&self, horizon: usize) -> manual::Constraint {
        let stages = match self.role {
            Role::Price => RangeInclusive::new(1, 0),
            _ => self.stage_range(horizon),
        };
        let (name, players) = (self.name.clone(), self.players.clone());
        manual::Constraint { name, is_equality: self.is_equality, stages, players }
    }
}

impl Model {
    /// Requires that a comparison holds.
    ///
    /// The multiplier of `a.at_most(b)` or `a.equals(b)` is that of `a - b`, and the multiplier of
    /// `a.at_least(b)` that of `b - a`.
    pub fn constraint(&mut self, name: impl Into<String>, holds: Comparison) -> &mut Constraint {
        let value = (holds.left - holds.right).term();
        self.constraints.push_mut(Constraint {
            name: name.into(),
            value,
            uses_control: facts(value).uses_control,
            is_chosen: false,
            is_equality: holds.relation == Function::Equals,
            first_stage: None,
            last_stage: Bound::Unbounded,
            players: Vec::new(),
            shares: Vec::new(),
            price: None,
            role: Role::Hard,
        })
    }

    /// Keeps a control, a constant or a state within a range, such as `-1.0..=1.0` or `0.0..`.
    ///
    /// The owner answers for the bounds of a control or a constant, and all players for a state's. A
    /// constant's guess is moved within them.
    pub fn bound(&mut self, variable: Real, range: impl RangeBounds<f64>) {
        let limit = |bound, default| match bound {
            Bound::Included(&limit) | Bound::Excluded(&limit) => limit,
            Bound::Unbounded => default,
        };
        let low = limit(range.start_bound(), f64::NEG_INFINITY);
        let high = limit(range.end_bound(), f64::INFINITY);
        let owned = |control: &super::Control| (control.name.clone(), Some(control.owner));
        let (name, owner) = match self.as_leaf(variable) {
            Some(Leaf::State(i)) => {
                let constant = self.constant_in(i as usize);
                let state = &mut self.states[i as usize];
                match constant {
                    Some(constant) => {
                        state.start = state.start.max(low).min(high);
                        owned(&self.controls[constant.control])
                    }
                    None => (state.name.clone(), None),
                }
            }
            Some(Leaf::Control(i)) => owned(&self.controls[i as usize]),
            _ => return self.note("only a control or a state has bounds; use `constraint`"),
        };
        if low == high {
            // Two inequalities would leave an interior point method no interior.
            self.constraint(format!("{name} == {low}"), variable.equals(low)).players(owner);
        } else if low < high {
            if low.is_finite() {
                self.constraint(format!("{name} >= {low}"), variable.at_least(low)).players(owner);
            }
            if high.is_finite() {
                self.constraint(format!("{name} <= {high}"), variable.at_most(high)).players(owner);
            }
        } else {
            self.note(format!("no value of `{name}` lies within its bounds, {low} to {high}"));
        }
    }
}
