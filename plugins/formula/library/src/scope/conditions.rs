//! Conditions, and choosing by them.

use stagewise_sdk::{Comparison, Real, select};

use super::{Flow, Frame, Scope};
use crate::gaps::Gaps;
use crate::lexer::Relation;
use crate::mistake::Span;
use crate::syntax::{Expression, Kind, Link};
use crate::value::{Dependence, Term};

/// A condition as the SDK takes it, and as a term that is 1 where it holds and 0 elsewhere.
struct Truth {
    comparison: Comparison,
    term: Term,
}

impl Truth {
    /// `comparison`, which depends on all that `term` does.
    fn new(comparison: Comparison, term: Term) -> Self {
        Self { comparison, term: term.with(select(comparison, 1.0, 0.0)) }
    }

    /// The truth that `value` is 1.
    fn of(value: Real, term: Term) -> Self {
        Self::new(value.above(0.5), term)
    }

    fn not(self) -> Self {
        Self::of(select(self.comparison, 0.0, 1.0), self.term)
    }

    fn fixed(&self) -> Option<bool> {
        self.term.value.as_constant().map(|value| value != 0.0)
    }
}

impl Scope<'_> {
    /// Whether a condition on fixed numbers holds.
    pub(super) fn holds(&mut self, condition: &Expression, frame: Frame) -> Flow<bool> {
        match self.truth(condition, frame)?.fixed() {
            Some(holds) => Ok(holds),
            None => frame.fail(
                &condition.span,
                "the condition after `if` must be of indices and fixed numbers",
                "to choose by anything else, write `select(a < b, x, 0)`",
            ),
        }
    }

    /// Only the branch that is taken is evaluated, if that is known, so it may guard an index.
    pub(super) fn select(&mut self, arguments: &[Expression], frame: Frame) -> Flow<Term> {
        let [condition, then, otherwise] = [0, 1, 2].map(|i| &arguments[i]);
        let truth = self.truth(condition, frame)?;
        if let Some(holds) = truth.fixed() {
            return Ok(self.scalar(if holds { then } else { otherwise }, frame)?.and(&truth.term));
        }
        let branches = [self.scalar(then, frame)?, self.scalar(otherwise, frame)?];
        self.choose(truth, branches, &condition.span, frame)
    }

    fn choose(
        &mut self,
        truth: Truth,
        [mut then, mut otherwise]: [Term; 2],
        span: &Span,
        frame: Frame,
    ) -> Flow<Term> {
        then.gaps = self.guarded(&then.gaps, &truth, true, span, frame)?;
        otherwise.gaps = self.guarded(&otherwise.gaps, &truth, false, span, frame)?;
        Ok(then.combine(&otherwise, |a, b| select(truth.comparison, a, b)).and(&truth.term))
    }

    /// The gaps that matter, for a value that is needed only where `truth` is as `wanted`.
    fn guarded(
        &mut self,
        gaps: &Gaps,
        truth: &Truth,
        wanted: bool,
        span: &Span,
        frame: Frame,
    ) -> Flow<Gaps> {
        if gaps.is_empty() || truth.term.dependence > Dependence::Stage {
            return Ok(gaps.clone());
        }
        Ok(match self.by_stage(truth.term.value, span, frame)? {
            Some(truths) => gaps.only(|stage| (truths[stage] != 0.0) == wanted),
            None => gaps.clone(),
        })
    }

    fn truth(&mut self, condition: &Expression, frame: Frame) -> Flow<Truth> {
        self.depth += 1;
        let truth = match &condition.kind {
            Kind::Comparison(first, links) => self.comparison(first, links, frame),
            Kind::Not(inner) => self.truth(inner, frame).map(Truth::not),
            Kind::All(parts) => self.connect(parts, true, frame),
            Kind::Any(parts) => self.connect(parts, false, frame),
            _ => frame.fail(
                &condition.span,
                "a condition is needed here",
                "compare two values, as in `a < b`",
            ),
        };
        self.depth -= 1;
        truth
    }

    fn comparison(&mut self, first: &Expression, links: &[Link], frame: Frame) -> Flow<Truth> {
        let (mut left, mut all) = (self.scalar(first, frame)?, None::<Truth>);
        for Link { relation, right, .. } in links {
            let right = self.scalar(right, frame)?;
            let this = Truth::new(relation.compare(left.value, right.value), left.and(&right));
            let this = if *relation == Relation::Unequal { this.not() } else { this };
            all = Some(match all {
                Some(earlier) => {
                    Truth::of(earlier.term.value * this.term.value, this.term.and(&earlier.term))
                }
                None => this,
            });
            left = right;
        }
        Ok(all.expect("a comparison has a relation"))
    }

    /// Joins `parts` by `and` or by `or`. Each is looked at only where those before it leave the
    /// answer open, which for `and` is where they hold.
    fn connect(&mut self, parts: &[Expression], is_and: bool, frame: Frame) -> Flow<Truth> {
        let mut truth = self.truth(&parts[0], frame)?;
        for part in &parts[1..] {
            if truth.fixed() == Some(!is_and) {
                break;
            }
            let (next, settled) =
                (self.truth(part, frame)?.term, Term::constant(f64::from(!is_and)));
            let branches = if is_and { [next, settled] } else { [settled, next] };
            let term = self.choose(truth, branches, &part.span, frame)?;
            truth = Truth::of(term.value, term);
        }
        Ok(truth)
    }
}
