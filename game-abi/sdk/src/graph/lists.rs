//! Choosing from a list, and finding a place among knots.
//!
//! A list of uniform terms is worked out once for each set of inputs, and a tape then indexes or
//! searches it. Any other list becomes a chain of comparisons.

use super::{Function, Graph, Operation, Term};

/// A list's position in its graph.
pub(crate) type ListId = u32;

/// The position nearest to `index`, if a list of this length has it.
#[inline(always)]
pub(crate) fn position(index: f64, length: usize) -> Option<usize> {
    let nearest = (index + 0.5) as usize;
    (index >= -0.5 && nearest < length).then_some(nearest)
}

/// The item nearest to `index`, or NaN beyond the list.
#[inline(always)]
pub(crate) fn item(items: &[f64], index: f64) -> f64 {
    position(index, items.len()).map_or(f64::NAN, |position| items[position])
}

/// How many of the ascending `knots` are at most `x`.
#[inline(always)]
pub(crate) fn knots_passed(knots: &[f64], x: f64) -> f64 {
    knots.partition_point(|&knot| knot <= x) as f64
}

impl Graph {
    /// The [`item`] of `items` at `index`.
    pub fn pick(&mut self, items: &[Term], index: Term) -> Term {
        if let Some(index) = index.as_constant() {
            return nearest(items, index);
        }
        if let Some(list) = self.list(items) {
            return self.pick_from(list, index);
        }
        let shifted = self.add(index, Term::constant(0.5));
        let index = self.call(Function::Floor, shifted);
        items.iter().enumerate().fold(Term::constant(f64::NAN), |others, (i, &item)| {
            let is_this = self.apply(Function::Equals, index, Term::constant(i as f64));
            self.select(is_this, item, others)
        })
    }

    /// The [`knots_passed`] by `x`.
    pub fn locate(&mut self, knots: &[Term], x: Term) -> Term {
        if let Some(list) = self.list(knots) {
            return self.locate_in(list, x);
        }
        knots.iter().fold(Term::ZERO, |count, &knot| {
            let is_passed = self.apply(Function::AtMost, knot, x);
            self.add(count, is_passed)
        })
    }

    /// Every list, each after those that its items pick from.
    pub fn lists(&self) -> impl DoubleEndedIterator<Item = ListId> + use<> {
        0..self.lists.len() as ListId
    }

    pub fn items(&self, list: ListId) -> &[Term] {
        self.lists.get_index(list as usize).map_or(&[], |(items, _)| items)
    }

    pub fn list_uses_input(&self, list: ListId) -> bool {
        self.lists[list as usize]
    }

    pub fn pick_from(&mut self, list: ListId, index: Term) -> Term {
        match index.as_constant() {
            Some(index) => nearest(self.items(list), index),
            None => self.intern(Operation::Pick(list), [index, Term::ZERO, Term::ZERO]),
        }
    }

    pub(super) fn locate_in(&mut self, list: ListId, x: Term) -> Term {
        match x.as_constant() {
            Some(x) if !self.list_uses_input(list) => {
                Term::constant(self.items(list).partition_point(|knot| knot.scale <= x) as f64)
            }
            _ => self.intern(Operation::Locate(list), [x, Term::ZERO, Term::ZERO]),
        }
    }

    /// Stores `items` once, if they are all uniform.
    pub fn list(&mut self, items: &[Term]) -> Option<ListId> {
        if let Some(known) = self.lists.get_index_of(items) {
            return Some(known as ListId);
        }
        let facts = items.iter().map(|item| self.facts(item.node)).reduce(super::Facts::join);
        let facts = facts.unwrap_or_default();
        facts
            .is_uniform()
            .then(|| self.lists.insert_full(items.into(), facts.uses_input).0 as ListId)
    }
}

fn nearest(items: &[Term], index: f64) -> Term {
    position(index, items.len()).map_or(Term::constant(f64::NAN), |position| items[position])
}
