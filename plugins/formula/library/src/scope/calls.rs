//! Calls of functions.

use stagewise_sdk::Real;
use stagewise_sdk::internal::identity;

use super::evaluate::number;
use super::{Flow, Frame, MAX_RANGE, Scope, Stop};
use crate::function::{Function, Rule};
use crate::mistake::Span;
use crate::purpose::Purpose;
use crate::syntax::Expression;
use crate::value::{Dependence, List, Term, Value};

impl Scope<'_> {
    /// The parser has checked the number of `arguments`.
    pub(super) fn call(
        &mut self,
        function: Function,
        arguments: &[Expression],
        span: &Span,
        frame: Frame,
    ) -> Flow {
        let term = match function.rule {
            Rule::Unary(how) => self
                .scalar(&arguments[0], frame)
                .map(|term| Term { value: how(term.value), ..term }),
            Rule::Binary(how) => self.binary(how, arguments, frame),
            Rule::Fold(how, empty) => self.fold(how, empty, arguments, frame),
            Rule::Select => self.select(arguments, frame),
            Rule::Interp | Rule::Spline => self.curve(function, arguments, frame),
            Rule::Spline2 => self.spline2(arguments, frame),
            Rule::Previous => self.previous(arguments, span, frame),
            Rule::Costate => self.costate(arguments, span, frame),
            Rule::Len => {
                self.list(&arguments[0], frame).map(|list| Term::constant(list.items.len() as f64))
            }
            Rule::Range => return self.range(arguments, span, frame),
        };
        term.map(Value::Number)
    }

    fn binary(
        &mut self,
        how: fn(Real, Real) -> Real,
        arguments: &[Expression],
        frame: Frame,
    ) -> Flow<Term> {
        Ok(self.scalar(&arguments[0], frame)?.combine(&self.scalar(&arguments[1], frame)?, how))
    }

    fn fold(
        &mut self,
        how: fn(Real, Real) -> Real,
        empty: Option<f64>,
        arguments: &[Expression],
        frame: Frame,
    ) -> Flow<Term> {
        let mut terms = Vec::new();
        match arguments {
            [list] => terms = self.numbers(list, frame)?,
            _ => {
                for argument in arguments {
                    terms.push(self.scalar(argument, frame)?);
                }
            }
        }
        let folded = terms.into_iter().reduce(|so_far, next| so_far.combine(&next, how));
        let nothing = || {
            frame.fail(
                &arguments[0].span,
                "there is nothing to choose from",
                "give at least one value",
            )
        };
        folded.or(empty.map(Term::constant)).map_or_else(nothing, Ok)
    }

    /// The items of a list of numbers.
    pub(super) fn numbers(&mut self, expression: &Expression, frame: Frame) -> Flow<Vec<Term>> {
        let list = self.list(expression, frame)?;
        self.spend(list.items.len(), &expression.span, frame)?;
        list.items.iter().map(|item| number(item.clone(), &expression.span, frame)).collect()
    }

    fn range(&mut self, arguments: &[Expression], span: &Span, frame: Frame) -> Flow {
        let mut bounds = [0, 0, 1];
        for (bound, argument) in
            bounds[usize::from(arguments.len() == 1)..].iter_mut().zip(arguments)
        {
            *bound = self.integer(argument, frame)?;
        }
        let [first, end, step] = bounds.map(|bound| bound as f64);
        if step == 0.0 {
            return frame.fail(&arguments[2].span, "the step is 0", "give another whole number");
        }
        let count = ((end - first) / step).ceil().max(0.0) as usize;
        if count > MAX_RANGE {
            let problem = format!("the range is longer than the limit of {MAX_RANGE}");
            return frame.fail(span, problem, "use fewer items");
        }
        self.spend(count, span, frame)?;
        Ok(List::new((0..count).map(|i| Term::constant(first + i as f64 * step).into()).collect())
            .into())
    }

    fn previous(&mut self, arguments: &[Expression], span: &Span, frame: Frame) -> Flow<Term> {
        let value = self.admitted(&arguments[0], Frame { purpose: Purpose::Stage, ..frame })?;
        let first = self.admitted(&arguments[1], Frame { purpose: Purpose::Stage, ..frame })?;
        value.gaps.check(0..self.horizon, || "`previous`".into())?;
        first.gaps.check(0..1, || "`previous`".into())?;
        let memory = match &mut self.rehearsal {
            Some(has_pretended) => {
                *has_pretended = true;
                self.model.stage()
            }
            None => self.model.previous(value.value, first.value),
        };
        let memory = Term::variable(&frame.text[span.clone()], memory, Dependence::State);
        Ok(memory.and(&Term { gaps: Default::default(), ..first }))
    }

    fn costate(&mut self, arguments: &[Expression], span: &Span, frame: Frame) -> Flow<Term> {
        let state = self.scalar(&arguments[1], frame)?.value;
        if !self.states.contains(&identity(state)) {
            return frame.fail(&arguments[1].span, "only a state has a costate", "name a state");
        }
        let name = self.spelling(&arguments[0], frame)?;
        let position = match name.as_ref().and_then(|name| self.player_positions.get(name)) {
            Some(&position) => Some(position),
            None if arguments[0]
                .as_name()
                .is_some_and(|(name, _)| self.meaning(name, span, frame).is_err()) =>
            {
                None
            }
            None => self.integer(&arguments[0], frame)?.try_into().ok(),
        };
        let Some(&player) = position.and_then(|position| self.players.get(position)) else {
            let problem = format!(
                "unknown player {}",
                crate::mistake::quoted(
                    name.as_deref().unwrap_or(&frame.text[arguments[0].span.clone()])
                )
            );
            let advice = "give a player's name, or its position from 0";
            return Err(Stop::OutOfRange(frame.mistake(&arguments[0].span, problem, advice)));
        };
        Ok(Term::variable(
            &frame.text[span.clone()],
            self.model.costate(player, state),
            Dependence::Costate,
        ))
    }
}
